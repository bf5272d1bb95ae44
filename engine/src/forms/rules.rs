//! The forms and the small words that one collection's settings give.

use foldhash::HashSet;

use super::form::{Form, FormKind, Shape, WordView};
use super::spellings::{self, Respelling};
use super::stems::Stemmer;
use super::{numbers, parts};
use crate::language::{FormRule, NAME_PARTICLES};
use crate::settings::{Features, Settings};
use crate::text::{Analyzer, Folded, Humps, has_ampersand, korean_initials};

/// What is left of a word without its prefix has at least this many letters.
const SHORTEST_BASE: usize = 2;

/// A collection's rules for the forms of words, made ready for use.
///
/// ```
/// use foretype_engine::{FormKind, FormRules, Settings};
///
/// let rules = FormRules::new(&Settings::searching(["title"]));
/// let forms = rules.of_written("GX4070", false, false);
/// let forms: Vec<_> = forms.iter().map(|form| (form.kind, form.text.as_str())).collect();
/// assert_eq!(forms, [(FormKind::Part, "gx"), (FormKind::Tail, "4070")]);
/// ```
pub struct FormRules {
    features: Features,
    analyzer: Analyzer,
    stemmers: Vec<Stemmer>,
    respellings: Vec<Respelling>,
    /// The folded prefixes that are written together with a word.
    prefixes: Vec<String>,
    layouts: Vec<[&'static str; 2]>,
    simplifies_chinese: bool,
    gives_pinyin: bool,
    gives_korean_initials: bool,
    /// The languages' small words, each with and without its accents.
    small_words: HashSet<String>,
    /// The folded letters of the small words, and of the particles of names.
    linking_words: HashSet<String>,
    /// The folded words that `&` stands for.
    and_words: Vec<String>,
}

impl FormRules {
    /// The rules for a collection with these `settings`.
    pub fn new(settings: &Settings) -> Self {
        let features = settings.features;
        let analyzer = features.analyzer();
        let mut rules = Self {
            features,
            analyzer,
            stemmers: Vec::new(),
            respellings: Vec::new(),
            prefixes: Vec::new(),
            layouts: Vec::new(),
            simplifies_chinese: false,
            gives_pinyin: false,
            gives_korean_initials: false,
            small_words: HashSet::default(),
            linking_words: analyzer.words(NAME_PARTICLES).into_iter().collect(),
            and_words: vec!["and".into()],
        };
        for language in settings.languages.iter().map(|language| language.description()) {
            rules.and_words.extend(analyzer.words(language.and));
            for word in language.small_words.split_whitespace() {
                let folded = Folded::of(word, analyzer);
                rules.small_words.extend([folded.written().into(), folded.letters.clone()]);
                rules.linking_words.insert(folded.letters);
            }
            for rule in language.rules {
                rules.add(rule);
            }
        }
        rules.and_words.sort();
        rules.and_words.dedup();
        if !features.ampersand {
            rules.and_words.clear();
        }
        rules
    }

    fn add(&mut self, rule: &FormRule) {
        match *rule {
            FormRule::Stem { algorithm, endings, irregular, has_every_ending } => {
                let stemmer =
                    Stemmer::new(algorithm, endings, irregular, has_every_ending, self.analyzer);
                self.stemmers.push(stemmer);
            }
            FormRule::Respell(table) => self.respellings.push(Respelling::new(table)),
            FormRule::StripPrefix(prefixes) => self.prefixes.extend(self.analyzer.words(prefixes)),
            FormRule::SwitchLayout([one, other]) => {
                self.layouts.extend([[one, other], [other, one]])
            }
            FormRule::SimplifyChinese => self.simplifies_chinese = true,
            FormRule::Pinyin => self.gives_pinyin = true,
            FormRule::KoreanInitials => self.gives_korean_initials = true,
        }
    }

    /// What must be kept of a record's word as it is `written`, after the text `between` it and the
    /// word before.
    #[inline]
    pub(crate) fn shape_of(&self, written: &str, between: &str) -> Shape {
        Shape {
            humps: if self.features.word_parts { Humps::of(written) } else { Humps::default() },
            follows_ampersand: self.features.ampersand && has_ampersand(between),
        }
    }

    /// The forms of one word as a record writes it.
    pub fn of_written(&self, written: &str, follows_ampersand: bool, is_infix: bool) -> Vec<Form> {
        let shape = self.shape_of(written, if follows_ampersand { "&" } else { " " });
        self.of_term(WordView::of(&Folded::of(written, self.analyzer), shape), is_infix)
    }

