//! Suggestions, as docs/suggestions.md describes them.

mod behaviour;
mod exactness;
mod model;
