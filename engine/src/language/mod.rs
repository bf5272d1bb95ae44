//! Languages, as data: their small words, and the rules that give a word its other forms.
//!
//! The `forms` module applies the rules, and the search knows nothing of either. To add a language,
//! add an entry to [`table`].

mod description;
mod table;

use std::fmt;
use std::str::FromStr;

pub(crate) use description::{Description, FormRule};
use serde::{Deserialize, Serialize};
use table::LANGUAGES;
pub(crate) use table::NAME_PARTICLES;

/// A language that Foretype knows. It is written as its ISO 639-1 code.
///
/// ```
/// use foretype_engine::Language;
///
/// let german: Language = "de".parse()?;
/// assert_eq!(german.code(), "de");
/// assert!("klingon".parse::<Language>().is_err());
/// # Ok::<(), foretype_engine::UnknownLanguage>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Language(usize);

/// A code that names none of the languages that Foretype knows.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("unknown language {0:?}; the codes are {known}", known = known_codes())]
pub struct UnknownLanguage(String);

fn known_codes() -> String {
    Language::all().map(Language::code).collect::<Vec<_>>().join(", ")
}

impl Language {
    /// Every language, in the order of their codes.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..LANGUAGES.len()).map(Self)
    }

    /// The language's ISO 639-1 code.
    pub fn code(self) -> &'static str {
        self.description().code
    }

    pub(crate) fn description(self) -> &'static Description {
        &LANGUAGES[self.0]
    }
}

impl FromStr for Language {
    type Err = UnknownLanguage;

    /// Reads a code in either case. A region, as in `pt-BR`, makes no difference.
    fn from_str(given: &str) -> Result<Self, UnknownLanguage> {
        let code = given.trim().split(['-', '_']).next().unwrap_or_default().to_ascii_lowercase();
        // Both written forms of Norwegian have codes of their own.
        let code = if code == "nb" || code == "nn" { "no" } else { &code };
        let known = Self::all().find(|language| language.code() == code);
        known.ok_or_else(|| UnknownLanguage(given.into()))
    }
}

impl TryFrom<String> for Language {
    type Error = UnknownLanguage;

    fn try_from(code: String) -> Result<Self, UnknownLanguage> {
        code.parse()
    }
}

impl From<Language> for String {
    fn from(language: Language) -> String {
        language.code().into()
    }
}

impl fmt::Debug for Language {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.code())
    }
}
