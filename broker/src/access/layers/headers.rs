//! The headers of gRPC that tonic's routes leave to their server.

use std::time::Duration;

use bytes::Bytes;
use http::HeaderMap;
use http_body::Frame;
use tonic::Status;

/// Clients take about 8 KiB of metadata, and report more as RESOURCE_EXHAUSTED whatever the status
/// was. A byte of a message may take three once it is encoded.
const STATUS_BYTES: usize = 2000;

/// How long a request's `grpc-timeout` allows its call.
pub(super) fn timeout(headers: &HeaderMap) -> Result<Option<Duration>, Status> {
    let Some(header) = headers.get("grpc-timeout") else { return Ok(None) };
    let parse = || {
        let (unit, digits) = header.as_bytes().split_last()?;
        let count: u32 = str::from_utf8(digits).ok()?.parse().ok()?;
        let unit = match unit {
            b'H' => Duration::from_secs(3600),
            b'M' => Duration::from_secs(60),
            b'S' => Duration::from_secs(1),
            b'm' => Duration::from_millis(1),
            b'u' => Duration::from_micros(1),
            b'n' => Duration::from_nanos(1),
            _ => return None,
        };
        unit.checked_mul(count)
    };
    let wrong = || {
        Status::invalid_argument(
            "`grpc-timeout` is a number and one of H, M, S, m, u and n, as in 250m",
        )
    };
    parse().map(Some).ok_or_else(wrong)
}

/// The frame that ends a response with a `status`.
pub fn trailers(status: &Status) -> Result<Frame<Bytes>, Status> {
    let mut trailers = HeaderMap::new();
    status.add_header(&mut trailers)?;
    Ok(Frame::trailers(trailers))
}

/// Cuts the middle out of a status message that is too long. Its start and its end say what is wrong,
/// and what lies between is mostly a repetition of the caller's own text.
pub(super) fn shorten_status(headers: &mut HeaderMap) {
    if headers.get(Status::GRPC_MESSAGE).is_none_or(|message| message.len() <= STATUS_BYTES) {
        return;
    }
    let Some(status) = Status::from_header_map(headers) else { return };
    let message = status.message();
    if message.len() > STATUS_BYTES {
        let start = &message[..message.floor_char_boundary(STATUS_BYTES / 2)];
        let end = &message[message.ceil_char_boundary(message.len() - STATUS_BYTES / 2)..];
        let _ = Status::new(status.code(), format!("{start} … {end}")).add_header(headers);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timeout_is_read_in_each_unit_or_refused() {
        let read = |text: &str| {
            let name = http::HeaderName::from_static("grpc-timeout");
            timeout(&HeaderMap::from_iter([(name, text.parse().unwrap())])).ok().flatten()
        };
        for minute in ["1M", "60S", "60000m", "60000000u"] {
            assert_eq!(read(minute), Some(Duration::from_secs(60)));
        }
        assert_eq!(["", "5", "5s", "-5S", "S"].map(read), [None; 5]);
    }
}
