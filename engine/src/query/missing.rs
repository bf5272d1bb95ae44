//! Which typed words a path may leave out, and what that costs.

use compact_str::CompactString;

use super::typed::TypedWord;
use crate::model::ModelView;
use crate::{Cost, Request, Settings, charges};

/// What becomes of records that lack a typed word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MissingWords {
    /// They do not match.
    Forbidden,
    /// No record has every word, so those that lack the fewest are the results.
    Fallback,
    /// A missing word is one more cost, so any record's cheapest path may leave words out. A record
    /// that has no complete path is a near miss, and only a second round looks for those.
    Weighed,
}

impl MissingWords {
    /// A list must agree with its count, and a sorted one has no best hit for near misses to be
    /// near. So a request that is about all the matches does not weigh missing words.
    pub fn of(request: &Request, settings: &Settings) -> Self {
        if request.matching.require_all_words {
            Self::Forbidden
        } else if settings.features.weigh_missing_words && !request.is_about_all_matches() {
            Self::Weighed
        } else if request.matching.allow_missing_words {
            Self::Fallback
        } else {
            Self::Forbidden
        }
    }
}

/// The small words among the `words` of `text`, with one bit for each.
///
/// A word that is still being typed may become another, and one that is quoted or hyphenated is part
/// of a name. Neither counts as small.
pub(super) fn small_words(model: &ModelView, text: &str, words: &[TypedWord]) -> u64 {
    let is_bound = |word: &TypedWord| word.tied || word.linked;
    let mut small = 0;
    for (number, word) in words.iter().enumerate() {
        let stands_alone =
            !word.quoted && !is_bound(word) && !words.get(number + 1).is_some_and(is_bound);
        if word.finished && stands_alone && model.form_rules.is_small(&text[word.bytes.clone()]) {
            small |= 1 << number;
        }
    }
    small
}

/// The rarity that every word has for a caller who may not see all the searched fields: that of a word
/// in one record of 400. Its true rarity would show whether a hidden field holds it.
const BLIND_RARITY: f64 = 6.0;

/// The rarity of one typed word.
struct KnownRarity {
    letters: CompactString,
    finished: bool,
    rarity: f64,
}

/// Remembers the rarity of each word of the last text, since finding one takes two binary searches.
#[derive(Default)]
pub(super) struct Rarities(Vec<Option<KnownRarity>>);

impl Rarities {
    /// What leaving out each of `words` costs, given which of them are `small`. If the caller
    /// `is_blind` to some searched field, that does not depend on the records.
    pub fn missing_costs(
        &mut self,
        model: &ModelView,
        words: &[TypedWord],
        small: u64,
        is_blind: bool,
    ) -> Vec<Cost> {
        if !model.settings.features.weigh_missing_words {
            return vec![Cost::ZERO; words.len()];
        }
        self.0.resize_with(words.len(), || None);
        let mut costs = Vec::with_capacity(words.len());
        for (number, (word, known)) in words.iter().zip(&mut self.0).enumerate() {
            known.take_if(|known| {
                known.letters != word.letters() || known.finished != word.finished
            });
            let look_up = || KnownRarity {
                letters: word.letters().into(),
                finished: word.finished,
                rarity: model.rarity(word.letters(), word.finished),
            };
            let rarity =
                || if is_blind { BLIND_RARITY } else { known.get_or_insert_with(look_up).rarity };
            let is_small = small >> number & 1 == 1;
            costs.push(charges::missing_word(&model.settings.costs, is_small, rarity).cost);
        }
        costs
    }
}
