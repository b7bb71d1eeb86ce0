//! The console's files, which are part of the binary.

use hyper::StatusCode;
use hyper::header::{CONTENT_SECURITY_POLICY, HeaderValue};

use super::reply::{self, Reply};

const HTML: &str = "text/html; charset=utf-8";

macro_rules! files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../console/", $name)))),*] };
}

#[rustfmt::skip]
const FILES: &[(&str, &str)] = files![
    "index.html", "icon.svg", "base.css", "pages.css",
    "action.js", "api.js", "building.js", "dom.js", "drawing.js", "entity.js", "explain.js", "health.js",
    "icons.js", "main.js", "rules.js", "site.js", "timeline.js", "words.js",
];

pub(super) fn find(path: &str) -> Option<Reply> {
    let wanted = if path == "/" { "index.html" } else { path.strip_prefix('/')? };
    let (name, text) = FILES.iter().find(|(name, _)| *name == wanted)?;
    let kind = match name.rsplit('.').next()? {
        "js" => "text/javascript; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => HTML,
    };
    Some(reply::whole(StatusCode::OK, kind, *text))
}

/// It stands alone, as every other file needs the token that it asks for.
pub(super) fn sign_in(was_wrong: bool) -> Reply {
    let fault = if was_wrong { "That is not this site's token." } else { "" };
    let page = include_str!("../console/sign-in.html").replace("{fault}", fault);
    let mut reply = reply::whole(StatusCode::UNAUTHORIZED, HTML, page);
    let policy = "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";
    reply.headers_mut().insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(policy));
    reply
}
