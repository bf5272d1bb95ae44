//! What a hit holds, and how it is put together.

use super::explain::{Part, explain_path, explain_record, missing_words};
use super::highlight::{Highlight, highlights};
use super::record_cache::RecordCache;
use crate::charges::Reason;
use crate::query::{Lattice, rule_for};
use crate::record::Object;
use crate::search::StepMatch;
use crate::{Damage, Near, RecordId, Score, Segment};

/// What a hit should hold.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Presentation {
    /// The top-level fields to return and to highlight. If this is absent, all fields are returned.
    pub fields: Option<Vec<String>>,
    /// Whether to give the score in its parts.
    pub explain: bool,
}

/// A record as a caller sees it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hit {
    /// The record, or the chosen fields of it.
    pub json: String,
    /// Where the match that gave the score lies, in the order of the record.
    pub highlights: Vec<Highlight>,
    /// The typed words that the match leaves out, as they were typed.
    pub missing_words: Vec<String>,
    /// Parts that add up to the score, if they were asked for.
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
    /// The hit for `record`, which matches by this `path`. A pinned record need not match, and its
    /// path is then empty.
    pub fn hit(
        &self,
        record: RecordId,
        path: &[StepMatch],
        cache: &mut RecordCache,
    ) -> Result<Hit, Damage> {
        let index = self.segment.index();
        let (_, tokens) = index.forward.get(record);
        let cached = cache.get(self.segment, record)?;
        let mut hit = Hit {
            highlights: highlights(index, self.lattice, cached, tokens, path)?,
            ..Hit::default()
        };
        let pinned_score = self.pinned_score(record);
        if pinned_score.is_none() {
            let as_typed =
                |word: usize| self.text[self.lattice.words[word].bytes.clone()].to_owned();
            hit.missing_words = missing_words(self.lattice, path).map(as_typed).collect();
        }
        if let Some(fields) = &self.presentation.fields {
            hit.highlights.retain(|highlight| Object::selects(fields, &highlight.field));
            hit.json = cached.decoded.object()?.select(fields);
        } else {
            hit.json.clone_from(&cached.decoded.json);
        }
        if !self.presentation.explain {
            return Ok(hit);
        }
        if let Some(score) = pinned_score {
            hit.explanation = vec![Part::of_record(Reason::Pinned, score.points())];
        } else {
            hit.explanation = explain_record(index, record, self.near);
            hit.explanation.extend(explain_path(index, self.lattice, self.text, tokens, path));
        }
        Ok(hit)
    }

    /// The score that a rule gives to `record`, if a rule pins it for this text.
    fn pinned_score(&self, record: RecordId) -> Option<Score> {
        let index = self.segment.index();
        let rule = rule_for(index, &self.lattice.words)?;
        let rank = rule.pinned.iter().position(|id| id == index.records.id(record))?;
        Some(Score::pinned(rank))
    }
}
