//! Foretype's gRPC messages, clients and servers, generated from the .proto files beside this crate.
//!
//! A later release may add fields, variants and calls. So end each literal with `..Default::default()`
//! and each pattern with `..`, and do not rely on a message being `Copy`, `Eq` or `Hash`. The
//! `*_server` modules and `shard` are for Foretype's own use, and may change in any release. The types
//! of tonic and prost are part of this crate's API, so a new major version of those is one here too.

// The generator documents what the .proto files do, and not its own modules and methods.
#![allow(missing_docs, clippy::large_enum_variant)]

/// The public API.
pub mod v1 {
    tonic::include_proto!("foretype.v1");

    /// The API as an encoded `FileDescriptorSet`, for reflection.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

    impl From<tonic::Status> for Error {
        fn from(status: tonic::Status) -> Self {
            Self { code: status.code().into(), message: status.message().into() }
        }
    }

    impl From<Error> for tonic::Status {
        fn from(error: Error) -> Self {
            Self::new(error.code.into(), error.message)
        }
    }
}

/// What brokers and shard servers say to each other.
#[doc(hidden)]
pub mod shard {
    pub mod v1 {
        tonic::include_proto!("foretype.shard.v1");
    }
}

pub use prost_types::{Duration, Timestamp};
