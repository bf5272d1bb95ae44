//! Synonym rules, written as in Solr's synonym files.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{limits, text};

/// One rule: `couch, sofa` makes each stand for the other, and `nyc => new york` works one way.
/// Either way a typed word still matches itself.
///
/// ```
/// use foretype_engine::{Settings, SynonymError};
///
/// let mut settings = Settings::searching(["title"]);
/// settings.synonyms.push("couch, sofa".parse()?);
/// settings.synonyms.push("nyc => new york".parse()?);
/// # Ok::<(), SynonymError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Synonym {
    line: String,
    /// The phrases that a person may type, as they are written.
    pub(crate) typed: Vec<String>,
    /// The phrases that each of those also finds.
    pub(crate) found: Vec<String>,
}

/// Why a line is not a synonym rule.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SynonymError {
    /// The line has several `=>`.
    #[error("a rule may have one `=>` at most")]
    TwoArrows,
    /// One side of `=>`, or the whole line, is empty.
    #[error("a side of the rule has no words")]
    EmptySide,
    /// Between two commas there is something, but no word.
    #[error("{0:?} has no letter or digit")]
    NoWords(String),
    /// A phrase is too long.
    #[error("{0:?} has too many words; the limit is {limit}", limit = limits::SYNONYM_WORDS)]
    TooManyWords(String),
}

impl FromStr for Synonym {
    type Err = SynonymError;

    fn from_str(line: &str) -> Result<Self, SynonymError> {
        let sides = split(line, "=>");
        if sides.len() > 2 {
            return Err(SynonymError::TwoArrows);
        }
        // With no arrow, the one side is both what is typed and what is found.
        let typed = phrases(sides[0])?;
        let found = phrases(sides[sides.len() - 1])?;
        Ok(Self { line: line.to_owned(), typed, found })
    }
}

impl TryFrom<String> for Synonym {
    type Error = SynonymError;

    fn try_from(line: String) -> Result<Self, SynonymError> {
        line.parse()
    }
}

impl From<Synonym> for String {
    fn from(synonym: Synonym) -> String {
        synonym.line
    }
}

/// Splits at each `separator` that no backslash escapes.
fn split<'a>(text: &'a str, separator: &str) -> Vec<&'a str> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut escaped = false;
    for (at, c) in text.char_indices() {
        if !escaped && at >= start && text[at..].starts_with(separator) {
            parts.push(&text[start..at]);
            start = at + separator.len();
        }
        escaped = !escaped && c == '\\';
    }
    parts.push(&text[start..]);
    parts
}

fn phrases(side: &str) -> Result<Vec<String>, SynonymError> {
    let mut phrases = Vec::new();
    for phrase in split(side, ",").into_iter().map(str::trim).filter(|phrase| !phrase.is_empty()) {
        match text::words(phrase).len() {
            0 => return Err(SynonymError::NoWords(phrase.into())),
            1..=limits::SYNONYM_WORDS => phrases.push(phrase.replace("\\,", ",")),
            _ => return Err(SynonymError::TooManyWords(phrase.into())),
        }
    }
    if phrases.is_empty() { Err(SynonymError::EmptySide) } else { Ok(phrases) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_both_kinds_of_rule() {
        let rules =
            ["Couch, sofa,", "nyc => New York, 1\\,2"].map(|rule| rule.parse::<Synonym>().unwrap());
        assert_eq!(rules[0].typed, ["Couch", "sofa"]);
        assert_eq!(rules[0].found, rules[0].typed);
        assert_eq!(rules[1].typed, ["nyc"]);
        assert_eq!(rules[1].found, ["New York", "1,2"]);
    }

    #[test]
    fn a_bad_rule_says_what_is_wrong() {
        let errors =
            ["a => b => c", "a =>", "and, &"].map(|rule| rule.parse::<Synonym>().unwrap_err());
        assert_eq!(
            errors,
            [SynonymError::TwoArrows, SynonymError::EmptySide, SynonymError::NoWords("&".into())]
        );
    }
}
