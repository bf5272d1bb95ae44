//! A collection's settings. They are fixed for a generation.

mod building;
mod costs;
mod features;
mod field_type;
mod synonyms;

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

pub use costs::{Costs, Typos};
pub use features::Features;
pub use field_type::FieldType;
use serde::{Deserialize, Deserializer, Serialize};
pub use synonyms::{Synonym, SynonymError};

use crate::language::Language;
use crate::limits;
use crate::score::Cost;
use crate::text::{Analyzer, HtmlText};

/// How a collection's records are read, matched and ranked.
///
/// ```
/// use foretype_engine::Settings;
///
/// let settings = Settings {
///     weight: Some("sold".into()),
///     filter: vec!["price".into()],
///     ..Settings::searching(["title", "description"])
/// };
/// assert!(settings.check().is_ok());
/// assert!(settings.field_cost(0) < settings.field_cost(1));
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The field that identifies a record.
    pub id: String,
    /// Whether the ids are the numbers of the rows of a file that had none.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub numbered: bool,
    /// The searched fields, from most to least important.
    #[serde(deserialize_with = "names_or_fields")]
    pub search: Vec<SearchField>,
    /// The field that says how popular a record is.
    pub weight: Option<String>,
    /// The fields that filters and facets may name.
    pub filter: Vec<String>,
    /// The types of the filter fields that declare one.
    pub types: BTreeMap<String, FieldType>,
    /// Lists of objects, whose filter fields a filter can test on one and the same object.
    pub nested: Vec<String>,
    /// Fields that no search may show or name. None of them may be searched.
    pub hidden_fields: Vec<String>,
    /// The filter field whose value chooses each record's shard. Without one, the id does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<String>,
    /// The fields that say where a record is.
    pub location: Option<Location>,
    /// Fields of the weight or the location in which an unusable value counts as none, and is no error.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lenient: Vec<String>,
    /// The languages of the records, which give words their other forms.
    pub languages: Vec<Language>,
    /// Which ways of matching are in use.
    pub features: Features,
    /// The terms of the ranking formula.
    pub costs: Costs,
    /// The typo budget of requests that set none.
    pub typos: Typos,
    /// Words that stand for other words.
    pub synonyms: Vec<Synonym>,
    /// Phrases that cost more to find in pieces.
    pub phrases: Vec<String>,
    /// Records to pin or hide for particular texts.
    pub rules: Vec<Rule>,
    /// How suggestions are made.
    pub suggestions: Suggesting,
}

/// How suggestions are made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Suggesting {
    /// How many clusters of words to find. By default that follows from the number of words.
    pub clusters: Option<u32>,
    /// How much it counts that a word is from a cluster that goes with the words before it.
    pub correlation: f64,
    /// How much it counts that a word is from a cluster that goes with a request's context.
    pub context: f64,
    /// Each edit, and each lost or stray space.
    pub typo: Cost,
    /// Words that are never suggested.
    pub blocked: Vec<String>,
    /// The model is built from at most this many bytes of records.
    pub sample_bytes: u64,
}

impl Default for Suggesting {
    fn default() -> Self {
        Self {
            clusters: None,
            correlation: 1.0,
            context: 1.0,
            typo: Cost(700),
            blocked: Vec::new(),
            sample_bytes: 256 << 20,
        }
    }
}

/// A field whose words are searched.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SearchField {
    /// A key of the record, or a dotted path into it.
    pub name: String,
    /// The cost of a phrase in this field. By default it follows from the field's index.
    #[serde(default)]
    pub cost: Option<Cost>,
    /// Whether a word of this field may match with typos.
    #[serde(default = "yes")]
    pub typos: bool,
    /// Whether suggestions draw on this field.
    #[serde(default = "yes")]
    pub suggest: bool,
    /// Whether the words of this field also match from inside.
    #[serde(default)]
    pub infix: bool,
    /// Whether the field holds HTML, of which only the text is searched.
    #[serde(default)]
    pub html: bool,
}

/// The fields that hold a record's position, in degrees. A path that ends in `.0` or `.1` may also name the
/// first or second number of a list of two or three, as a GeoJSON point has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Location {
    /// From -90 to 90.
    pub latitude: String,
    /// From -180 to 180.
    pub longitude: String,
}

/// An editor's choice for one text.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    /// The rule applies when the typed words fold to the same words as this.
    pub text: String,
    /// Ids that come first, in this order, whether or not they match.
    #[serde(default)]
    pub pinned: Vec<String>,
    /// Ids that are left out.
    #[serde(default)]
    pub hidden: Vec<String>,
    /// The pins also apply to a beginning of the text that has this many letters or more.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prefix_from: Option<u32>,
    /// The pins also apply to typed words that are within their typo budgets of the text's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub typos: bool,
}

