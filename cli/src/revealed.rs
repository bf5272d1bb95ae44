//! Warns when a change brings a hidden field to light.

use foretype_engine::Settings;

use crate::printable::note;

/// Names the fields that the `old` settings hide and the `new` ones do not.
pub fn warn_of_revealed_fields(old: &Settings, new: &Settings) {
    let revealed: Vec<_> = old.hidden_fields.iter().filter(|field| !new.hides(field)).collect();
    if !revealed.is_empty() {
        note(&format!("warning: these fields are no longer hidden: {revealed:?}"));
    }
}
