//! Ranks fields by how their names match a list, in which an earlier name is likelier to be the one meant.

use foretype_input::names::words;

/// How a field's name matches a list of names, with the index of the name that it matches. A lesser
/// match is a better one: any whole name beats any last word, and then the earlier name wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum NameMatch {
    Whole(usize),
    LastWord(usize),
}

pub fn match_name(name: &str, names: &[&str]) -> Option<NameMatch> {
    let words = words(name);
    let index_of = |word: &str| names.iter().position(|name| *name == word);
    match index_of(&words.concat()) {
        Some(index) => Some(NameMatch::Whole(index)),
        None => index_of(words.last()?).map(NameMatch::LastWord),
    }
}
