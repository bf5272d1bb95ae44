//! What is said about one language. Every list here is a string of items with spaces between them.

use frostem::Algorithm;

pub(crate) struct Description {
    /// The ISO 639-1 code.
    pub code: &'static str,
    /// The words that `&` stands for.
    pub and: &'static str,
    /// The articles, and the commonest prepositions and conjunctions. A word that can tell two
    /// records apart, such as "not" or "without", must not be listed.
    pub small_words: &'static str,
    pub rules: &'static [FormRule],
}

/// One way in which a language gives a word other forms.
pub(crate) enum FormRule {
    /// The word's stem, by one of Snowball's algorithms.
    Stem {
        algorithm: Algorithm,
        /// The commonest endings. A half-typed word is completed with each of these before it is
        /// stemmed, so that `runni` already finds "run".
        endings: &'static str,
        /// Items such as `mice=mouse`, for the inflections that the algorithm does not know.
        irregular: &'static str,
        /// Whether `endings` lists every inflection. A stem then loses no more than one of them,
        /// so that "organ" and "organization" stay apart although the algorithm joins them.
        has_every_ending: bool,
    },
    /// The word with each letter replaced as items such as `ü=ue` say.
    Respell(&'static str),
    /// The word without one of these prefixes, which are written together with it.
    StripPrefix(&'static str),
    /// What was meant if the word was typed with the other of two keyboard layouts. The two strings
    /// have the characters of the same keys, with no spaces between them.
    SwitchLayout([&'static str; 2]),
    /// The simplified form of a traditional Chinese character.
    SimplifyChinese,
    /// The Mandarin readings of a Chinese character, without tones, and their first letters.
    Pinyin,
    /// The first consonant of each Korean syllable.
    KoreanInitials,
}
