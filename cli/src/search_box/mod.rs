//! A search box in the terminal, which sends every change of its text to one session.

mod answer;
mod input;

use std::collections::VecDeque;
use std::io::{self, Write};
use std::time::Instant;

use anyhow::Context;
use foretype_client::Client;
use foretype_proto::v1::SearchOptions;
use foretype_server::termination;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use ratatui::layout::{Constraint, Layout};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, List, ListState, Paragraph};
use ratatui::{DefaultTerminal, Frame};
use tokio::sync::mpsc;

use self::answer::Answer;
use self::input::Input;
use crate::printable;
use crate::results::view::{self, Choice};

/// Runs a search box until the person leaves it. If they leave by choosing a hit, this prints its record.
pub async fn search_box(
    client: &Client,
    options: SearchOptions,
    title: &str,
) -> anyhow::Result<()> {
    let terminated = termination()?;
    let mut terminal = ratatui::try_init()?;
    let ended = tokio::select! {
        ended = run(&mut terminal, client, options, title) => ended,
        () = terminated => Ok(None),
    };
    ratatui::restore();
    if let Some(record) = ended? {
        writeln!(io::stdout(), "{}", printable::json(&record))?;
    }
    Ok(())
}

/// Gives the record that the person chose, if they chose one.
async fn run(
    terminal: &mut DefaultTerminal,
    client: &Client,
    options: SearchOptions,
    title: &str,
) -> anyhow::Result<Option<String>> {
    let mut session = client.session(options.clone());
    let mut events = terminal_events();
    let mut input = Input::default();
    let mut answer = Answer::default();
    // When the text last changed, until its answer has come.
    let mut sent = Some(Instant::now());
    // A key that chooses a line means a line of the present text's answer, so it waits for that.
    let mut waiting_keys = VecDeque::new();
    session.send("");
    loop {
        terminal.draw(|frame| draw(frame, title, &input, &answer))?;
        let due_key = waiting_keys.front().copied().filter(|_| sent.is_none());
        let key = tokio::select! {
            biased;
            Some(key) = std::future::ready(due_key) => {
                waiting_keys.pop_front();
                key
            }
            event = events.recv() => match event.context("the terminal has closed")? {
                Event::Key(key) if is_exit(key) => return Ok(None),
                Event::Key(key) if !key.is_release() => key,
                _ => continue,
            },
            results = session.answer() => {
                let milliseconds = sent.take().map_or(0.0, |sent| sent.elapsed().as_secs_f64() * 1e3);
                answer = Answer::default();
                match results {
                    Ok(results) => {
                        answer.lines = view::lines(&results, &options);
                        answer.status = format!("{milliseconds:.1} ms");
                    }
                    Err(status) => answer.status = printable::line(status.message()),
                }
                continue;
            }
        };
        let text = input.text();
        let mut chosen = None;
        match key.code {
            KeyCode::Down | KeyCode::Up | KeyCode::Enter | KeyCode::Tab if sent.is_some() => {
                waiting_keys.push_back(key);
            }
            KeyCode::Down => answer.select_next(),
            KeyCode::Up => answer.select_previous(),
            KeyCode::Enter => chosen = answer.for_enter(),
            KeyCode::Tab => chosen = answer.for_tab(),
            _ => {
                waiting_keys.clear();
                input.press(key);
            }
        }
        match chosen {
            Some(Choice::Record(record)) => return Ok(Some(record.clone())),
            Some(Choice::Query(query)) => input = Input::taking(query),
            None => {}
        }
        if input.text() != text {
            session.send(input.text());
            sent = Some(Instant::now());
        }
    }
}

/// The terminal's events. Reading them blocks, so they are read on a thread of their own.
fn terminal_events() -> mpsc::UnboundedReceiver<Event> {
    let (sender, events) = mpsc::unbounded_channel();
    std::thread::spawn(move || {
        while let Ok(event) = event::read() {
            if sender.send(event).is_err() {
                break;
            }
        }
    });
    events
}

fn is_exit(key: KeyEvent) -> bool {
    let is_control = |c| key.modifiers == KeyModifiers::CONTROL && key.code == KeyCode::Char(c);
    key.code == KeyCode::Esc || is_control('c') || is_control('d')
}

fn draw(frame: &mut Frame, title: &str, input: &Input, answer: &Answer) {
    let Answer { lines, status, selected } = answer;
    let [top, middle, bottom] =
        Layout::vertical([Constraint::Length(3), Constraint::Fill(1), Constraint::Length(1)])
            .areas(frame.area());
    let cursor = Span::raw(&input.before).width().min(u16::MAX.into()) as u16;
    // The box's two borders and the cursor itself take three columns.
    let scroll = cursor.saturating_sub(top.width.saturating_sub(3));
    frame.render_widget(
        Paragraph::new(input.text())
            .scroll((0, scroll))
            .block(Block::bordered().title(format!(" {title} "))),
        top,
    );
    frame.set_cursor_position((top.x + 1 + (cursor - scroll), top.y + 1));

    let matched = if printable::wants_colour(true) {
        Style::new().bold().yellow()
    } else {
        Style::new().bold().underlined()
    };
    let span = |view::Span { style, text }: &view::Span| match style {
        view::Style::Plain => Span::raw(text.clone()),
        view::Style::Matched => Span::styled(text.clone(), matched),
        view::Style::Faint => text.clone().dim(),
    };
    let lines = lines.iter().map(|line| line.spans.iter().map(span).collect::<Line>());
    let list = List::new(lines).highlight_style(Style::new().reversed());
    frame.render_stateful_widget(list, middle, &mut ListState::default().with_selected(*selected));
    frame.render_widget(
        format!(" ↑↓ choose · Enter takes it · Tab completes · Esc leaves · {status}").dim(),
        bottom,
    );
}
