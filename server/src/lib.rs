//! Foretype's server processes: what they listen on, whom they let in, and how they start and stop.
//!
//! Each role has a module with a plain `Config`, and a `run` that returns once the process has been
//! asked to stop and its open calls have finished.
//!
//! | Role | Runs |
//! |---|---|
//! | [`standalone`] | A broker, all shards and the compactor |
//! | [`broker`] | The public API, in front of shard servers |
//! | [`shard`] | One shard of every collection, for brokers |
//! | [`compactor`] | The compactor alone |
//!
//! A call to the public API passes through `listen` (the socket), `connection` (TLS and HTTP), `web`
//! (gRPC, or one of its forms over plain HTTP) and `public_api` (keys and limits), and then reaches the broker.

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

pub mod broker;
pub mod compactor;
mod connection;
mod endless_streams;
mod health;
mod in_process;
mod listen;
mod public_api;
mod reload;
mod services;
pub mod shard;
mod signals;
pub mod standalone;
mod telemetry;
pub mod tls;
mod web;

pub use in_process::InProcess;
pub use listen::{ListenConfig, Socket};
pub use public_api::PublicApiConfig;
pub use services::Services;
pub use signals::termination;
pub use telemetry::{LogFormat, TelemetryConfig};
pub use web::WebConfig;
pub use web::content_type::only_grpc;
pub use web::scalar::scalar_json;