impl Rule {
    /// Whether the rule's pins apply to other texts than its own.
    pub(crate) fn is_loose(&self) -> bool {
        self.prefix_from.is_some() || self.typos
    }
}

/// Why settings cannot be used.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("setting `{setting}`: {problem}")]
pub struct SettingsError {
    setting: &'static str,
    problem: String,
}

/// A field with no options of its own may be written as its name alone.
fn names_or_fields<'de, D: Deserializer<'de>>(list: D) -> Result<Vec<SearchField>, D::Error> {
    let field = |entry| match entry {
        serde_json::Value::String(name) => Ok(SearchField::named(name)),
        table => serde_json::from_value(table).map_err(serde::de::Error::custom),
    };
    Vec::deserialize(list)?.into_iter().map(field).collect()
}

fn yes() -> bool {
    true
}

impl SearchField {
    /// A field with the default cost, which allows typos and suggestions.
    pub fn named(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            cost: None,
            typos: true,
            suggest: true,
            infix: false,
            html: false,
        }
    }

    /// The text that is searched in one `value` of this field.
    pub(crate) fn text_of<'a>(&self, value: &'a str) -> Cow<'a, str> {
        if self.html { HtmlText::of(value).text.into() } else { value.into() }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            id: "id".into(),
            numbered: false,
            search: Vec::new(),
            weight: None,
            filter: Vec::new(),
            types: BTreeMap::new(),
            nested: Vec::new(),
            hidden_fields: Vec::new(),
            route: None,
            location: None,
            lenient: Vec::new(),
            languages: Vec::new(),
            features: Features::default(),
            costs: Costs::default(),
            typos: Typos::default(),
            synonyms: Vec::new(),
            phrases: Vec::new(),
            rules: Vec::new(),
            suggestions: Suggesting::default(),
        }
    }
}

