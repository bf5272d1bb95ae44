//! A search box in the terminal, which sends every change of its text down one stream.

use std::time::Instant;

use anyhow::{Context, anyhow};
use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{SearchOptions, TypeaheadRequest};
use futures_util::StreamExt;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use ratatui::layout::{Constraint, Layout};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Paragraph};
use ratatui::{DefaultTerminal, Frame};
use tokio::sync::mpsc;

use foretype_server::termination;

use crate::connection::Connection;
use crate::printable;
use crate::results::view;

/// The text on both sides of the cursor.
#[derive(Default)]
struct Input {
    before: String,
    after: String,
}

impl Input {
    fn text(&self) -> String {
        format!("{}{}", self.before, self.after)
    }

    /// Removes the character after the cursor, if there is one.
    fn take_next(&mut self) -> Option<char> {
        if self.after.is_empty() { None } else { Some(self.after.remove(0)) }
    }

    fn press(&mut self, key: KeyEvent) {
        let control = key.modifiers == KeyModifiers::CONTROL;
        match key.code {
            KeyCode::Char('u') if control => self.before.clear(),
            KeyCode::Char('w') if control => {
                self.before.truncate(self.before.trim_end().rfind(' ').map_or(0, |at| at + 1))
            }
            KeyCode::Char('h') if control => self.press(KeyCode::Backspace.into()),
            KeyCode::Char('a') if control => self.press(KeyCode::Home.into()),
            KeyCode::Char('e') if control => self.press(KeyCode::End.into()),
            KeyCode::Char(c) if !control && !printable::is_unsafe(c) => self.before.push(c),
            KeyCode::Backspace => {
                self.before.pop();
            }
            KeyCode::Delete => {
                self.take_next();
            }
            KeyCode::Right => {
                if let Some(c) = self.take_next() {
                    self.before.push(c);
                }
            }
            KeyCode::Left => {
                if let Some(c) = self.before.pop() {
                    self.after.insert(0, c);
                }
            }
            KeyCode::Home => *self = Self { before: String::new(), after: self.text() },
            KeyCode::End => *self = Self { before: self.text(), after: String::new() },
            _ => {}
        }
    }
}

/// What the box shows of the latest response.
#[derive(Default)]
struct Answer {
    lines: Vec<view::Line>,
    /// The text that Tab puts in the box.
    first_suggestion: Option<String>,
    /// How long the answer took, or why there is none.
    status: String,
}

impl Answer {
    /// The answer in a response to a keystroke that was `sent` at some time with these `options`.
    fn of(outcome: Option<Outcome>, options: &SearchOptions, sent: Instant) -> Option<Self> {
        match outcome {
            Some(Outcome::Results(results)) => Some(Self {
                lines: view::lines(&results, options),
                first_suggestion: std::iter::once(&results)
                    .chain(&results.lists)
                    .find_map(|list| list.suggestions.first())
                    .map(|first| printable::line(&first.text)),
                status: format!("{:.1} ms", sent.elapsed().as_secs_f64() * 1e3),
            }),
            Some(Outcome::Error(error)) => {
                Some(Self { status: printable::line(&error.message), ..Self::default() })
            }
            _ => None,
        }
    }
}

/// Runs a search box until the person leaves it.
pub async fn search_box(
    connection: &Connection,
    options: SearchOptions,
    title: &str,
) -> anyhow::Result<()> {
    let mut terminal = ratatui::try_init()?;
    let terminated = termination()?;
    let ended = tokio::select! {
        ended = run(&mut terminal, connection, options, title) => ended,
        () = terminated => Ok(()),
    };
    ratatui::restore();
    ended
}

async fn run(
    terminal: &mut DefaultTerminal,
    connection: &Connection,
    options: SearchOptions,
    title: &str,
) -> anyhow::Result<()> {
    let (keystrokes, mut responses) = connection.typeahead().await?;
    let mut events = terminal_events();
    let mut input = Input::default();
    let mut answer = Answer::default();
    let mut latest =
        TypeaheadRequest { options: Some(options.clone()), ..TypeaheadRequest::default() };
    let mut sent = Instant::now();
    keystrokes.send(latest.clone())?;
    loop {
        terminal.draw(|frame| draw(frame, title, &input, &answer))?;
        tokio::select! {
            event = events.recv() => {
                let Event::Key(key) = event.context("the terminal has closed")? else { continue };
                if is_exit(key) {
                    return Ok(());
                }
                if key.is_release() {
                    continue;
                }
                if key.code == KeyCode::Tab && let Some(text) = &answer.first_suggestion {
                    input = Input { before: format!("{text} "), after: String::new() };
                } else {
                    input.press(key);
                }
                if input.text() != latest.text {
                    latest.sequence += 1;
                    latest.text = input.text();
                    sent = Instant::now();
                    keystrokes.send(latest.clone())?;
                }
            }
            response = responses.next() => {
                let response = response.context("the server ended the stream")?;
                let response = response.map_err(|status| anyhow!("{}", status.message()))?;
                if let Some(new) = Answer::of(response.outcome, &options, sent) {
                    answer = new;
                }
            }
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
    let Answer { lines, status, .. } = answer;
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
    let lines: Vec<Line> = lines.iter().map(|line| line.spans.iter().map(span).collect()).collect();
    frame.render_widget(Paragraph::new(lines), middle);
    frame.render_widget(
        format!(" Tab takes the first suggestion · Esc leaves · {status}").dim(),
        bottom,
    );
}
