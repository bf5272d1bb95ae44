//! What a request asks about one field's values among the matches.

use crate::limits;
use crate::record::Literal;
use crate::request_error::RequestError;

/// A filter field whose values are counted among all the matches.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Facet {
    /// The field's name.
    pub field: String,
    /// If this has words, only the values that they match are listed.
    pub text: String,
    /// The matches are also counted in each of these.
    pub ranges: Vec<ValueRange>,
}

/// The values from one, which is included, up to another, which is not. Either end may be open.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ValueRange {
    /// The least value.
    pub from: Option<Literal>,
    /// The least value that lies beyond the range.
    pub to: Option<Literal>,
}

impl From<&str> for Facet {
    fn from(field: &str) -> Self {
        Self { field: field.into(), ..Self::default() }
    }
}

impl Facet {
    /// About how much memory the facet holds.
    pub fn bytes(&self) -> usize {
        let ends = self.ranges.iter().flat_map(|range| range.from.iter().chain(&range.to));
        size_of::<Self>()
            + self.field.len()
            + self.text.len()
            + ends.map(Literal::bytes).sum::<usize>()
    }

    pub(super) fn check(&self) -> Result<(), RequestError> {
        RequestError::limit("bytes in the text of a facet", self.text.len(), limits::TEXT_BYTES)?;
        RequestError::limit("ranges of a facet", self.ranges.len(), limits::FACET_RANGES)?;
        let wrong =
            |problem: &str| Err(RequestError::Option { option: "ranges", problem: problem.into() });
        for range in &self.ranges {
            match (&range.from, &range.to) {
                (None, None) => return wrong("a range needs `from` or `to`"),
                (Some(from), Some(to)) if !from.has_type_of(to) => {
                    return wrong("the two ends of a range must be of one type");
                }
                (Some(Literal::Number(from)), Some(Literal::Number(to))) if from > to => {
                    return wrong(
                        "a range cannot end before it begins; give the limits in rising order",
                    );
                }
                _ => {}
            }
        }
        Ok(())
    }
}
