//! Tells which language some records are written in, where that is clear.
//!
//! The searched text is cut into passages, and each passage that whatlang is sure of is one vote. Lists
//! of names and codes get few votes or scattered ones, and so get no language.

use std::collections::BTreeMap;

use foretype_engine::{Language, Settings};
use whatlang::Lang;

use crate::input::fields::Field;

/// A passage ends with the word that takes it to this many bytes.
const PASSAGE_BYTES: usize = 200;
/// At most this many passages are read, spread evenly over all the searched text.
const MOST_PASSAGES: usize = 200;
/// A language needs the votes of this share of all passages.
const LEAST_SHARE: f64 = 0.5;
/// It also needs this share of the votes, so that records in several languages get none.
const LEAST_SHARE_OF_VOTES: f64 = 0.85;

/// The language of the searched `fields`, if it is clear and is one that Foretype knows.
pub fn infer(fields: &[Field], settings: &Settings) -> Option<Language> {
    let searched = fields.iter().filter(|field| field.is_searched(settings));
    let all: Vec<_> = searched.flat_map(passages).collect();
    let spacing = all.len().div_ceil(MOST_PASSAGES).max(1);
    let read: Vec<_> = all.into_iter().step_by(spacing).collect();
    let mut votes: BTreeMap<Option<&str>, usize> = BTreeMap::new();
    for passage in &read {
        if let Some(detected) = whatlang::detect(passage).filter(whatlang::Info::is_reliable) {
            *votes.entry(code(detected.lang())).or_default() += 1;
        }
    }
    let cast: usize = votes.values().sum();
    let needed = (LEAST_SHARE * read.len() as f64).max(LEAST_SHARE_OF_VOTES * cast as f64);
    let (code, _) = votes.into_iter().find(|&(_, votes)| votes as f64 >= needed)?;
    code?.parse().ok()
}

/// The field's distinct texts, joined into passages. What is left over at the end is too short to judge.
fn passages(field: &Field) -> Vec<String> {
    let mut texts: Vec<_> = field.texts().collect();
    texts.sort_unstable();
    texts.dedup();
    let mut passages = Vec::new();
    let mut passage = String::new();
    for word in texts.into_iter().flat_map(str::split_whitespace) {
        passage.push_str(word);
        passage.push(' ');
        if passage.len() >= PASSAGE_BYTES {
            passages.push(std::mem::take(&mut passage));
        }
    }
    passages
}

/// The ISO 639-1 code of a detected language, if Foretype knows it.
fn code(detected: Lang) -> Option<&'static str> {
    // Each item pairs whatlang's ISO 639-3 code with the shorter one.
    const CODES: &str = "ara=ar bel=be bul=bg cat=ca ces=cs cmn=zh dan=da deu=de ell=el eng=en \
        epo=eo est=et fin=fi fra=fr heb=he hin=hi hrv=hr hun=hu hye=hy ind=id ita=it jpn=ja kor=ko \
        lit=lt mkd=mk nep=ne nld=nl nob=no pes=fa pol=pl por=pt ron=ro rus=ru spa=es srp=sr swe=sv \
        tam=ta tur=tr ukr=uk vie=vi yid=yi";
    CODES.split_whitespace().find_map(|item| item.strip_prefix(detected.code())?.strip_prefix('='))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_detected_code_names_a_language() {
        let codes: Vec<_> = Lang::all().iter().filter_map(|&detected| code(detected)).collect();
        assert_eq!(codes.len(), 41);
        assert!(codes.iter().all(|code| code.parse::<Language>().is_ok()));
    }
}
