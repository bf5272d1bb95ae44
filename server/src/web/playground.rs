//! The playground: a page with a search box, whose files are compiled into the server.

use axum::Router;
use axum::routing::get;
use http::header;

struct Asset {
    route: &'static str,
    content_type: &'static str,
    text: &'static str,
}

const ASSETS: [Asset; 3] = [
    Asset {
        route: "/",
        content_type: "text/html; charset=utf-8",
        text: include_str!("../../playground/index.html"),
    },
    Asset {
        route: "/playground.css",
        content_type: "text/css; charset=utf-8",
        text: include_str!("../../playground/playground.css"),
    },
    Asset {
        route: "/playground.js",
        content_type: "text/javascript; charset=utf-8",
        text: include_str!("../../playground/playground.js"),
    },
];

/// The page shows other people's records, so it may load and call nothing but this server.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// Adds a route for each of the playground's files.
pub fn add_to(mut router: Router) -> Router {
    for Asset { route, content_type, text } in ASSETS {
        let headers = [
            (header::CONTENT_TYPE, content_type),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::CACHE_CONTROL, "no-cache"),
        ];
        router = router.route(route, get(async move || (headers, text)));
    }
    router
}
