//! A failed call, as HTTP reports it.

use axum::response::Response;
use http::StatusCode;
use serde_json::{Value, json};
use tonic::{Code, Status};

use super::content_type::json_response;

/// The HTTP status and the name of each gRPC code that a call can fail with. Any other code is
/// reported as the last row is.
pub const CODES: [(Code, StatusCode, &str); 12] = [
    (Code::InvalidArgument, StatusCode::BAD_REQUEST, "INVALID_ARGUMENT"),
    (Code::FailedPrecondition, StatusCode::BAD_REQUEST, "FAILED_PRECONDITION"),
    (Code::Unauthenticated, StatusCode::UNAUTHORIZED, "UNAUTHENTICATED"),
    (Code::PermissionDenied, StatusCode::FORBIDDEN, "PERMISSION_DENIED"),
    (Code::NotFound, StatusCode::NOT_FOUND, "NOT_FOUND"),
    (Code::AlreadyExists, StatusCode::CONFLICT, "ALREADY_EXISTS"),
    (Code::Aborted, StatusCode::CONFLICT, "ABORTED"),
    (Code::ResourceExhausted, StatusCode::TOO_MANY_REQUESTS, "RESOURCE_EXHAUSTED"),
    (Code::Unavailable, StatusCode::SERVICE_UNAVAILABLE, "UNAVAILABLE"),
    (Code::DeadlineExceeded, StatusCode::GATEWAY_TIMEOUT, "DEADLINE_EXCEEDED"),
    (Code::DataLoss, StatusCode::INTERNAL_SERVER_ERROR, "DATA_LOSS"),
    (Code::Internal, StatusCode::INTERNAL_SERVER_ERROR, "INTERNAL"),
];

fn row_of(status: &Status) -> (Code, StatusCode, &'static str) {
    let [.., internal] = CODES;
    CODES.into_iter().find(|(code, ..)| *code == status.code()).unwrap_or(internal)
}

pub fn http_status(status: &Status) -> StatusCode {
    let (_, http, _) = row_of(status);
    http
}

/// The name of the failure's code, and its message.
pub fn as_json(status: &Status) -> Value {
    let (.., name) = row_of(status);
    json!({"code": name, "message": status.message()})
}

pub fn response(status: &Status) -> Response {
    json_response(http_status(status), as_json(status).to_string())
}
