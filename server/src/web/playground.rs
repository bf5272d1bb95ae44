//! The playground: a page with a search box, whose files are compiled into the server.

use axum::Router;
use axum::routing::get;
use http::header;

/// The route and the text of the file with each name.
macro_rules! files {
    ($($name:literal),* $(,)?) => {
        [$((concat!("/", $name), include_str!(concat!("../../playground/", $name)))),*]
    };
}

const PAGE: &str = include_str!("../../playground/index.html");
const FILES: &[(&str, &str)] = &files![
    "api.js",
    "choices.js",
    "code.js",
    "combobox.js",
    "controls.js",
    "facets.js",
    "hits.js",
    "playground.css",
    "playground.js",
    "record.js",
    "status.js",
    "text.js",
];

/// The page shows other people's records, so it may load and call nothing but this server.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// Adds a route for each of the playground's files.
pub fn add_to(mut router: Router) -> Router {
    for &(route, text) in [("/", PAGE)].iter().chain(FILES) {
        let content_type = match route.rsplit_once('.') {
            Some((_, "js")) => "text/javascript; charset=utf-8",
            Some((_, "css")) => "text/css; charset=utf-8",
            _ => "text/html; charset=utf-8",
        };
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
