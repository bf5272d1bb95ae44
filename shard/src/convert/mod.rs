//! Translates between the engine's types and the API's messages.

pub(crate) mod answers;
pub(crate) mod counts;
pub(crate) mod filters;
pub(crate) mod values;
