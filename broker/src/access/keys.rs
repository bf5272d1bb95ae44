//! API keys, and what each allows. Only a key's digest is kept, so none can reach a log.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use arc_swap::ArcSwap;
use foretype_engine::Filter;
use ring::digest::{SHA256, digest};
use serde::Deserialize;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::BrokerError;
use crate::access::quota::Share;
use crate::access::rate::Rate;

/// A key of fewer characters than this could be guessed, and is refused.
const SHORTEST_KEY: usize = 16;
/// How many large answers the shards may be making for one key. Until an answer is encoded nothing
/// else bounds its memory, or how long it keeps other keys' calls waiting for a search thread.
const LARGE_READS: usize = 8;

/// Each role may do all that those before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Role {
    Search,
    Write,
    Admin,
}

/// One table of a keys file.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    key: Option<String>,
    /// The key's digest in hexadecimal, in place of the key.
    sha256: Option<String>,
    role: Role,
    collections: Option<Vec<String>>,
    filter: Option<String>,
    query_log: Option<bool>,
    rate: Option<u32>,
}

/// What a caller may do.
pub(crate) struct Grant {
    /// The key's entry, which by now holds the digest in place of the key.
    entry: Entry,
    rate: Option<Rate>,
    is_revoked: AtomicBool,
    pub share: Share,
    large_reads: Semaphore,
}

/// Why a keys file cannot be used. It never quotes the file.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct KeysError(String);

/// The keys that a server accepts. Cloning gives another handle to the same ones.
#[derive(Clone, Default)]
pub struct Keys {
    grants: Arc<ArcSwap<ByDigest>>,
}

type ByDigest = HashMap<String, Arc<Grant>>;

fn sha256(key: &[u8]) -> String {
    let digest = digest(&SHA256, key);
    let nibbles = digest.as_ref().iter().flat_map(|byte| [byte >> 4, byte & 0xf]);
    nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16)).collect()
}

impl Entry {
    fn with_all_power() -> Self {
        Self {
            key: None,
            sha256: None,
            role: Role::Admin,
            collections: None,
            filter: None,
            query_log: None,
            rate: None,
        }
    }

    fn checked(mut self) -> Result<Self, String> {
        self.sha256 = Some(match (self.key.take(), self.sha256) {
            (Some(key), None)
                if key.len() >= SHORTEST_KEY && key.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                sha256(key.as_bytes())
            }
            (Some(_), None) => {
                return Err(format!(
                    "a key has {SHORTEST_KEY} or more ASCII characters, and no space"
                ));
            }
            (None, Some(digest))
                if digest.len() == 64 && digest.bytes().all(|byte| byte.is_ascii_hexdigit()) =>
            {
                digest.to_lowercase()
            }
            _ => return Err("give either `key`, or `sha256` with 64 hexadecimal digits".into()),
        });
        self.filter
            .as_deref()
            .map(str::parse::<Filter>)
            .transpose()
            .map_err(|error| error.to_string())?;
        match self {
            // A write is not checked against the filter, and could replace anyone's record.
            Self { filter: Some(_), role: Role::Write | Role::Admin, .. } => {
                Err("only a `search` key can have a filter".into())
            }
            Self { rate: Some(0), .. } => Err("`rate` must be 1 or more".into()),
            _ => Ok(self),
        }
    }
}

impl Keys {
    /// One key, which allows everything.
    pub fn only(key: &str) -> Result<Self, KeysError> {
        let keys = Self::default();
        let entry = Entry { key: Some(key.into()), ..Entry::with_all_power() };
        keys.replace(vec![entry.checked().map_err(KeysError)?])?;
        Ok(keys)
    }

    /// Replaces the keys with those of a TOML `file`, unless that has a fault. The calls of a key
    /// that is changed or gone are ended. Returns how many keys there are, which may be none.
    pub fn load(&self, file: &str) -> Result<usize, KeysError> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct File {
            #[serde(default)]
            keys: Vec<Entry>,
        }

