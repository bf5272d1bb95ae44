//! The engine, tested through its public items.

mod cases;
mod damage;
mod exactness;
mod explanations;
mod fast_paths;
mod fixture;
mod floor;
mod generate;
mod highlights;
mod rules;
mod sessions;
mod stored;
mod suggestions;
mod twin;
mod writes;