    /// The forms of a record's `word`. It has infixes only if it stands in an infix field.
    pub(crate) fn of_term(&self, word: WordView, is_infix: bool) -> Vec<Form> {
        let mut forms = Vec::new();
        if self.features.word_parts {
            parts::add_parts(word, &mut forms);
        }
        if self.features.numbers {
            // The parts of a code may have leading zeros too.
            let plain_part = |part: &Form| {
                Some(Form { text: numbers::written_plainly(&part.text)?, ..part.clone() })
            };
            forms.extend(Vec::from_iter(forms.iter().filter_map(plain_part)));
        }
        self.add_shared_forms(word, &mut forms);
        if is_infix {
            parts::add_infixes(word, &mut forms);
        }
        if !word.letters.is_ascii() {
            if self.gives_pinyin {
                let readings = spellings::pinyin(word.letters).into_iter();
                forms.extend(readings.map(|text| word.form(FormKind::Syllable, self.fold(&text))));
            }
            if self.gives_korean_initials {
                forms.push(word.form(FormKind::Spelling, korean_initials(word.letters)));
            }
        }
        if word.shape.follows_ampersand {
            forms.push(word.form(FormKind::AfterAmpersand, word.letters.into()));
        }
        distinct(word, forms)
    }

    /// The forms of a `typed` word. One that is not finished also has the stems that it is about to
    /// have.
    pub fn of_typed(&self, typed: &str, is_finished: bool) -> Vec<Form> {
        let folded = Folded::of(typed, self.analyzer);
        let word = WordView::of(&folded, Shape::default());
        let mut forms = Vec::new();
        self.add_shared_forms(word, &mut forms);
        for stemmer in self.stemmers.iter().filter(|_| !is_finished) {
            stemmer.add_anticipated_stems(word, &mut forms);
        }
        distinct(word, forms)
    }

    /// Adds the forms that typed words have just as the words of records do.
    fn add_shared_forms(&self, word: WordView, forms: &mut Vec<Form>) {
        if self.features.numbers {
            let plain = numbers::written_plainly(word.letters);
            forms.extend(plain.map(|text| word.form(FormKind::Spelling, text)));
        }
        for stemmer in &self.stemmers {
            stemmer.add_stems(word, forms);
        }
        if word.letters.is_ascii() && word.spelling.is_empty() {
            return;
        }
        for respelling in &self.respellings {
            let respelt = respelling.apply(&word.composed());
            forms.extend(respelt.map(|text| word.form(FormKind::Spelling, self.fold(&text))));
        }
        for prefix in self.prefixes.iter().filter(|&prefix| word.letters.starts_with(prefix)) {
            let base = prefix.chars().count()..word.letters.chars().count();
            if base.len() >= SHORTEST_BASE {
                forms.push(word.slice(FormKind::Tail, base));
            }
        }
        if self.simplifies_chinese {
            let simplified = spellings::simplified(word.letters).iter();
            forms.extend(simplified.map(|&text| word.form(FormKind::Spelling, text.into())));
        }
    }

    fn fold(&self, word: &str) -> String {
        Folded::of(word, self.analyzer).letters
    }

    /// The folded words that were meant if `keys`, which has no spaces, was typed on the wrong layout.
    pub(crate) fn on_other_layouts(&self, keys: &str) -> Vec<String> {
        let mut words = Vec::new();
        for [used, meant] in &self.layouts {
            let Some(text) = spellings::on_other_layout(keys, used, meant) else { continue };
            let is_one_word = text.chars().all(char::is_alphanumeric);
            if is_one_word && text != keys {
                words.push(self.fold(&text));
            }
        }
        words.sort();
        words.dedup();
        words
    }

    pub(crate) fn has_layouts(&self) -> bool {
        !self.layouts.is_empty()
    }

    /// Whether a typed word is one of the languages' small words. Accents may be left out of it, but
    /// `thé` is not `the`.
    pub fn is_small(&self, typed: &str) -> bool {
        !self.small_words.is_empty()
            && self.small_words.contains(Folded::of(typed, self.analyzer).written())
    }

    /// Whether a word of these folded `letters` only links other words, so that a suggestion should
    /// neither begin nor end with it.
    pub(crate) fn is_linking_word(&self, letters: &str) -> bool {
        self.linking_words.contains(letters)
    }

    /// The folded words that `&` stands for.
    pub fn and_words(&self) -> &[String] {
        &self.and_words
    }
}

/// Sorts `forms`, and leaves out repeats and those that say nothing new about `word`.
fn distinct(word: WordView, mut forms: Vec<Form>) -> Vec<Form> {
    forms.retain(|form| {
        let is_always_whole = matches!(form.kind, FormKind::Compound | FormKind::AfterAmpersand);
        !form.text.is_empty() && (is_always_whole || form.text != word.letters)
    });
    // Of two that have one kind and one text, the first in the word stays, unless it is anticipated.
    forms.sort_by(|a, b| {
        (a.kind, &a.text, a.is_anticipated).cmp(&(b.kind, &b.text, b.is_anticipated))
    });
    forms.dedup_by(|later, first| later.kind == first.kind && later.text == first.text);
    forms
}
