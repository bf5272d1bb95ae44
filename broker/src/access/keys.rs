//! The API keys that a server accepts. Of a key, only its digest is kept, and its HMAC state if it
//! signs tokens. So no key can reach a log.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use arc_swap::ArcSwap;
use ring::digest::{SHA256, digest};
use ring::hmac;
use serde::Deserialize;

use super::grant::{Grant, Powers, Role, restrictions};
use super::token::{KEY_ID_DIGITS, Token};
use crate::BrokerError;

/// A key of fewer characters than this could be guessed, and is refused.
const SHORTEST_KEY: usize = 16;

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
    /// The only fields that the key may see.
    visible_fields: Option<Vec<String>>,
    #[serde(default)]
    hidden_fields: Vec<String>,
    query_log: Option<bool>,
    export: Option<bool>,
    /// The key may sign tokens.
    #[serde(default)]
    tokens: bool,
    rate: Option<u32>,
}

#[derive(Clone)]
struct Key {
    /// The key's entry, which by now holds the digest in place of the key.
    entry: Entry,
    grant: Arc<Grant>,
    /// What verifies the key's tokens, if it may sign any.
    signer: Option<hmac::Key>,
}

/// Why a keys file cannot be used. It never quotes the file.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct KeysError(String);

/// The keys that a server accepts. Cloning gives another handle to the same ones.
#[derive(Clone, Default)]
pub struct Keys {
    known: Arc<ArcSwap<Known>>,
}

#[derive(Default)]
struct Known {
    by_digest: HashMap<String, Key>,
    /// The digest of each key that may sign tokens, by the id that those name it with.
    signers: HashMap<String, String>,
}

fn sha256(key: &[u8]) -> String {
    let digest = digest(&SHA256, key);
    let nibbles = digest.as_ref().iter().flat_map(|byte| [byte >> 4, byte & 0xf]);
    nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16)).collect()
}

impl Entry {
    fn with_all_power(key: &str) -> Self {
        Self {
            key: Some(key.into()),
            sha256: None,
            role: Role::Admin,
            collections: None,
            filter: None,
            visible_fields: None,
            hidden_fields: Vec::new(),
            query_log: None,
            export: None,
            tokens: false,
            rate: None,
        }
    }

    fn digest(&self) -> Result<String, String> {
        match (&self.key, &self.sha256) {
            (Some(key), None)
                if key.len() >= SHORTEST_KEY && key.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                Ok(sha256(key.as_bytes()))
            }
            (Some(_), None) => {
                Err(format!("a key has {SHORTEST_KEY} or more ASCII characters, and no space"))
            }
            (None, Some(digest))
                if digest.len() == 64 && digest.bytes().all(|byte| byte.is_ascii_hexdigit()) =>
            {
                Ok(digest.to_lowercase())
            }
            _ => Err("give either `key`, or `sha256` with 64 hexadecimal digits".into()),
        }
    }

    fn powers(&self) -> Result<Powers, String> {
        let restrictions = restrictions(
            self.filter.as_deref(),
            &self.hidden_fields,
            self.visible_fields.as_deref(),
        )?;
        if self.role == Role::Admin && self.filter.is_some() {
            return Err("an `admin` key cannot have a filter".into());
        }
        // A writer could learn a hidden value from what its patches and deletions do.
        if self.role > Role::Search && !restrictions.visibility.is_full() {
            return Err("only a `search` key can have `visible_fields` or `hidden_fields`".into());
        }
        Ok(Powers {
            role: self.role,
            collections: self.collections.clone(),
            restrictions,
            // A query log has the searches of all tenants, so by default a key with a filter cannot see it.
            query_log: self.query_log.unwrap_or(self.filter.is_none()),
            export: self.export.unwrap_or(true),
        })
    }

    fn into_key(mut self) -> Result<Key, String> {
        self.sha256 = Some(self.digest()?);
        let secret = self.key.take().filter(|_| self.tokens);
        if self.tokens && secret.is_none() {
            return Err("a key that signs tokens must be given as `key`, not as `sha256`".into());
        }
        if self.rate == Some(0) {
            return Err("`rate` must be 1 or more".into());
        }
        let signer = secret.map(|secret| hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()));
        let grant = Arc::new(Grant::of_key(self.powers()?, self.rate));
        Ok(Key { entry: self, grant, signer })
    }
}

impl Keys {
    /// One key, which allows everything.
    pub fn only(key: &str) -> Result<Self, KeysError> {
        let keys = Self::default();
        keys.replace(vec![Entry::with_all_power(key).into_key().map_err(KeysError)?])?;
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
            entry.into_key().map_err(|problem| KeysError(format!("key {number}: {problem}")))
        };
        self.replace((1..).zip(keys).map(check).collect::<Result<_, _>>()?)
    }

    /// A key whose entry is unchanged keeps its grant, and so its calls and what it has spent.
    fn replace(&self, keys: Vec<Key>) -> Result<usize, KeysError> {
        let old = self.known.load_full();
        let mut new = Known::default();
        for (number, key) in (1..).zip(keys) {
            let digest = key.entry.sha256.clone().unwrap_or_default();
            let unchanged = old.by_digest.get(&digest).filter(|known| known.entry == key.entry);
            let key = unchanged.cloned().unwrap_or(key);
            if key.signer.is_some() {
                new.signers.insert(digest[..KEY_ID_DIGITS].into(), digest.clone());
            }
            if new.by_digest.insert(digest, key).is_some() {
                return Err(KeysError(format!("key {number} is the same as an earlier one")));
            }
        }
        let count = new.by_digest.len();
        for key in new.by_digest.values() {
            key.grant.share().is_alone.store(count == 1, Ordering::Relaxed);
        }
        let new = Arc::new(new);
        self.known.store(new.clone());
        for (digest, key) in &old.by_digest {
            if new.by_digest.get(digest).is_none_or(|kept| !Arc::ptr_eq(&kept.grant, &key.grant)) {
                key.grant.revoke();
            }
        }
        Ok(count)
    }

    /// What the holder of a key or of a token may do. The time that the look-up takes can tell only of
    /// digests, from which no key can be worked out.
    pub(crate) fn find(&self, bearer: &[u8]) -> Result<Arc<Grant>, BrokerError> {
        let known = self.known.load();
        if let Some(key) = known.by_digest.get(&sha256(bearer)) {
            return Ok(key.grant.clone());
        }
        let token = Token::parse(bearer).ok_or(BrokerError::Unauthenticated)?;
        let parent = known.signers.get(token.key_id()).and_then(|it| known.by_digest.get(it));
        let Some(Key { grant, signer: Some(signer), .. }) = parent else {
            return Err(BrokerError::Token(
                "its `kid` names no key that has `tokens = true`".into(),
            ));
        };
        token.verify(signer, grant).map(Arc::new).map_err(BrokerError::Token)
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
                "key = 'secret-secret-secret'\nrole = 'admin'\nfilter = 'a = 1'",
                "an `admin` key cannot",
            ),
            (
                "key = 'secret-secret-secret'\nrole = 'write'\nhidden_fields = ['a']",
                "only a `search` key",
            ),
            ("key = 'secret-secret-secret'\nrole = 'search'\nfilter = ''", "the filter is wrong"),
        ] {
            let error = Keys::default().load(&format!("[[keys]]\n{rest}")).unwrap_err().to_string();
            assert!(error.contains(problem) && !error.contains("secret"), "{error}");
        }
    }
}
