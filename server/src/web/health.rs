//! `GET /health`, which says whether the server is ready, and needs no key.

use axum::Router;
use axum::response::Response;
use axum::routing::get;
use http::{HeaderMap, StatusCode, Uri};
use serde_json::json;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use super::content_type::json_response;
use super::gateway::Gateway;

pub fn add_to(router: Router, gateway: &Gateway) -> Router {
    let gateway = gateway.clone();
    router.route("/health", get(move || check(gateway)))
}

async fn check(gateway: Gateway) -> Response {
    let path = Uri::from_static("/grpc.health.v1.Health/Check");
    let checked = gateway.call_once(path, HeaderMap::new(), HealthCheckRequest::default()).await;
    let is_ready =
        checked.is_ok_and(|health: HealthCheckResponse| health.status() == ServingStatus::Serving);
    let status = if is_ready { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    json_response(status, json!({"ok": is_ready}).to_string())
}
