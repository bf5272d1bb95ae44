//! Calls a Foretype cluster through any of its brokers.
//!
//! ```no_run
//! use foretype_client::Client;
//! use foretype_client::v1::SearchOptions;
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let client = Client::builder(["10.0.0.1:7373", "10.0.0.2:7373"]).key("a-search-key-of-yours").build()?;
//! let mut session = client.session(SearchOptions { suggestions: 5, ..SearchOptions::default() });
//! session.send("wal");
//! session.send("waln");
//! // This is the answer to "waln", even if a broker stops meanwhile.
//! for hit in session.answer().await?.hits {
//!     println!("{}", hit.record_json);
//! }
//! # Ok(())
//! # }
//! ```
//!
//! Messages gain fields from one release to the next, so end each literal with `..Default::default()`.
//! The rest of what [`foretype_proto`] says about later releases holds here too.

mod builder;
mod client;
mod failover;
pub mod filter;
mod hit;
mod records;
mod session;
mod token;
mod transport;

pub use builder::{BuildError, Builder};
pub use client::Client;
pub use foretype_proto::{self as proto, v1};
pub use hit::{HitExt, Piece};
pub use session::Session;
pub use token::Token;
pub use tonic;
pub use transport::{Key, Transport};
