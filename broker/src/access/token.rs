//! Tokens for end users: JSON Web Tokens (RFC 7519) that a backend signs with its key, by HS256.
//!
//! The `jsonwebtoken` crate cannot use ring, and would bring a second library of cryptography.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use foretype_shard::Restrictions;
use ring::hmac;
use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer};

use super::grant::{Grant, Powers, Role, restrictions};

/// A token names its key by so many hexadecimal digits of the key's digest. The whole digest would not
/// do, since HMAC uses that in place of a long key.
pub(super) const KEY_ID_DIGITS: usize = 16;
/// No token is accepted that would last longer than this. That catches an expiry in milliseconds too.
pub const LONGEST_TOKEN_LIFE: Duration = Duration::from_secs(31 * 24 * 60 * 60);

#[derive(Deserialize)]
struct Header {
    alg: String,
    #[serde(default)]
    kid: String,
}

/// A misspelt claim would narrow nothing, so one that is not known is refused. So is one that is null,
/// as when a backend has looked a filter up in vain.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Claims {
    /// When the token ends, in Unix seconds.
    exp: f64,
    /// When the token begins.
    nbf: Option<f64>,
    #[serde(default, deserialize_with = "not_null")]
    filter: Option<String>,
    #[serde(default, deserialize_with = "not_null")]
    collections: Option<Vec<String>>,
    #[serde(default, deserialize_with = "not_null")]
    visible_fields: Option<Vec<String>>,
    #[serde(default)]
    hidden_fields: Vec<String>,
    query_log: Option<bool>,
    #[serde(default)]
    export: bool,
    // Libraries add these registered claims, which mean nothing here.
    #[serde(default, rename = "iat")]
    _issued_at: IgnoredAny,
    #[serde(default, rename = "iss")]
    _issuer: IgnoredAny,
    #[serde(default, rename = "sub")]
    _subject: IgnoredAny,
    #[serde(default, rename = "jti")]
    _token_id: IgnoredAny,
}

fn not_null<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    claim: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(claim).map(Some)
}

/// A token whose signature is yet to be verified.
pub(super) struct Token<'a> {
    header: Header,
    /// The header and the claims, as they were signed.
    signed: &'a str,
    claims: &'a str,
    signature: &'a str,
}

impl<'a> Token<'a> {
    /// The token in `bearer`, if that has the form of one.
    pub fn parse(bearer: &'a [u8]) -> Option<Self> {
        let (signed, signature) = str::from_utf8(bearer).ok()?.rsplit_once('.')?;
        let (header, claims) = signed.split_once('.')?;
        let header = serde_json::from_slice(&URL_SAFE_NO_PAD.decode(header).ok()?).ok()?;
        Some(Self { header, signed, claims, signature })
    }

    pub fn key_id(&self) -> &str {
        &self.header.kid
    }

    /// What the token allows, if `signer` has signed it. That is never more than its `parent` allows.
    pub fn verify(&self, signer: &hmac::Key, parent: &Grant) -> Result<Grant, String> {
        if self.header.alg != "HS256" {
            return Err("its `alg` must be HS256".into());
        }
        let signature = URL_SAFE_NO_PAD.decode(self.signature).unwrap_or_default();
        hmac::verify(signer, self.signed.as_bytes(), &signature)
            .map_err(|_| "its signature is wrong")?;
        let json = URL_SAFE_NO_PAD.decode(self.claims).unwrap_or_default();
        let claims: Claims = serde_json::from_slice(&json)
            .map_err(|error| format!("its claims are wrong: {error}"))?;
        Ok(parent.for_token(claims.narrowing(&parent.powers)?, claims.expiry()?))
    }
}

impl Claims {
    fn expiry(&self) -> Result<SystemTime, &'static str> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        if self.exp > (now + LONGEST_TOKEN_LIFE).as_secs_f64() {
            return Err("its `exp` must be in Unix seconds, and at most 31 days from now");
        }
        if self.nbf.is_some_and(|begins| begins > now.as_secs_f64()) {
            return Err("its `nbf` has not come yet");
        }
        Ok(UNIX_EPOCH + Duration::try_from_secs_f64(self.exp).unwrap_or_default())
    }

    fn narrowing(&self, parent: &Powers) -> Result<Powers, String> {
        let own = restrictions(
            self.filter.as_deref(),
            &self.hidden_fields,
            self.visible_fields.as_deref(),
        )?;
        // Each filter is a whole expression, so neither can reach out of its brackets.
        let filter = match (parent.restrictions.filter.as_str(), own.filter.as_str()) {
            (only, "") | ("", only) => only.into(),
            (parent, own) => format!("({parent}) AND ({own})"),
        };
        let visibility = parent.restrictions.visibility.narrowed_by(&own.visibility);
        let collections = match (&parent.collections, &self.collections) {
            (Some(parent), Some(own)) => {
                Some(own.iter().filter(|name| parent.contains(name)).cloned().collect())
            }
            (parent, own) => parent.clone().or(own.clone()),
        };
        Ok(Powers {
            role: Role::Search,
            collections,
            restrictions: Restrictions { filter, visibility },
            query_log: parent.query_log && self.query_log.unwrap_or(self.filter.is_none()),
            export: parent.export && self.export,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_that_would_narrow_nothing_by_mistake_is_refused() {
        let parse =
            |more: &str| serde_json::from_str::<Claims>(&format!(r#"{{"exp": 1, {more}}}"#));
        for claim in ["filter", "collections", "visible_fields", "hidden_fields"] {
            assert!(parse(&format!(r#""{claim}": null"#)).is_err(), "{claim}");
        }
        assert!(parse(r#""filters": "a = 1""#).is_err());
        assert!(parse(r#""sub": "ann", "iat": 0"#).is_ok());
    }
}
