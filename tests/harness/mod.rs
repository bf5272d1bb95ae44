//! Starts the binary, and talks to it. Every process ends when its handle is dropped.

mod address;
mod client;
mod http;
mod server;
mod site;
mod waiting;

pub use address::{reserve_address, reserved_host};
pub use client::{Client, SearchBox, ids, patient};
pub use http::{JSON, fetch, send};
pub use server::Server;
pub use site::{Site, items};
pub use waiting::until;
