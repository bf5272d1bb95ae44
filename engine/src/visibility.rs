//! Which fields of the records a caller may see.

use serde_json::value::RawValue;

use crate::filter::Filter;
use crate::record::Object;
use crate::request_error::RequestError;
use crate::settings::Settings;
use crate::settings::is_within;

/// Lists and objects inside each other are followed this deep. What lies deeper is left out.
const DEPTH: usize = 32;

/// The fields that a caller's key keeps from it. Each is a dotted path, and stands for all that lies
/// inside it too. The collection's own hidden fields come on top of these.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Visibility {
    /// These fields are hidden.
    pub hidden: Vec<String>,
    /// If this is present, every other field is hidden, except the id.
    pub shown: Option<Vec<String>>,
}

/// A key's [`Visibility`] in one collection.
#[derive(Clone, Copy)]
pub struct VisibleFields<'a> {
    visibility: &'a Visibility,
    id: &'a str,
    hidden_by_collection: &'a [String],
}

impl Visibility {
    /// What is visible in a collection with these `settings`.
    pub fn within<'a>(&'a self, settings: &'a Settings) -> VisibleFields<'a> {
        VisibleFields {
            visibility: self,
            id: &settings.id,
            hidden_by_collection: &settings.hidden_fields,
        }
    }

    /// What is visible both here and in `other`.
    pub fn narrowed_by(&self, other: &Self) -> Self {
        let inside = |inner: &[String], outer: &[String]| {
            let is_inside = |path: &&String| outer.iter().any(|outer| is_within(path, outer));
            Vec::from_iter(inner.iter().filter(is_inside).cloned())
        };
        let shown = match (&self.shown, &other.shown) {
            (Some(own), Some(other)) => Some([inside(own, other), inside(other, own)].concat()),
            (own, other) => own.clone().or(other.clone()),
        };
        Self { hidden: [&self.hidden[..], &other.hidden].concat(), shown }
    }

    /// Fails if a caller's `filter` tests a field that is hidden in a collection with these `settings`.
    pub fn check_filter(&self, filter: &Filter, settings: &Settings) -> Result<(), RequestError> {
        let mut named = filter.fields();
        if let Some(location) = settings.location.as_ref().filter(|_| !filter.areas().is_empty()) {
            named.extend([location.latitude.clone(), location.longitude.clone()]);
        }
        named.iter().try_for_each(|field| self.within(settings).check(field))
    }

    /// Whether the key hides nothing.
    pub fn is_full(&self) -> bool {
        self.hidden.is_empty() && self.shown.is_none()
    }
}

impl VisibleFields<'_> {
    /// Whether nothing is hidden.
    pub fn are_all(self) -> bool {
        self.visibility.is_full() && self.hidden_by_collection.is_empty()
    }

    fn hidden(&self) -> impl Iterator<Item = &String> {
        self.visibility.hidden.iter().chain(self.hidden_by_collection)
    }

    /// Whether the values of `field` may be seen.
    pub fn contain(self, field: &str) -> bool {
        let is_in = |path: &String| is_within(field, path);
        let is_shown = self.visibility.shown.as_ref().is_none_or(|shown| shown.iter().any(is_in));
        field == self.id || (is_shown && !self.hidden().any(is_in))
    }

    /// Fails unless the values of `field` may be seen.
    pub(crate) fn check(self, field: &str) -> Result<(), RequestError> {
        if self.contain(field) { Ok(()) } else { Err(RequestError::hidden_field(field)) }
    }

    /// A record's `json` without what is hidden. The rest keeps the text that it was written with.
    pub fn only_in(self, json: String) -> String {
        if self.are_all() {
            return json;
        }
        self.visible_members(&json, "", DEPTH).unwrap_or_else(|| "{}".into())
    }

    /// What is visible of the `json` at `path`, if anything is.
    fn visible_value(self, json: &str, path: &str, depth: usize) -> Option<String> {
        let lies_inside = |other: &str| other != path && is_within(other, path);
        let shown = self.visibility.shown.iter().flatten();
        let is_mixed = self.hidden().chain(shown).any(|it| lies_inside(it)) || lies_inside(self.id);
        match json.as_bytes().first() {
            Some(b'{') if is_mixed => {
                self.visible_members(json, &format!("{path}."), depth.checked_sub(1)?)
            }
            Some(b'[') if is_mixed => {
                let depth = depth.checked_sub(1)?;
                let items: Vec<&RawValue> = serde_json::from_str(json).ok()?;
                // A null keeps the place of a hidden item, since highlights count the items.
                let visible = |item: &RawValue| {
                    self.visible_value(item.get(), path, depth).unwrap_or_else(|| "null".into())
                };
                let items: Vec<_> = items.into_iter().map(visible).collect();
                let has_any = self.contain(path) || items.iter().any(|item| item != "null");
                has_any.then(|| format!("[{}]", items.join(",")))
            }
            _ => self.contain(path).then(|| json.into()),
        }
    }

    /// What is visible of the object `json`, whose members' paths begin with `prefix`.
    fn visible_members(self, json: &str, prefix: &str, depth: usize) -> Option<String> {
        let object = Object::parse(json).ok()?;
        let mut members = Vec::new();
        for (key, value) in object.members() {
            if let Some(visible) = self.visible_value(value, &format!("{prefix}{key}"), depth) {
                members.push(format!("{}:{visible}", serde_json::Value::from(key)));
            }
        }
        let has_any = !members.is_empty() || self.contain(prefix.trim_end_matches('.'));
        has_any.then(|| format!("{{{}}}", members.join(",")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RECORD: &str = r#"{"id": 1, "a": 1.50, "ab": 2, "c": [{"d": 3, "e": 4}, 5], "c.e": 6}"#;

    fn visible(hidden: &[&str], shown: Option<&[&str]>) -> String {
        let owned = |paths: &[&str]| paths.iter().map(|&path| path.into()).collect();
        let visibility = Visibility { hidden: owned(hidden), shown: shown.map(owned) };
        visibility.within(&Settings::default()).only_in(RECORD.into())
    }

    #[test]
    fn a_hidden_path_goes_wherever_it_is_written() {
        assert_eq!(visible(&["a", "c.e"], None), r#"{"id":1,"ab":2,"c":[{"d":3},5]}"#);
        assert_eq!(visible(&["c"], None), r#"{"id":1,"a":1.50,"ab":2}"#);
        assert_eq!(visible(&["c", "c.d"], None), r#"{"id":1,"a":1.50,"ab":2}"#);
    }

    #[test]
    fn a_narrowed_visibility_shows_only_what_both_show() {
        let showing = |paths: &[&str]| Visibility {
            shown: Some(paths.iter().map(|&path| path.into()).collect()),
            ..Visibility::default()
        };
        let narrowed = showing(&["a", "c.d"]).narrowed_by(&showing(&["ab", "c"]));
        assert_eq!(narrowed, showing(&["c.d"]));
        assert_eq!(narrowed.narrowed_by(&Visibility::default()), narrowed);
    }

    #[test]
    fn a_list_of_shown_fields_hides_the_rest_but_for_the_id() {
        assert_eq!(visible(&[], Some(&["c.d"])), r#"{"id":1,"c":[{"d":3},null]}"#);
        assert_eq!(visible(&["c.d"], Some(&["c"])), r#"{"id":1,"c":[{"e":4},5],"c.e":6}"#);
        assert_eq!(visible(&[], Some(&[])), r#"{"id":1}"#);
    }
}
