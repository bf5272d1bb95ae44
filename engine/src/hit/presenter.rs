//! What a hit holds, and how it is put together.

use super::explain::{Part, explain_path, explain_record, missing_words};
use super::highlight::{Highlight, highlights};
use super::offset_unit::OffsetUnit;
use super::record_cache::{CachedRecord, RecordCache};
use super::snippet::Snippet;
use crate::charges::Reason;
use crate::query::Lattice;
use crate::record::Object;
use crate::search::{Boosts, Scorer, StepMatch};
use crate::{
    Damage, Point, RecordId, Request, RequestError, Score, Segment, Settings, Visibility, limits,
};

/// What a hit should hold.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Presentation {
    /// The top-level fields to return and to highlight. If this is absent, all fields are returned.
    pub fields: Option<Vec<String>>,
    /// Whether to give the score in its parts.
    pub explain: bool,
    /// The searched fields to give a snippet of, whether or not they are returned.
    pub snippet_fields: Vec<String>,
    /// The most characters in a snippet.
    pub snippet_length: usize,
    /// What the offsets of highlights count.
    pub offset_unit: OffsetUnit,
}

impl Presentation {
    /// Checks what can be checked without a collection.
    pub fn check(&self) -> Result<(), RequestError> {
        RequestError::limit(
            "fields for snippets",
            self.snippet_fields.len(),
            limits::SNIPPET_FIELDS,
        )?;
        RequestError::limit("characters in a snippet", self.snippet_length, limits::SNIPPET_LENGTH)
    }

    /// Checks the snippets' fields against a collection's `settings` and the caller's `visibility`.
    pub fn check_against(
        &self,
        settings: &Settings,
        visibility: &Visibility,
    ) -> Result<(), RequestError> {
        let searched = || settings.search.iter().map(|field| &field.name);
        for name in &self.snippet_fields {
            if searched().all(|searched| searched != name) {
                return Err(RequestError::unknown_field("searched", name, searched()));
            }
            visibility.within(settings).check(name)?;
        }
        Ok(())
    }
}

/// A record as a caller sees it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hit {
    /// The record, or the chosen fields of it.
    pub json: String,
    /// Where the match that gave the score lies, in the order of the record.
    pub highlights: Vec<Highlight>,
    /// A snippet for each of the chosen fields that has text.
    pub snippets: Vec<Snippet>,
    /// The typed words that the match leaves out, as they were typed.
    pub missing_words: Vec<String>,
    /// How far the record is from the point that the request names, if both have a location.
    pub distance_km: Option<f64>,
    /// Parts that add up to the score, if they were asked for.
    pub explanation: Vec<Part>,
}

impl Hit {
    /// How much of the record's text the hit holds.
    pub fn bytes(&self) -> usize {
        self.json.len() + self.snippets.iter().map(|snippet| snippet.text.len()).sum::<usize>()
    }
}

/// Makes the hits of one keystroke.
pub(crate) struct Presenter<'a> {
    pub segment: &'a Segment,
    pub lattice: &'a Lattice,
    pub request: &'a Request,
    /// The point from which distances are given.
    pub origin: Option<Point>,
    pub boosts: &'a Boosts,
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
        let text = &self.request.text;
        let tokens = index.forward.tokens(record);
        let cached = cache.get(self.segment, record)?;
        let location = self.origin.zip(self.origin.and_then(|_| index.records.location(record)));
        let mut hit = Hit {
            highlights: highlights(index, self.lattice, cached, tokens, path)?,
            distance_km: location.map(|(origin, location)| origin.km_to(location)),
            ..Hit::default()
        };
        for field in &self.presentation.snippet_fields {
            hit.snippets.extend(self.snippet(record, cached, field, &hit.highlights)?);
        }
        let pinned_score = self.pinned_score(record);
        if pinned_score.is_none() {
            let as_typed = |word: usize| text[self.lattice.words[word].bytes.clone()].to_owned();
            hit.missing_words = missing_words(self.lattice, path).map(as_typed).collect();
        }
        let json = match &self.presentation.fields {
            Some(fields) => {
                hit.highlights.retain(|highlight| Object::selects(fields, &highlight.field));
                cached.decoded.object()?.select(fields)
            }
            None => cached.decoded.json.clone(),
        };
        hit.json = self.request.matching.visibility.within(&index.settings).only_in(json);
        if self.presentation.offset_unit != OffsetUnit::Bytes {
            count_in(self.presentation.offset_unit, &mut hit, &cached.decoded.object()?);
        }
        if !self.presentation.explain {
            return Ok(hit);
        }
        if let Some(score) = pinned_score {
            hit.explanation = vec![Part::of_record(Reason::Pinned, score.points())];
        } else {
            hit.explanation = explain_record(index, record, self.request.near, self.boosts);
            hit.explanation.extend(explain_path(index, self.lattice, text, tokens, path));
        }
        Ok(hit)
    }

    /// The snippet of the field with this `name`. If none of the hit's highlights is in that field, the
    /// snippet shows the best match that the field has by itself.
    fn snippet(
        &self,
        record: RecordId,
        cached: &mut CachedRecord,
        name: &str,
        of_hit: &[Highlight],
    ) -> Result<Option<Snippet>, Damage> {
        let index = self.segment.index();
        let mut fields = index.settings.search.iter().enumerate();
        let Some((number, field)) = fields.find(|(_, field)| field.name == name) else {
            return Ok(None);
        };
        let mut shown = of_hit.to_vec();
        if of_hit.iter().all(|highlight| highlight.field != name) {
            let tokens = index.forward.tokens(record);
            let start = tokens.partition_point(|token| token.field() < number);
            let end = tokens.partition_point(|token| token.field() <= number);
            let mut path = Vec::new();
            let mut scorer = Scorer::new(index, self.lattice, Some(1));
            // Nothing stops this search, so it cannot fail.
            let _ = scorer.find_path(&tokens[start..end], &mut path, &mut || false);
            let path: Vec<_> = path.into_iter().map(|matched| matched.moved_by(start)).collect();
            shown = highlights(index, self.lattice, cached, tokens, &path)?;
        }
        Ok(Snippet::of(&cached.decoded.object()?, field, &shown, self.presentation.snippet_length))
    }

    /// The score that a rule gives to `record`, if a rule pins it for this text.
    fn pinned_score(&self, record: RecordId) -> Option<Score> {
        let index = self.segment.index();
        let pinned = self.lattice.rule?.pinned(index);
        Some(Score::pinned(pinned.iter().position(|id| id == index.records.id(record))?))
    }
}

/// Turns the highlights of the `hit` for a `record` from bytes into another `unit`.
fn count_in(unit: OffsetUnit, hit: &mut Hit, record: &Object) {
    for in_field in hit.highlights.chunk_by_mut(|a, b| a.field == b.field) {
        let values = record.values(&in_field[0].field);
        for highlight in in_field {
            if let Some((_, value)) = values.iter().find(|(index, _)| *index == highlight.value) {
                highlight.start = unit.count(value.text(), highlight.start);
                highlight.end = unit.count(value.text(), highlight.end);
            }
        }
    }
    for Snippet { text, highlights, .. } in &mut hit.snippets {
        for bytes in highlights {
            *bytes = unit.count(text, bytes.start)..unit.count(text, bytes.end);
        }
    }
}
