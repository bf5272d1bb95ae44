//! The engine, tested through its public items.

mod cases;
mod damage;
mod exactness;
mod explanations;
mod facets;
mod fast_paths;
mod field_types;
mod filters;
mod fixture;
mod floor;
mod generate;
mod hidden_fields;
mod highlights;
mod options;
mod rules;
mod sessions;
mod snippets;
mod stored;
mod suggestions;
mod twin;
mod writes;
