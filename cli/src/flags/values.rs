//! Parses and converts the values of flags.

use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use foretype_store::MAX_SHARDS;

pub fn in_mebibytes(bytes: usize) -> u32 {
    (bytes >> 20) as u32
}

pub fn in_bytes(mebibytes: u32) -> usize {
    (mebibytes as usize).saturating_mul(1 << 20)
}

/// A time cut down to an hour. That is as good as never for a keystroke, and it cannot overflow the
/// clock to which it is added.
pub fn within_an_hour(time: humantime::Duration) -> Duration {
    Duration::from_secs(3600).min(time.into())
}

/// Parses a number of shards.
pub fn shard_count() -> impl TypedValueParser<Value = u32> {
    clap::value_parser!(u32).range(1..=i64::from(MAX_SHARDS))
}

/// Parses one of some names into the value that is paired with that name.
pub fn choice<T: Copy + Send + Sync>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    let names = choices.iter().map(|&(name, _)| name);
    PossibleValuesParser::new(names).try_map(|given| {
        match choices.iter().find(|&&(name, _)| name == given) {
            Some(&(_, value)) => Ok(value),
            None => Err("no such choice"),
        }
    })
}
