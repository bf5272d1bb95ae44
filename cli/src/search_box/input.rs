//! The line of text in the search box, and the keys that edit it.

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use crate::printable;

/// The text on both sides of the cursor.
#[derive(Default)]
pub struct Input {
    pub before: String,
    after: String,
}

impl Input {
    /// A box that holds `text` and a space, ready for the next word.
    pub fn taking(text: &str) -> Self {
        Self { before: format!("{text} "), after: String::new() }
    }

    pub fn text(&self) -> String {
        format!("{}{}", self.before, self.after)
    }

    /// Removes the character after the cursor, if there is one.
    fn take_next(&mut self) -> Option<char> {
        if self.after.is_empty() { None } else { Some(self.after.remove(0)) }
    }

    pub fn press(&mut self, key: KeyEvent) {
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
