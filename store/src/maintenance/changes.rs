//! A change to a collection's settings or to its number of shards.

use foretype_engine::Settings;
use serde_json::Value;

use crate::error::StoreError;

/// What to change about a collection.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    /// A JSON merge patch (RFC 7396) for its settings: an object in which null restores a default.
    pub settings: Option<Value>,
    /// Its number of shards.
    pub shards: Option<u32>,
}

fn patch(target: &mut Value, changes: &Value) {
    let (Value::Object(members), Value::Object(changes)) = (&mut *target, changes) else {
        *target = changes.clone();
        return;
    };
    for (key, change) in changes {
        match change {
            Value::Null => {
                members.remove(key);
            }
            change => patch(members.entry(key).or_insert(Value::Null), change),
        }
    }
}

impl Changes {
    /// What the changes make of some settings.
    pub fn applied_to(&self, old: &Settings) -> Result<Settings, StoreError> {
        let Some(changes) = &self.settings else { return Ok(old.clone()) };
        let new = serde_json::to_value(old).and_then(|mut settings| {
            patch(&mut settings, changes);
            serde_json::from_value(settings)
        });
        let mut new: Settings =
            new.map_err(|error| StoreError::Settings(format!("the settings are wrong: {error}")))?;
        new.forget_removed_filter_fields(old);
        Ok(new)
    }
}
