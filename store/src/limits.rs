//! The limits that the store enforces, and that its errors name.

use std::time::Duration;

/// The most shards that a collection may have.
pub const MAX_SHARDS: u32 = 1024;

/// The most bytes in one overview.
pub const OVERVIEW_BYTES: usize = 1 << 20;

/// How long the receipt of a patch is kept. Callers are promised ten minutes, and the rest allows for
/// the differences between clocks.
pub const RECEIPT_LIFE: Duration = Duration::from_secs(15 * 60);

/// The most bytes in the id of a request.
pub const REQUEST_ID_BYTES: usize = 256;
