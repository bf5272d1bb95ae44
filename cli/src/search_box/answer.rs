//! The lines below the search box, and which of them is selected.

use crate::results::view::{Choice, Line};

/// What the box shows of the latest response.
#[derive(Default)]
pub struct Answer {
    pub lines: Vec<Line>,
    /// How long the answer took, or why there is none.
    pub status: String,
    /// The index of the selected line, unless the selection is in the box itself.
    pub selected: Option<usize>,
}

impl Answer {
    fn choices(&self) -> impl Iterator<Item = &Choice> {
        self.lines.iter().filter_map(|line| line.choice.as_ref())
    }

    fn can_be_chosen(&self, index: &usize) -> bool {
        self.lines[*index].choice.is_some()
    }

    /// Selects the next line that can be chosen. After the last comes the box.
    pub fn select_next(&mut self) {
        let first = self.selected.map_or(0, |index| index + 1);
        self.selected = (first..self.lines.len()).find(|index| self.can_be_chosen(index));
    }

    pub fn select_previous(&mut self) {
        let end = self.selected.unwrap_or(self.lines.len());
        self.selected = (0..end).rfind(|index| self.can_be_chosen(index));
    }

    /// What Enter takes: the selected line, or else the best hit.
    pub fn for_enter(&self) -> Option<&Choice> {
        match self.selected {
            Some(index) => self.lines[index].choice.as_ref(),
            None => self.choices().find(|choice| matches!(choice, Choice::Record(_))),
        }
    }

    /// What Tab takes: the first suggestion or completion.
    pub fn for_tab(&self) -> Option<&Choice> {
        self.choices().find(|choice| matches!(choice, Choice::Query(_)))
    }
}
