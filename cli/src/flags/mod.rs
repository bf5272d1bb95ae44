//! The groups of flags that several commands take, each with the settings that it stands for.

pub mod compaction;
pub mod fetching;
pub mod listen;
pub mod public_api;
pub mod remote;
pub mod searching;
pub mod settings;
pub mod storage;
pub mod target;
pub mod telemetry;
pub mod values;
