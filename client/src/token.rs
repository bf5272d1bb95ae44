//! Signs tokens for end users, without a call to any server.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::digest::{SHA256, digest};
use ring::hmac;
use serde_json::{Map, Value, json};

/// A token names its key by so many bytes of the key's digest.
const KEY_ID_BYTES: usize = 8;

/// A short-lived token that is being put together. Its holder can search, and see no more than both
/// the token and the key that signs it allow.
///
/// ```
/// use std::time::Duration;
/// use foretype_client::Token;
///
/// let token = Token::expires_in(Duration::from_secs(900))
///     .collections(["documents"])
///     .filter("readers IN ('ann', 'sales')")
///     .hidden_fields(["notes"])
///     .sign("a-key-that-may-sign-tokens");
/// assert_eq!(token.split('.').count(), 3);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Token {
    claims: Map<String, Value>,
}

fn list(names: impl IntoIterator<Item = impl Into<String>>) -> Value {
    names.into_iter().map(|name| Value::String(name.into())).collect()
}

impl Token {
    /// Begins a token that expires after this `life`. A server accepts up to 31 days.
    pub fn expires_in(life: Duration) -> Self {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Self { claims: Map::new() }.with("exp", now.saturating_add(life).as_secs())
    }

    fn with(mut self, claim: &str, value: impl Into<Value>) -> Self {
        self.claims.insert(claim.into(), value.into());
        self
    }

    /// Confines the holder to the records that pass this expression, or this [filter](crate::filter).
    pub fn filter(self, expression: impl Into<String>) -> Self {
        self.with("filter", expression.into())
    }

    /// Confines the holder to these collections.
    pub fn collections(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with("collections", list(names))
    }

    /// Hides every field but these and the id.
    pub fn visible_fields(self, paths: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with("visible_fields", list(paths))
    }

    /// Hides these fields.
    pub fn hidden_fields(self, paths: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with("hidden_fields", list(paths))
    }

    /// Says whether the holder may use the query log. By default it may, unless the token has a filter.
    pub fn query_log(self, is_allowed: bool) -> Self {
        self.with("query_log", is_allowed)
    }

    /// Says whether the holder may export records. By default it may not.
    pub fn export(self, is_allowed: bool) -> Self {
        self.with("export", is_allowed)
    }

    /// The token as its holder sends it, in place of a key. The `key` must have `tokens = true`.
    pub fn sign(&self, key: &str) -> String {
        let digest = digest(&SHA256, key.as_bytes());
        let key_id = digest.as_ref()[..KEY_ID_BYTES].iter().map(|byte| format!("{byte:02x}"));
        let header = json!({"alg": "HS256", "typ": "JWT", "kid": key_id.collect::<String>()});
        let parts = [header, self.claims.clone().into()];
        let signed = parts.map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let signer = hmac::Key::new(hmac::HMAC_SHA256, key.as_bytes());
        format!("{signed}.{}", URL_SAFE_NO_PAD.encode(hmac::sign(&signer, signed.as_bytes())))
    }
}
