//! The public API over plain HTTP: JSON, a WebSocket, gRPC-Web, Typesense's searches and the playground.
//!
//! Each request becomes a gRPC call in this process, by way of the [`gateway`], and so passes the same
//! keys and limits as any other call.

pub mod content_type;
mod failure;
pub mod gateway;
mod health;
mod json;
mod openapi;
mod pages;
mod playground;
pub mod scalar;
mod typesense;
mod websocket;

use std::sync::Arc;

use anyhow::Context;
use axum::Router;
use axum::routing::{get, post, post_service};
use bytes::Bytes;
use http::{HeaderValue, StatusCode};
use prost_reflect::DescriptorPool;
use tonic::Status;
use tonic::body::Body;
use tonic_web::GrpcWebLayer;
use tower::{Layer, ServiceExt, service_fn};

use self::content_type::{is_grpc, json_response, only_grpc_web};
use self::gateway::Gateway;
use self::json::{Call, Form, is_two_way, methods_of};
use self::pages::{Pages, Protection};
use crate::services::Services;

/// The methods that any allowed web page may call, even with no key. They are also served as gRPC-Web,
/// and under `/v1` in the standard JSON mapping.
const FOR_PAGES: [&str; 5] =
    ["Search", "GetOverview", "RecordQuery", "ListCollections", "DescribeCollection"];

type Request = axum::extract::Request;

/// What a server offers to browsers, besides the API for pages of its own origin.
#[derive(Default)]
pub struct WebConfig {
    /// Whether to serve a page with a search box.
    pub playground: bool,
    /// The origins whose pages may call the server. The origin `*` stands for any.
    pub cors_origins: Vec<HeaderValue>,
}

impl WebConfig {
    /// Serves the `gateway`'s gRPC services, and the routes over HTTP beside them. A server `is_exposed`
    /// if it may be reached from other machines even without keys.
    pub(crate) fn services(
        self,
        gateway: Gateway,
        has_keys: bool,
        is_exposed: bool,
    ) -> anyhow::Result<Services> {
        let protection = match (has_keys, is_exposed) {
            (true, _) => Protection::Keys,
            (false, true) => Protection::Network,
            (false, false) => Protection::Loopback,
        };
        let pages = Arc::new(Pages { origins: self.cors_origins, protection });
        let mut router = api_routes(&gateway, &pages)?;
        router = typesense::add_to(router, &gateway);
        router = health::add_to(router, &gateway);
        if self.playground {
            router = playground::add_to(router);
        }
        let unknown = Status::not_found(
            "there is no such route; GET /openapi.json lists them, and --playground serves a page",
        );
        router = router.fallback(async move || failure::response(&unknown));
        router = router.method_not_allowed_fallback(async || {
            let refusal = Status::invalid_argument("the header `allow` names this route's method");
            (StatusCode::METHOD_NOT_ALLOWED, failure::response(&refusal))
        });
        if let Some(cors) = pages.cors() {
            router = router.layer(cors);
        }
        Ok(Services::new(service_fn(move |request: http::Request<Body>| {
            let grpc = gateway.grpc();
            let pages = pages.clone();
            let router = router.clone();
            async move {
                if is_grpc(&request) {
                    return grpc.oneshot(request).await;
                }
                let response = match pages.check_host(&request) {
                    Ok(()) => router.oneshot(request).await?,
                    Err(refusal) => failure::response(&refusal),
                };
                Ok(response.map(Body::new))
            }
        })))
    }
}

/// A route for each method of the public API, and the document that describes them.
fn api_routes(gateway: &Gateway, pages: &Arc<Pages>) -> anyhow::Result<Router> {
    let api = DescriptorPool::decode(foretype_proto::v1::DESCRIPTORS)
        .context("cannot read the description of the API")?;
    let grpc_web = only_grpc_web(Services::new(GrpcWebLayer::new().layer(gateway.grpc())))
        .map_request(|request: Request| request.map(Body::new));
    let mut router = Router::new();
    for method in methods_of(&api) {
        let call = Call::new(&method, Form::Plain, gateway.clone())?;
        let route = call.route();
        let pages = pages.clone();
        if is_two_way(&method) {
            router = router.route(&route, get(async move |it| websocket::open(call, &pages, it)));
        } else if FOR_PAGES.contains(&method.name()) {
            let standard = Call::new(&method, Form::Standard, gateway.clone())?;
            router = router
                .route(standard.path.path(), post_service(grpc_web.clone()))
                .route(&standard.route(), post(move |request| standard.answer(request)))
                .route(&route, post(move |request| call.answer(request)));
        } else {
            let guarded = async move |request: Request| match pages.check_key(request.headers()) {
                Ok(()) => call.answer(request).await,
                Err(refusal) => failure::response(&refusal),
            };
            router = router.route(&route, post(guarded));
        }
    }
    let document = Bytes::from(openapi::document(&api).to_string());
    Ok(router.route("/openapi.json", get(async move || json_response(StatusCode::OK, document))))
}
