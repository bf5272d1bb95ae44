//! Turns a ranked record into a hit. Only the records that are returned are decoded, and only
//! their matched values are cut into words again.

mod explain;
mod highlight;
mod shown;

pub use explain::{Part, Reason};
pub use highlight::Highlight;
pub(crate) use shown::Shown;

use crate::query::Lattice;
use crate::record::Object;
use crate::search::Arrival;
use crate::{Damage, Near, RecordId, Segment};

/// What a hit should hold.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Presentation {
    /// The top-level fields to return and to highlight; all of them if absent.
    pub fields: Option<Vec<String>>,
    /// Give the score in its parts.
    pub explain: bool,
}

/// A record as a caller sees it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hit {
    /// The record, or the chosen fields of it.
    pub json: String,
    /// Where the match that gave the score lies, in the order of the record.
    pub highlights: Vec<Highlight>,
    /// The typed words that the record lacks, as they were typed.
    pub missing_words: Vec<String>,
    /// ModelView that add up to the score, if they were asked for.
    pub explanation: Vec<Part>,
}

/// Makes the hits of one keystroke.
pub(crate) struct Presenter<'a> {
    pub segment: &'a Segment,
    pub lattice: &'a Lattice,
    pub text: &'a str,
    pub near: Option<Near>,
    pub presentation: &'a Presentation,
}

impl Presenter<'_> {
    /// The hit for `record`, which matches by this `path`. A pinned record need not match, and then
    /// has none.
    pub fn hit(
        &self,
        record: RecordId,
        path: &[Arrival],
        shown: &mut Shown,
    ) -> Result<Hit, Damage> {
        let ((gain, tokens), lattice) = (self.segment.index().forward.get(record), self.lattice);
        let is_matched = |word: &usize| {
            path.iter().any(|arrival| lattice.steps[arrival.step as usize].words.contains(word))
        };
        let missing =
            (0..lattice.end()).filter(|word| lattice.allows_missing_words && !is_matched(word));

        let showing = shown.show(self.segment, record)?;
        let mut hit = Hit {
            highlights: self.highlights(showing, tokens, path)?,
            missing_words: missing
                .map(|word| self.text[lattice.words[word].bytes.clone()].to_owned())
                .collect(),
            ..Hit::default()
        };
        if let Some(fields) = &self.presentation.fields {
            hit.highlights.retain(|highlight| Object::selects(fields, &highlight.field));
            hit.json = showing.decoded.object()?.select(fields);
        } else {
            hit.json.clone_from(&showing.decoded.json);
        }
        if self.presentation.explain {
            hit.explanation = self.explain(record, gain, tokens, path);
        }
        Ok(hit)
    }
}
