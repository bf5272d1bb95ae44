//! What must hold on every kind of storage: a folder with its own log, or a bucket with NATS.

pub mod crashes;
pub mod model;
pub mod typists;
