//! The words of a text in the generator's alphabet, in which `é` is the one letter with an accent.

pub struct Word {
    /// The word in lower case.
    pub spelling: String,
    pub letters: String,
    pub finished: bool,
    pub linked: bool,
    pub tied: bool,
    pub quoted: bool,
    pub follows_ampersand: bool,
}

pub fn fold(word: &str) -> String {
    word.to_ascii_lowercase().replace('é', "e")
}

/// Folded `letters` as the engine writes them, with a wide full stop for a decimal mark.
pub fn widen(letters: &str) -> String {
    letters.replace('.', "．")
}

pub fn is_in_number(letter: char) -> bool {
    letter.is_ascii_digit() || letter == '.'
}

/// The length of the word with which `text` begins. A point between two digits is part of it.
fn word_length(text: &str) -> usize {
    let is_digit = |c: char| c.is_ascii_digit();
    let ends_word = |&(at, c): &(usize, char)| match c {
        '.' => !text[..at].ends_with(is_digit) || !text[at + 1..].starts_with(is_digit),
        c => !c.is_alphanumeric(),
    };
    text.char_indices().find(ends_word).map_or(text.len(), |(at, _)| at)
}

pub fn typed_words(text: &str) -> Vec<Word> {
    let mut words: Vec<Word> = Vec::new();
    let mut quoted = false;
    let mut rest = text;
    while let Some(start) = rest.find(char::is_alphanumeric) {
        let (between, from_word) = rest.split_at(start);
        let (word, after) = from_word.split_at(word_length(from_word));
        let mut tied = quoted;
        for (at, _) in between.match_indices('"') {
            let means_inches = !quoted && at == 0 && !words.is_empty();
            quoted = !quoted && !means_inches;
            tied = false;
        }
        words.push(Word {
            spelling: word.to_ascii_lowercase(),
            letters: fold(word),
            finished: !after.is_empty(),
            linked: !words.is_empty() && !between.contains([' ', '"']),
            tied,
            quoted,
            follows_ampersand: !words.is_empty() && between.contains('&'),
        });
        rest = after;
    }
    words
}
