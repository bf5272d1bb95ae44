//! What a collection does with some fields, and what the user says about how they are written.

use crate::date::DateOrder;
use crate::number::Decimal;

/// The fields that are not left to be typed by their values alone.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    /// These fields stay text, exactly as they are written.
    pub verbatim: Vec<String>,
    /// Filters compare the values of these fields, so an ambiguous value is an error. In any other
    /// field, such a value stays text.
    pub compared: Vec<String>,
    /// These fields must be numbers, whatever their first cells look like.
    pub numeric: Vec<String>,
    /// The numeric fields that hold degrees, and so have no groups of thousands.
    pub degrees: Vec<String>,
    /// These fields must be dates or times.
    pub times: Vec<String>,
    /// The fields whose roles were inferred. An ambiguous value in these stays text, and is no error.
    pub lenient: Vec<String>,
    /// These fields are lists, each with what stands between its items.
    pub lists: Vec<(String, String)>,
    /// Whether the collection's types are still open. Text in JSON, or a number, may then be taken for
    /// something else in a compared field that has no type.
    pub are_types_open: bool,
    /// The mark before a fraction.
    pub decimal: Option<Decimal>,
    /// The order of day and month.
    pub dates: Option<DateOrder>,
}

impl Roles {
    /// Every field that has a role. A field may come several times.
    pub fn names(&self) -> impl Iterator<Item = &String> {
        let lists = self.lists.iter().map(|(name, _)| name);
        [&self.verbatim, &self.compared, &self.numeric, &self.times]
            .into_iter()
            .flatten()
            .chain(lists)
    }
}
