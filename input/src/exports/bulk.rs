//! Elasticsearch's bulk format, in which a line such as `{"index": {"_id": "a"}}` comes before each document.

use crate::object::Object;

const ACTIONS: [&str; 4] = ["index", "create", "update", "delete"];
/// The members of an action that do not begin with an underscore.
const PARAMETERS: [&str; 6] =
    ["routing", "pipeline", "version", "version_type", "retry_on_conflict", "require_alias"];

/// What the next line is.
#[derive(Default)]
pub(crate) enum Bulk {
    #[default]
    Action,
    /// A document, with the JSON of its id if its action had one.
    Document(Option<String>),
    /// A part of a document, or a script.
    Update,
}

/// The name of the action in some `json` and the JSON of its id, if that is an action.
fn action(json: &str) -> Option<(String, Option<String>)> {
    let Object { members } = Object::parse(json)?;
    let [(name, parameters)] = &members[..] else { return None };
    let parameters = Object::parse(parameters)?;
    let is_parameter =
        |(key, _): &(String, &str)| key.starts_with('_') || PARAMETERS.contains(&key.as_str());
    let is_action = ACTIONS.contains(&name.as_str()) && parameters.members.iter().all(is_parameter);
    is_action.then(|| (name.clone(), parameters.get("_id").map(String::from)))
}

pub(crate) fn is_action(json: &str) -> bool {
    action(json).is_some()
}

impl Bulk {
    pub fn record(&mut self, json: String) -> Result<Option<String>, String> {
        // Looking for an action first gets back in step after a line that could not be read.
        if let Some((name, id)) = action(&json) {
            *self = match name.as_str() {
                "delete" => {
                    return Err("a `delete` action is no record; `foretype delete` deletes".into());
                }
                "update" => Self::Update,
                _ => Self::Document(id),
            };
            return Ok(None);
        }
        match std::mem::take(self) {
            Self::Action => {
                Err("expected an action such as {\"index\": {}} before the document".into())
            }
            Self::Update => {
                Err("an `update` is no whole record; `foretype patch` changes some fields".into())
            }
            Self::Document(None) => Ok(Some(json)),
            Self::Document(Some(id)) => {
                let Some(mut document) = Object::parse(&json) else { return Ok(Some(json)) };
                document.lead_with("_id", &id);
                Ok(Some(document.to_json()))
            }
        }
    }
}
