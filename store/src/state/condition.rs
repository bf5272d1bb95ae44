//! Decides what becomes of a write that depends on the records as they are at its place in the log.

use std::collections::HashMap;
use std::sync::Arc;

use foretype_engine::{Filter, Patch, Record, RequestError, Settings};

use crate::error::{Refusal, StoreError};
use crate::manifest::Manifest;
use crate::write_log::{Action, Edit, Entry, Receipt};

/// One record, or its absence, as a replica had it.
#[derive(Clone, Debug)]
pub struct Seen {
    /// The record's id.
    pub id: String,
    /// The record, unless there was none.
    pub json: Option<String>,
    /// The latest write that the replica had taken in.
    pub version: u64,
}

/// The records that a conditional write may touch, and may leave behind.
#[derive(Default)]
pub struct Scope {
    /// The filter of the writer's key, which must [own](Filter::owns) each record.
    pub owner: Option<Filter>,
    /// A filter that each record must pass, as in a search.
    pub filter: Option<Filter>,
}

impl Scope {
    fn includes(&self, id: &str, json: &str, settings: &Settings) -> Result<bool, RequestError> {
        if self.owner.is_none() && self.filter.is_none() {
            return Ok(true);
        }
        let (record, _) = Record::accepted(id, json, settings);
        let is_owned = self.owner.as_ref().map_or(Ok(true), |it| it.owns(&record, settings))?;
        Ok(is_owned && self.filter.as_ref().map_or(Ok(true), |it| it.admits(&record, settings))?)
    }
}

/// What a conditional write is checked against.
pub(crate) struct Condition {
    /// A recent generation, for its settings.
    pub manifest: Arc<Manifest>,
    pub scope: Arc<Scope>,
    /// Every record that the write is about.
    pub seen: Vec<Seen>,
}

/// The records that one write is about, by id.
type Records<'a> = HashMap<&'a str, Option<String>>;

impl Condition {
    /// The versions of the replica that was furthest behind, and of the one that was furthest ahead.
    pub fn versions(&self) -> Option<(u64, u64)> {
        let versions = self.seen.iter().map(|seen| seen.version);
        versions.clone().min().zip(versions.max())
    }

    pub fn bytes(&self) -> usize {
        self.seen.iter().filter_map(|seen| seen.json.as_ref()).map(String::len).sum()
    }

    /// What is to be stored of an `action` that comes right after some `later` entries. Those must
    /// include every write that the replicas had not taken in.
    pub fn decide(
        &self,
        action: &Action,
        later: &[(u64, Arc<Entry>)],
    ) -> Result<Action, StoreError> {
        let mut records = self.records_after(later)?;
        let settings = &self.manifest.contents()?.settings;
        let in_scope = |id: &str, json: &str| self.scope.includes(id, json, settings);
        let refuse = |id: &str, refusal| Err(StoreError::Refused { id: id.into(), refusal });
        match action {
            Action::Upsert(upserts) => {
                for (id, json) in upserts {
                    if !in_scope(id, json)? {
                        return refuse(id, Refusal::LeavesScope);
                    }
                    if let Some(Some(present)) = records.get(id.as_str())
                        && !in_scope(id, present)?
                    {
                        return refuse(id, Refusal::TakenOutsideScope);
                    }
                }
            }
            Action::Delete(ids) => {
                let mut deleted = Vec::new();
                for id in ids {
                    if let Some(Some(present)) = records.remove(id.as_str())
                        && in_scope(id, &present)?
                    {
                        deleted.push(id.clone());
                    }
                }
                return Ok(Action::Delete(deleted));
            }
            Action::Patch { edits, receipts } => {
                let placement = self.manifest.placement();
                let mut stored = edits.clone();
                for (edit, to_store) in edits.iter().zip(&mut stored) {
                    let Edit::Patch(patch) = edit else { continue };
                    let id = patch.id.as_str();
                    let present = match records.remove(id).flatten() {
                        Some(present) if in_scope(id, &present)? => present,
                        _ => return refuse(id, Refusal::Missing),
                    };
                    let json = match patched(patch, &present, settings) {
                        Ok(json) if in_scope(id, &json)? => json,
                        Ok(_) => return refuse(id, Refusal::LeavesScope),
                        Err(problem) => return refuse(id, Refusal::Patch(problem)),
                    };
                    if let Some(route) =
                        placement.route.as_ref().filter(|_| placement.may_move(patch))
                    {
                        // Every reader must know, from the entry alone, whether the record moves.
                        let staying = Patch { keeps: Some(route.field.clone()), ..patch.clone() };
                        *to_store = match staying.applied_to(&present) {
                            Ok(_) => Edit::Patch(staying),
                            Err(_) => Edit::Whole { id: id.into(), json: json.clone() },
                        };
                    }
                    records.insert(id, Some(json));
                }
                return Ok(Action::Patch { edits: stored, receipts: receipts.clone() });
            }
            Action::Submit(_) => {}
        }
        Ok(action.clone())
    }

    fn records_after(&self, later: &[(u64, Arc<Entry>)]) -> Result<Records<'_>, StoreError> {
        let mut seen: HashMap<&str, (u64, Option<String>)> =
            self.seen.iter().map(|it| (it.id.as_str(), (it.version, it.json.clone()))).collect();
        for (version, entry) in later {
            for (id, change) in entry.action.changes() {
                if let Some((seen_at, json)) = seen.get_mut(id)
                    && version > seen_at
                {
                    *json = change.outcome(|| Ok::<_, StoreError>(json.take()))?;
                }
            }
        }
        Ok(seen.into_iter().map(|(id, (_, json))| (id, json)).collect())
    }
}

/// The record that `patch` makes of the `present` one, if that fits the `settings` and keeps its id.
fn patched(patch: &Patch, present: &str, settings: &Settings) -> Result<String, String> {
    let json = patch.applied_to(present).map_err(|error| error.to_string())?;
    let record = Record::parse(&json, settings).map_err(|error| error.to_string())?;
    if record.id() == patch.id { Ok(json) } else { Err("a patch cannot change the id".into()) }
}

/// The receipt of an `action` that comes from one request, if it has one.
pub(crate) fn receipt_of(action: &Action) -> Option<Receipt> {
    action.receipts().first().copied()
}
