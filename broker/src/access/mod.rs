//! Decides who may call, and how much of the server each key may use.

pub(crate) mod grant;
pub(crate) mod keys;
pub mod layers;
pub(crate) mod quota;
mod rate;
pub(crate) mod token;
