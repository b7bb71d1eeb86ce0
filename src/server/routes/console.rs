//! The console's files, which are part of the binary.

use axum::Router;
use axum::http::header;
use axum::routing::get;

use crate::server::state::ServerState;

macro_rules! paths_and_contents {
    ($($name:literal),* $(,)?) => { &[$((concat!("/", $name), include_str!(concat!("../../console/", $name)))),*] };
}

#[rustfmt::skip]
const FILES: &[(&str, &str)] = paths_and_contents![
    "index.html", "icon.svg", "base.css", "controls.css", "pages.css",
    "action.js", "address.js", "alarms.js", "api.js", "building.js", "chart.js", "controls.js", "device.js",
    "devices.js", "dom.js", "drawing.js", "entity-row.js", "entity.js", "everyday.js", "explain.js",
    "health.js", "history.js", "icons.js", "links.js", "main.js", "naming.js", "people.js", "readings.js", "rules.js",
    "search.js", "site.js", "timeline.js", "words.js",
];

pub(in crate::server) fn files() -> Router<ServerState> {
    FILES.iter().fold(Router::new(), |router, &(path, content)| {
        router.route(path, get(([(header::CONTENT_TYPE, content_type(path))], content)))
    })
}

fn content_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    }
}
