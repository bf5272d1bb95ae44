//! Decides what a web page may do. A browser makes requests for any page that its user opens, and it
//! can reach servers that the page's author cannot.

use std::net::IpAddr;
use std::time::Duration;

use http::header::{self, HeaderName, HeaderValue};
use http::uri::Authority;
use http::{HeaderMap, Method, Request};
use tonic::Status;
use tower_http::cors::{AllowOrigin, CorsLayer};

/// How long a browser may remember a CORS preflight. Chromium allows no more than two hours.
const PREFLIGHT_MAX_AGE: Duration = Duration::from_secs(7200);
/// The headers that a page of another origin may send.
const SENT_HEADERS: [&str; 7] = [
    "authorization",
    "content-type",
    "grpc-timeout",
    "traceparent",
    "x-grpc-web",
    "x-typesense-api-key",
    "x-user-agent",
];

/// What keeps strangers from calling a server.
#[derive(Clone, Copy, PartialEq)]
pub enum Protection {
    Keys,
    /// A private network, a proxy or client certificates. A browser gets past these by itself.
    Network,
    /// Nothing but listening on loopback.
    Loopback,
}

/// A server's rules for web pages.
pub struct Pages {
    /// The other origins whose pages may call the server. The origin `*` stands for any.
    pub origins: Vec<HeaderValue>,
    pub protection: Protection,
}

fn host_of<B>(request: &Request<B>) -> Option<Authority> {
    let named = || request.headers().get(header::HOST)?.as_bytes().try_into().ok();
    request.uri().authority().cloned().or_else(named)
}

/// Whether a host is named in a way that no other site's DNS can have led to.
fn is_this_machine(authority: Authority) -> bool {
    let host = authority.host().trim_matches(['[', ']']).to_lowercase();
    host == "localhost" || host.ends_with(".localhost") || host.parse::<IpAddr>().is_ok()
}

impl Pages {
    fn allows_any_origin(&self) -> bool {
        self.origins.iter().any(|origin| origin == "*")
    }

    /// Refuses a page that has pointed its own name at this machine, which is called DNS rebinding.
    pub fn check_host<B>(&self, request: &Request<B>) -> Result<(), Status> {
        if self.protection != Protection::Loopback || host_of(request).is_none_or(is_this_machine) {
            return Ok(());
        }
        Err(Status::permission_denied(
            "use localhost or an IP address, or start the server with --keys or --allow-unauthenticated",
        ))
    }

    /// Refuses every page, unless the server asks it for a key. A browser sends `Origin` with each POST.
    pub fn check_key(&self, headers: &HeaderMap) -> Result<(), Status> {
        if self.protection == Protection::Keys || !headers.contains_key(header::ORIGIN) {
            return Ok(());
        }
        Err(Status::permission_denied(
            "a web page may make this call only with a key; start the server with --keys",
        ))
    }

    /// Refuses a page of an origin that is not allowed. CORS does that for all but a WebSocket.
    pub fn check_origin<B>(&self, request: &Request<B>) -> Result<(), Status> {
        let Some(origin) = request.headers().get(header::ORIGIN) else { return Ok(()) };
        let page_host = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
        let is_own = page_host.zip(host_of(request)).is_some_and(|((_, page), own)| own == page);
        if is_own || self.allows_any_origin() || self.origins.contains(origin) {
            return Ok(());
        }
        Err(Status::permission_denied(
            "the server's --cors-origin does not name this page's origin",
        ))
    }

    /// The layer that tells browsers which other origins are allowed, if any is.
    pub fn cors(&self) -> Option<CorsLayer> {
        if self.origins.is_empty() {
            return None;
        }
        let origins =
            if self.allows_any_origin() { AllowOrigin::any() } else { self.origins.clone().into() };
        let layer = CorsLayer::new()
            .allow_origin(origins)
            .allow_methods([Method::GET, Method::POST])
            .allow_headers(SENT_HEADERS.map(HeaderName::from_static))
            .expose_headers(["grpc-status", "grpc-message"].map(HeaderName::from_static))
            .max_age(PREFLIGHT_MAX_AGE);
        Some(layer)
    }
}
