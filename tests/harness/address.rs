//! Addresses at which a server can be stopped and started again.
//!
//! A port that the system chose is free for anyone once its server stops. So a server that must come
//! back listens on a loopback address that only this process uses, at a port that is given out once.

use std::net::Ipv4Addr;
use std::sync::atomic::{AtomicU16, Ordering};

/// These ports lie below the range from which systems choose for port 0 and for outgoing
/// connections, which begins at 32768 or later.
static NEXT_PORT: AtomicU16 = AtomicU16::new(23_000);

/// The loopback address of this process's reserved addresses.
pub fn reserved_host() -> Ipv4Addr {
    if cfg!(target_os = "linux") {
        // Linux answers at all of 127.0.0.0/8. A process id has at most 22 bits, so each process has
        // an address of its own in 127.64.0.0/10.
        Ipv4Addr::from_bits(Ipv4Addr::new(127, 64, 0, 0).to_bits() | std::process::id())
    } else {
        Ipv4Addr::LOCALHOST
    }
}

/// An address that no other test is given, whether or not a server is listening at it.
pub fn reserve_address() -> String {
    format!("{}:{}", reserved_host(), NEXT_PORT.fetch_add(1, Ordering::Relaxed))
}