impl Settings {
    /// Default settings that search `fields`.
    pub fn searching<'a>(fields: impl IntoIterator<Item = &'a str>) -> Self {
        Self { search: fields.into_iter().map(SearchField::named).collect(), ..Self::default() }
    }

    /// Reads settings that a release has stored, or that a server has sent. These name every feature
    /// that their release knew, so a feature that they do not name is off.
    pub fn deserialize_stored<'de, D: Deserializer<'de>>(stored: D) -> Result<Self, D::Error> {
        let mut members = serde_json::Map::deserialize(stored)?;
        let features = members.entry("features").or_insert_with(|| serde_json::json!({}));
        if let serde_json::Value::Object(all_off) = serde_json::json!(Features::NONE)
            && let Some(features) = features.as_object_mut()
        {
            for (name, off) in all_off {
                features.entry(name).or_insert(off);
            }
        }
        serde_json::from_value(members.into()).map_err(serde::de::Error::custom)
    }

    /// The cost of a phrase in the searched field at `index`.
    pub fn field_cost(&self, index: usize) -> Cost {
        self.search.get(index).and_then(|field| field.cost).unwrap_or(match index {
            0 => Cost::ZERO,
            1 => self.costs.second_field,
            _ => self.costs.later_field,
        })
    }

    /// The filter fields that lie in the objects of a `list`, each with its number and with its path
    /// within one object.
    pub(crate) fn fields_in(&self, list: &str) -> impl Iterator<Item = (usize, &str)> {
        let numbered = self.filter.iter().enumerate();
        numbered.filter_map(move |(number, name)| {
            Some((number, name.strip_prefix(list)?.strip_prefix('.')?))
        })
    }

    /// Forgets what these settings still say about those filter fields of the `earlier` settings that
    /// they no longer have.
    pub fn forget_removed_filter_fields(&mut self, earlier: &Self) {
        let filter = &self.filter;
        self.types.retain(|name, _| filter.contains(name) || !earlier.types.contains_key(name));
        let is_kept = |list: &&String| {
            self.fields_in(list).next().is_some() || !earlier.nested.contains(list)
        };
        self.nested = self.nested.iter().filter(is_kept).cloned().collect();
    }

    /// Whether the collection hides the field at `path`, or a field that it lies in.
    pub fn hides(&self, path: &str) -> bool {
        self.hidden_fields.iter().any(|hidden| is_within(path, hidden))
    }

    /// Checks everything that the types do not.
    pub fn check(&self) -> Result<(), SettingsError> {
        let fail = |setting, problem| Err(SettingsError { setting, problem });
        let searched: Vec<_> = self.search.iter().map(|field| field.name.clone()).collect();
        if searched.is_empty() {
            return fail("search", "name at least one field".into());
        }
        for (setting, names, limit) in [
            ("search", &searched, limits::SEARCHED_FIELDS),
            ("filter", &self.filter, limits::FILTER_FIELDS),
            ("nested", &self.nested, limits::NESTED_LISTS),
            ("hidden_fields", &self.hidden_fields, limits::HIDDEN_FIELDS),
        ] {
            if names.len() > limit {
                return fail(setting, format!("{} fields; the limit is {limit}", names.len()));
            }
            if let Some(name) = repeated(names.iter()) {
                return fail(setting, format!("the field {name:?} is named twice"));
            }
        }
        if let Some(name) = self.types.keys().find(|name| !self.filter.contains(name)) {
            return fail("types", format!("{name:?} is not a filter field"));
        }
        if let Some(name) = self.route.as_ref().filter(|name| !self.filter.contains(name)) {
            return fail("route", format!("{name:?} is not a filter field"));
        }
        if let Some(list) = self.nested.iter().find(|list| self.fields_in(list).next().is_none()) {
            let problem = format!("no filter field lies in {list:?}, as \"{list}.color\" would");
            return fail("nested", problem);
        }
        if self.hidden_fields.contains(&self.id) {
            return fail("hidden_fields", format!("{:?} is the id, which every hit has", self.id));
        }
        // The model is made of all the searched fields, and scores and suggestions reflect it.
        let is_hidden = |name: &&String| self.hides(name);
        if let Some(name) = searched.iter().find(is_hidden) {
            return fail(
                "hidden_fields",
                format!("{name:?} is searched too; take it out of `search`"),
            );
        }
        for (setting, value, range) in [
            ("costs.gain", self.costs.gain, 0.0..=100.0),
            ("suggestions.correlation", self.suggestions.correlation, 0.0..=100.0),
            ("suggestions.context", self.suggestions.context, 0.0..=100.0),
            (
                "suggestions.clusters",
                self.suggestions.clusters.unwrap_or(1).into(),
                1.0..=limits::CLUSTERS as f64,
            ),
        ] {
            if !range.contains(&value) {
                return fail(
                    setting,
                    format!("must be from {} to {}, not {value}", range.start(), range.end()),
                );
            }
        }
        if let Some(language) = repeated(self.languages.iter().map(|language| language.code())) {
            return fail("languages", format!("{language:?} is named twice"));
        }
        let analyzer = self.features.analyzer();
        if let Some(entry) =
            self.suggestions.blocked.iter().find(|entry| analyzer.words(entry).len() != 1)
        {
            return fail("suggestions.blocked", format!("{entry:?} is not one word"));
        }
        if let Err(problem) = self.typos.check() {
            return fail("typos", problem);
        }
        if let Some(phrase) =
            self.phrases.iter().find(|phrase| Analyzer::BASIC.words(phrase).len() < 2)
        {
            return fail("phrases", format!("{phrase:?} has fewer than two words"));
        }
        if let Some(words) =
            repeated(self.rules.iter().map(|rule| analyzer.signed_words(&rule.text)))
        {
            return fail("rules", format!("two rules are for the text {:?}", words.join(" ")));
        }
        let loose_rules = self.rules.iter().filter(|rule| rule.is_loose()).count();
        if loose_rules > limits::LOOSE_RULES {
            let limit = limits::LOOSE_RULES;
            let problem =
                format!("{loose_rules} rules have `prefix_from` or `typos`; the limit is {limit}");
            return fail("rules", problem);
        }
        for Rule { text, pinned, hidden, prefix_from, typos: _ } in &self.rules {
            if *prefix_from == Some(0) {
                return fail("rules", format!("the `prefix_from` of {text:?} must be 1 or more"));
            }
            if pinned.len() > limits::PINNED {
                let count = pinned.len();
                let limit = limits::PINNED;
                return fail("rules", format!("{text:?} pins {count} ids; the limit is {limit}"));
            }
            if let Some(id) = repeated(pinned.iter().chain(hidden)) {
                return fail("rules", format!("{text:?} names the id {id:?} twice"));
            }
        }
        Ok(())
    }
}

/// Whether the field at the dotted path `inner` is the field `outer`, or lies in it.
pub(crate) fn is_within(inner: &str, outer: &str) -> bool {
    inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// The first item that equals an earlier one.
fn repeated<T: Eq + std::hash::Hash>(items: impl Iterator<Item = T>) -> Option<T> {
    let mut seen = HashSet::new();
    for item in items {
        if let Some(earlier) = seen.replace(item) {
            return Some(earlier);
        }
    }
    None
}
