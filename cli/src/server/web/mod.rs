//! What a browser can reach: gRPC-Web, JSON and the playground. Each call becomes a gRPC call in
//! this process, and so passes the same keys and limits. None of them changes records or settings.

mod json;

use std::net::IpAddr;
use std::time::Duration;

use axum::Router;
use axum::routing::{get, post, post_service};
use http::header::{self, HeaderName, HeaderValue};
use http::{Method, StatusCode};
use tonic::Status;
use tonic::body::Body;
use tonic_web::GrpcWebLayer;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::Services;

/// Each JSON route, and the gRPC method that it stands for.
const CALLS: [(&str, &str); 5] = [
    ("/v1/search", "/foretype.v1.SearchService/Search"),
    ("/v1/get-overview", "/foretype.v1.QueryLogService/GetOverview"),
    ("/v1/record-query", "/foretype.v1.QueryLogService/RecordQuery"),
    ("/v1/list-collections", "/foretype.v1.IndexService/ListCollections"),
    ("/v1/describe-collection", "/foretype.v1.IndexService/DescribeCollection"),
];
const PLAYGROUND: [(&str, &str, &str); 3] = [
    ("/", "text/html; charset=utf-8", include_str!("../../../../server/playground/index.html")),
    (
        "/playground.css",
        "text/css; charset=utf-8",
        include_str!("../../../../server/playground/playground.css"),
    ),
    (
        "/playground.js",
        "text/javascript; charset=utf-8",
        include_str!("../../../../server/playground/playground.js"),
    ),
];
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

type Request = http::Request<Body>;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Browsers")]
pub struct Web {
    /// Serve a page with a search box, at the address for callers
    #[arg(long)]
    pub playground: bool,
    /// Let pages from these origins search, such as https://shop.example, or * for any
    #[arg(long, value_name = "ORIGIN,…", value_delimiter = ',', value_parser = origin)]
    pub cors_origin: Vec<HeaderValue>,
}

fn origin(given: &str) -> Result<HeaderValue, &'static str> {
    let origin = given.trim().trim_end_matches('/').to_lowercase();
    // A browser leaves out the usual port.
    let origin = origin
        .strip_suffix(if origin.starts_with("https:") { ":443" } else { ":80" })
        .unwrap_or(&origin);
    let is_origin = origin == "*"
        || origin
            .split_once("://")
            .is_some_and(|(_, host)| !host.is_empty() && !host.contains(['/', '*']));
    HeaderValue::try_from(origin)
        .ok()
        .filter(|_| is_origin)
        .ok_or("give a scheme and a host, as in https://shop.example")
}

fn content_type(request: &Request) -> &[u8] {
    request.headers().get(header::CONTENT_TYPE).map_or(&[], HeaderValue::as_bytes)
}

/// Tonic looks at neither the version nor the type of a request, so without this any web page could
/// have a browser post a call to a server on the same machine.
fn is_grpc(request: &Request) -> bool {
    request.version() == http::Version::HTTP_2
        && matches!(content_type(request), b"application/grpc" | b"application/grpc+proto")
}

fn unsupported() -> http::Response<Body> {
    let mut refusal = http::Response::new(Body::empty());
    *refusal.status_mut() = StatusCode::UNSUPPORTED_MEDIA_TYPE;
    refusal
}

/// Refuses every request that does not pass a `test`.
fn only(test: fn(&Request) -> bool, services: Services) -> Services {
    Services::new(service_fn(move |request: Request| {
        let services = services.clone();
        async move { if test(&request) { services.oneshot(request).await } else { Ok(unsupported()) } }
    }))
}

pub fn only_grpc(services: Services) -> Services {
    only(is_grpc, services)
}

/// Whether a request names its host in a way that no other site's DNS can have led to.
fn is_for_this_machine(request: &Request) -> bool {
    let named =
        request.headers().get(header::HOST).and_then(|host| host.as_bytes().try_into().ok());
    request.uri().authority().cloned().or(named).is_none_or(|authority: http::uri::Authority| {
        let host = authority.host().trim_matches(['[', ']']).to_lowercase();
        host == "localhost" || host.ends_with(".localhost") || host.parse::<IpAddr>().is_ok()
    })
}

impl Web {
    /// Adds the routes for browsers to some gRPC `services`. If nothing but loopback protects those,
    /// the server `is_private`, and answers no page that has pointed its own name at this machine.
    pub fn beside(&self, services: Services, is_private: bool) -> anyhow::Result<Services> {
        let grpc_web = GrpcWebLayer::new().layer(services.clone());
        let grpc_web = only(
            |request| content_type(request).starts_with(b"application/grpc-web"),
            Services::new(grpc_web),
        );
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
        for (route, kind, text) in PLAYGROUND.into_iter().filter(|_| self.playground) {
            let headers = [
                (header::CONTENT_TYPE, kind),
                (header::CONTENT_SECURITY_POLICY, POLICY),
                (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
                (header::CACHE_CONTROL, "no-cache"),
            ];
            router = router.route(route, get(async move || (headers, text)));
        }
        let unknown = Status::not_found(
            "there is no such route; POST /v1/search searches, and --playground serves a page",
        );
        router = router.fallback(async move || json::failure(&unknown));
        if !self.cors_origin.is_empty() {
            router = router.layer(self.cors());
        }
        Ok(Services::new(service_fn(move |request: Request| {
            let (services, router) = (services.clone(), router.clone());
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
        let is_any = self.cors_origin.iter().any(|origin| origin == "*");
        let sent = [
            "authorization",
            "content-type",
            "traceparent",
            "x-grpc-web",
            "x-user-agent",
            "grpc-timeout",
        ];
        CorsLayer::new()
            .allow_origin(if is_any { AllowOrigin::any() } else { self.cors_origin.clone().into() })
            .allow_methods([Method::POST])
            .allow_headers(sent.map(HeaderName::from_static))
            .expose_headers(["grpc-status", "grpc-message"].map(HeaderName::from_static))
            .max_age(Duration::from_secs(7200))
    }
}
