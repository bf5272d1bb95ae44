//! One module for each command. Each has the command's `Arguments`, whose `run` carries it out.

pub mod backup;
pub mod bench;
pub mod broker;
pub mod collections;
pub mod compact;
pub mod completions;
pub mod configure;
pub mod create;
pub mod delete;
pub mod demo;
pub mod describe;
pub mod drop;
pub mod export;
pub mod get;
pub mod index;
pub mod inspect;
pub mod log;
pub mod query;
pub mod restore;
pub mod rollback;
pub mod salvage;
pub mod serve;
pub mod shard;
pub mod status;
pub mod upsert;
pub mod verify;
