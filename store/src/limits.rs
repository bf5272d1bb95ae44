//! The limits that the store enforces, and that its errors name.

/// The most shards that a collection may have.
pub const MAX_SHARDS: u32 = 1024;

/// The most bytes in one overview.
pub const OVERVIEW_BYTES: usize = 1 << 20;
