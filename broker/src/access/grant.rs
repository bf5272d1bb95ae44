//! What one caller may do, with a key or with a token that narrows a key.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Instant, SystemTime};

use foretype_engine::{Filter, RequestError, Visibility, limits};
use foretype_shard::Restrictions;
use serde::Deserialize;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::BrokerError;
use crate::access::quota::Share;
use crate::access::rate::Rate;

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

/// The calls that a caller may make, and the data that they reach.
#[derive(Clone)]
pub(super) struct Powers {
    pub role: Role,
    /// If this is absent, every collection may be used.
    pub collections: Option<Vec<String>>,
    pub restrictions: Restrictions,
    pub query_log: bool,
    pub export: bool,
}

/// What a key has in common with all the tokens that it has signed.
struct Account {
    rate: Option<Rate>,
    is_revoked: AtomicBool,
    share: Share,
    large_reads: Semaphore,
}

/// What a caller may do.
pub(crate) struct Grant {
    pub(super) powers: Powers,
    /// A token ends then. A key has no end.
    expiry: Option<SystemTime>,
    account: Arc<Account>,
}

impl Grant {
    pub(super) fn of_key(powers: Powers, rate: Option<u32>) -> Self {
        let share = Share::default();
        share.is_alone.store(true, Ordering::Relaxed);
        let account = Account {
            rate: rate.map(Rate::new),
            is_revoked: AtomicBool::new(false),
            share,
            large_reads: Semaphore::new(LARGE_READS),
        };
        Self { powers, expiry: None, account: Arc::new(account) }
    }

    /// The grant of a token that this key has signed.
    pub(super) fn for_token(&self, powers: Powers, expiry: SystemTime) -> Self {
        Self { powers, expiry: Some(expiry), account: self.account.clone() }
    }

    /// What any caller of a server without keys may do.
    pub fn everything(rate: Option<u32>) -> Arc<Self> {
        let powers = Powers {
            role: Role::Admin,
            collections: None,
            restrictions: Restrictions::default(),
            query_log: true,
            export: true,
        };
        Arc::new(Self::of_key(powers, rate))
    }

    pub fn role(&self) -> Role {
        self.powers.role
    }

    /// Ends the calls of the key and of its tokens.
    pub(super) fn revoke(&self) {
        self.account.is_revoked.store(true, Ordering::Relaxed);
    }

    /// Fails once the key has been revoked, or the token has expired.
    pub fn check_valid(&self) -> Result<(), BrokerError> {
        if self.account.is_revoked.load(Ordering::Relaxed) {
            return Err(BrokerError::Unauthenticated);
        }
        if self.expiry.is_some_and(|expiry| expiry <= SystemTime::now()) {
            return Err(BrokerError::Token("it has expired".into()));
        }
        Ok(())
    }

    /// What the key and its tokens hold of the server's capacity.
    pub fn share(&self) -> &Share {
        &self.account.share
    }

    /// Waits for one of the key's permits to read a large answer.
    pub async fn large_read(&self) -> Option<SemaphorePermit<'_>> {
        self.account.large_reads.acquire().await.ok()
    }

    /// Counts a call or a keystroke against the key's rate.
    pub fn spend(&self) -> Result<(), BrokerError> {
        self.account.rate.as_ref().map_or(Ok(()), |rate| rate.take(Instant::now()))
    }

    /// The records and the fields that the caller may see.
    pub fn restrictions(&self) -> &Restrictions {
        &self.powers.restrictions
    }

    /// Whether the key keeps some records or some fields from the caller.
    pub fn is_restricted(&self) -> bool {
        *self.restrictions() != Restrictions::default()
    }

    pub fn allows(&self, collection: &str) -> bool {
        let allowed = self.powers.collections.as_ref();
        allowed.is_none_or(|allowed| allowed.iter().any(|name| name == collection))
    }

    pub fn check(&self, collection: &str) -> Result<(), BrokerError> {
        if self.allows(collection) {
            return Ok(());
        }
        let name = limits::shortened(collection);
        Err(BrokerError::Denied(format!("use the collection {name:?}")))
    }

    pub fn sees_query_log(&self) -> bool {
        self.powers.query_log
    }

    pub fn check_query_log(&self) -> Result<(), BrokerError> {
        if self.sees_query_log() {
            Ok(())
        } else {
            Err(BrokerError::Denied("use a query log".into()))
        }
    }

    pub fn check_export(&self) -> Result<(), BrokerError> {
        if self.powers.export { Ok(()) } else { Err(BrokerError::Denied("export records".into())) }
    }
}

/// The restrictions that a key or a token states, once they are checked.
pub(super) fn restrictions(
    filter: Option<&str>,
    hidden: &[String],
    shown: Option<&[String]>,
) -> Result<Restrictions, String> {
    if let Some(filter) = filter {
        filter.parse::<Filter>().map_err(|error| error.to_string())?;
    }
    let named = hidden.len() + shown.map_or(0, <[_]>::len);
    RequestError::limit("fields", named, limits::HIDDEN_FIELDS)
        .map_err(|error| error.to_string())?;
    let visibility = Visibility { hidden: hidden.into(), shown: shown.map(Vec::from) };
    Ok(Restrictions { filter: filter.unwrap_or_default().into(), visibility })
}
