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

use super::view;
use crate::connection::Connection;
use crate::{printable, server};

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

    fn press(&mut self, key: KeyEvent) {
        let control = key.modifiers == KeyModifiers::CONTROL;
        let mut take_next = || (!self.after.is_empty()).then(|| self.after.remove(0));
        match key.code {
            KeyCode::Char('u') if control => self.before.clear(),
            KeyCode::Char('w') if control => {
                self.before.truncate(self.before.trim_end().rfind(' ').map_or(0, |at| at + 1))
            }
            KeyCode::Char('h') if control => self.press(KeyCode::Backspace.into()),
            KeyCode::Char('a') if control => self.press(KeyCode::Home.into()),
            KeyCode::Char('e') if control => self.press(KeyCode::End.into()),
            KeyCode::Char(c) if !control && !printable::is_unsafe(c) => self.before.push(c),
            KeyCode::Backspace => drop(self.before.pop()),
            KeyCode::Delete => drop(take_next()),
            KeyCode::Right => self.before.extend(take_next()),
            KeyCode::Left => self.before.pop().into_iter().for_each(|c| self.after.insert(0, c)),
            KeyCode::Home => *self = Self { before: String::new(), after: self.text() },
            KeyCode::End => *self = Self { before: self.text(), after: String::new() },
            _ => {}
        }
    }
}

/// Runs a search box until the person leaves it.
pub async fn search_box(
    connection: &Connection,
    options: SearchOptions,
    title: &str,
) -> anyhow::Result<()> {
    let (mut terminal, terminated) = (ratatui::try_init()?, server::termination()?);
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
    let (keystrokes, mut responses) = super::typeahead(connection).await?;
    let (sender, mut events) = mpsc::unbounded_channel();
    std::thread::spawn(
        move || while event::read().is_ok_and(|event| sender.send(event).is_ok()) {},
    );

    let (mut input, mut lines, mut status) = (Input::default(), Vec::new(), String::new());
    let mut latest = TypeaheadRequest { options: Some(options), ..TypeaheadRequest::default() };
    let (mut sent, mut first_suggestion) = (Instant::now(), None);
    keystrokes.send(latest.clone())?;
    loop {
        terminal.draw(|frame| draw(frame, title, &input, &lines, &status))?;
        tokio::select! {
            event = events.recv() => {
                let Event::Key(key) = event.context("the terminal has closed")? else { continue };
                let is_control = |c| key.modifiers == KeyModifiers::CONTROL && key.code == KeyCode::Char(c);
                if key.code == KeyCode::Esc || is_control('c') || is_control('d') {
                    return Ok(());
                }
                match &first_suggestion {
                    _ if key.is_release() => {}
                    Some(text) if key.code == KeyCode::Tab => input = Input { before: format!("{text} "), after: String::new() },
                    _ => input.press(key),
                }
                if input.text() != latest.text {
                    (latest.sequence, latest.text, sent) = (latest.sequence + 1, input.text(), Instant::now());
                    keystrokes.send(latest.clone())?;
                }
            }
            response = responses.next() => {
                let response = response.context("the server ended the stream")?.map_err(|status| anyhow!("{}", status.message()))?;
                (lines, first_suggestion, status) = match response.outcome {
                    Some(Outcome::Results(results)) => {
                        let first = results.suggestions.first().map(|first| printable::line(&first.text));
                        (view::lines(&results), first, format!("{:.1} ms", sent.elapsed().as_secs_f64() * 1e3))
                    }
                    Some(Outcome::Error(error)) => (Vec::new(), None, printable::line(&error.message)),
                    _ => continue,
                };
            }
        }
    }
}

fn draw(frame: &mut Frame, title: &str, input: &Input, lines: &[view::Line], status: &str) {
    let [top, middle, bottom] =
        Layout::vertical([Constraint::Length(3), Constraint::Fill(1), Constraint::Length(1)])
            .areas(frame.area());
    let cursor = Span::raw(&input.before).width().min(u16::MAX.into()) as u16;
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
    let span = |(style, text): &(view::Style, String)| match style {
        view::Style::Plain => Span::raw(text.clone()),
        view::Style::Matched => Span::styled(text.clone(), matched),
        view::Style::Faint => text.clone().dim(),
    };
    let lines: Vec<Line> = lines.iter().map(|line| line.0.iter().map(span).collect()).collect();
    frame.render_widget(Paragraph::new(lines), middle);
    frame.render_widget(
        format!(" Tab takes the first suggestion · Esc leaves · {status}").dim(),
        bottom,
    );
}
