//! What every call passes before it reaches a service, as tower layers. Each refuses at once.

mod access;
mod calls;
mod grpc;
mod gzip;
mod headers;
mod message_size;
mod sending;
mod supervision;

pub use access::AccessLayer;
pub use calls::{CallLimits, OpenCall};
pub use grpc::PREFIX_BYTES;
pub(crate) use grpc::TYPEAHEAD;
pub use headers::trailers;
pub use message_size::MessageSizeLayer;
pub use sending::count_unsent;
pub use supervision::SupervisionLayer;