        let File { keys } = toml::from_str(file).map_err(|error| {
            let line = file
                .bytes()
                .take(error.span().map_or(0, |span| span.start))
                .filter(|&byte| byte == b'\n')
                .count()
                + 1;
            // The parser's own message may hold a key that stands in the wrong place.
            let expected = error.message().rsplit_once("expected").map_or("", |(_, what)| what);
            let expected = if expected.is_empty() {
                " `[[keys]]` tables, each with a `key` and a `role`"
            } else {
                expected
            };
            KeysError(format!("line {line}: expected{expected}"))
        })?;
        let check = |(number, entry): (usize, Entry)| {
            entry.checked().map_err(|problem| KeysError(format!("key {number}: {problem}")))
        };
        self.replace((1..).zip(keys).map(check).collect::<Result<_, _>>()?)
    }

    /// A key whose entry is unchanged keeps its grant, and so its calls and what it has spent.
    fn replace(&self, entries: Vec<Entry>) -> Result<usize, KeysError> {
        let old = self.grants.load_full();
        let mut new = ByDigest::with_capacity(entries.len());
        for (number, entry) in (1..).zip(entries) {
            let digest = entry.sha256.clone().unwrap_or_default();
            let grant = match old.get(&digest) {
                Some(known) if known.entry == entry => known.clone(),
                _ => Arc::new(Grant::of(entry)),
            };
            if new.insert(digest, grant).is_some() {
                return Err(KeysError(format!("key {number} is the same as an earlier one")));
            }
        }
        for grant in new.values() {
            grant.share.is_alone.store(new.len() == 1, Ordering::Relaxed);
        }
        let new = Arc::new(new);
        self.grants.store(new.clone());
        for (digest, grant) in old.iter() {
            if new.get(digest).is_none_or(|kept| !Arc::ptr_eq(kept, grant)) {
                grant.is_revoked.store(true, Ordering::Relaxed);
            }
        }
        Ok(new.len())
    }

    /// The time that this takes can tell only of digests, from which no key can be worked out.
    pub(crate) fn find(&self, key: &[u8]) -> Option<Arc<Grant>> {
        self.grants.load().get(&sha256(key)).cloned()
    }
}

impl Grant {
    fn of(entry: Entry) -> Self {
        let share = Share::default();
        share.is_alone.store(true, Ordering::Relaxed);
        Self {
            rate: entry.rate.map(Rate::new),
            entry,
            is_revoked: AtomicBool::new(false),
            share,
            large_reads: Semaphore::new(LARGE_READS),
        }
    }

    /// What any caller of a server without keys may do.
    pub fn everything(rate: Option<u32>) -> Arc<Self> {
        Arc::new(Self::of(Entry { rate, ..Entry::with_all_power() }))
    }

    pub fn role(&self) -> Role {
        self.entry.role
    }

    pub fn is_revoked(&self) -> bool {
        self.is_revoked.load(Ordering::Relaxed)
    }

    /// Waits for one of the key's permits to read a large answer.
    pub async fn large_read(&self) -> Option<SemaphorePermit<'_>> {
        self.large_reads.acquire().await.ok()
    }

    /// Counts a call or a keystroke against the key's rate.
    pub fn spend(&self) -> Result<(), BrokerError> {
        self.rate.as_ref().map_or(Ok(()), |rate| rate.take(Instant::now()))
    }

    /// The expression that every record must pass, which may be empty.
    pub fn filter(&self) -> &str {
        self.entry.filter.as_deref().unwrap_or_default()
    }

    /// The records and the fields that the caller may see.
    pub fn restrictions(&self) -> foretype_shard::Restrictions {
        foretype_shard::Restrictions { filter: self.filter().into(), ..Default::default() }
    }

    pub fn allows(&self, collection: &str) -> bool {
        self.entry
            .collections
            .as_ref()
            .is_none_or(|allowed| allowed.iter().any(|name| name == collection))
    }

    pub fn check(&self, collection: &str) -> Result<(), BrokerError> {
        let denied = || {
            BrokerError::Denied(format!(
                "use the collection {:?}",
                foretype_store::shortened(collection)
            ))
        };
        self.allows(collection).then_some(()).ok_or_else(denied)
    }

    /// A query log has the searches of all tenants, so a key with a filter needs leave to see it.
    pub fn sees_query_log(&self) -> bool {
        self.entry.query_log.unwrap_or(self.entry.filter.is_none())
    }

    pub fn check_query_log(&self) -> Result<(), BrokerError> {
        self.sees_query_log()
            .then_some(())
            .ok_or_else(|| BrokerError::Denied("use a query log".into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_is_named_without_the_key() {
        for (rest, problem) in [
            ("key = 'secret-secret-secret'", "line 1: expected `[[keys]]` tables"),
            ("key = 'secret-secret-secret\nrole = 'admin'", "line 2"),
            ("role = 'secret-secret-secret'", "line 2: expected one of `search`, `write`, `admin`"),
            ("key = 'secret'\nrole = 'admin'", "key 1: a key has 16 or more"),
            (
                "key = 'secret-secret-secret'\nrole = 'write'\nfilter = 'a = 1'",
                "only a `search` key",
            ),
            ("key = 'secret-secret-secret'\nrole = 'search'\nfilter = ''", "the filter is wrong"),
        ] {
            let error = Keys::default().load(&format!("[[keys]]\n{rest}")).unwrap_err().to_string();
            assert!(error.contains(problem) && !error.contains("secret"), "{error}");
        }
    }
}
