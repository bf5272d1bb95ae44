//! What a browser can reach: gRPC-Web, JSON and the playground. Each call becomes a gRPC call in
//! this process, and so passes the same keys and limits. None of them changes records or settings.

pub mod content_type;
mod json;
mod playground;

use std::net::IpAddr;
use std::time::Duration;

use axum::Router;
use axum::routing::{post, post_service};
use http::Method;
use http::header::{self, HeaderName, HeaderValue};
use tonic::Status;
use tonic::body::Body;
use tonic_web::GrpcWebLayer;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::{AllowOrigin, CorsLayer};

use self::content_type::{is_grpc, only_grpc_web};
use crate::services::Services;

/// Each JSON route, and the gRPC method that it stands for.
const CALLS: [(&str, &str); 5] = [
    ("/v1/search", "/foretype.v1.SearchService/Search"),
    ("/v1/get-overview", "/foretype.v1.QueryLogService/GetOverview"),
    ("/v1/record-query", "/foretype.v1.QueryLogService/RecordQuery"),
    ("/v1/list-collections", "/foretype.v1.IndexService/ListCollections"),
    ("/v1/describe-collection", "/foretype.v1.IndexService/DescribeCollection"),
];
/// How long a browser may remember a CORS preflight. Chromium allows no more than two hours.
const PREFLIGHT_MAX_AGE: Duration = Duration::from_secs(7200);

type Request = http::Request<Body>;

/// What a server offers to browsers, besides gRPC-Web and JSON for pages of its own origin.
#[derive(Default)]
pub struct WebConfig {
    /// Whether to serve a page with a search box.
    pub playground: bool,
    /// The origins whose pages may call the server. The origin `*` stands for any.
    pub cors_origins: Vec<HeaderValue>,
}

/// Whether a request names its host in a way that no other site's DNS can have led to. This test
/// defeats DNS rebinding.
fn is_for_this_machine(request: &Request) -> bool {
    let named =
        request.headers().get(header::HOST).and_then(|host| host.as_bytes().try_into().ok());
    request.uri().authority().cloned().or(named).is_none_or(|authority: http::uri::Authority| {
        let host = authority.host().trim_matches(['[', ']']).to_lowercase();
        host == "localhost" || host.ends_with(".localhost") || host.parse::<IpAddr>().is_ok()
    })
}

impl WebConfig {
    /// Adds the routes for browsers to some gRPC `services`. A server `is_private` if nothing but
    /// loopback protects it. It then answers no page that has pointed its own name at this machine.
    pub fn add_routes(&self, services: Services, is_private: bool) -> anyhow::Result<Services> {
        let grpc_web = only_grpc_web(Services::new(GrpcWebLayer::new().layer(services.clone())));
        let mut router = Router::new();
        for (route, path) in CALLS {
            let call = json::Call::new(path, services.clone())?;
            let grpc_web = grpc_web
                .clone()
                .map_request(|request: axum::extract::Request| request.map(Body::new));
            router = router
                .route(route, post(move |request| call.answer(request)))
                .route(path, post_service(grpc_web));
        }
        if self.playground {
            router = playground::add_to(router);
        }
        let unknown = Status::not_found(
            "there is no such route; POST /v1/search searches, and --playground serves a page",
        );
        router = router.fallback(async move || json::failure(&unknown));
        if !self.cors_origins.is_empty() {
            router = router.layer(self.cors());
        }
        Ok(Services::new(service_fn(move |request: Request| {
            let services = services.clone();
            let router = router.clone();
            async move {
                if is_grpc(&request) {
                    return services.oneshot(request).await;
                }
                let response = if is_private && !is_for_this_machine(&request) {
                    json::failure(&Status::permission_denied(
                        "use localhost or an IP address, or start the server with --keys or --allow-unauthenticated",
                    ))
                } else {
                    router.oneshot(request).await?
                };
                Ok(response.map(Body::new))
            }
        })))
    }

    fn cors(&self) -> CorsLayer {
        let is_any = self.cors_origins.iter().any(|origin| origin == "*");
        let sent = [
            "authorization",
            "content-type",
            "traceparent",
            "x-grpc-web",
            "x-user-agent",
            "grpc-timeout",
        ];
        CorsLayer::new()
            .allow_origin(if is_any {
                AllowOrigin::any()
            } else {
                self.cors_origins.clone().into()
            })
            .allow_methods([Method::POST])
            .allow_headers(sent.map(HeaderName::from_static))
            .expose_headers(["grpc-status", "grpc-message"].map(HeaderName::from_static))
            .max_age(PREFLIGHT_MAX_AGE)
    }
}
