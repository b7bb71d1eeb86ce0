//! The console's files, which are part of the binary, and signing in to it.

use axum::Router;
use axum::extract::{FromRequest, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;

use crate::server::access::check_origin;
use crate::server::error::HttpError;
use crate::server::extract::LimitedBody;
use crate::server::state::ServerState;

macro_rules! console_file {
    ($name:literal) => {
        include_str!(concat!("../../console/", $name))
    };
}

macro_rules! paths_and_contents {
    ($($name:literal),* $(,)?) => { &[$((concat!("/", $name), console_file!($name))),*] };
}

#[rustfmt::skip]
const FILES: &[(&str, &str)] = paths_and_contents![
    "index.html", "icon.svg", "base.css", "pages.css",
    "action.js", "api.js", "building.js", "dom.js", "drawing.js", "entity.js", "explain.js", "health.js",
    "icons.js", "main.js", "rules.js", "site.js", "timeline.js", "words.js",
];

/// The sign-in page has its style inline, as every file needs the token that it asks for.
const SIGN_IN_POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";

pub(in crate::server) fn files() -> Router<ServerState> {
    FILES.iter().fold(Router::new(), |router, &(path, content)| {
        router.route(path, get(([(header::CONTENT_TYPE, content_type(path))], content)))
    })
}

/// The route `/`. It checks access itself, as it asks a browser for the token instead of refusing it.
pub(in crate::server) fn front_page() -> Router<ServerState> {
    Router::new().route("/", get(index).post(sign_in))
}

fn content_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    }
}

async fn index(State(state): State<ServerState>, headers: HeaderMap) -> Response {
    match state.access.borrow().may_read(&headers) {
        Ok(()) => Html(console_file!("index.html")).into_response(),
        Err(HttpError::TokenRequired) => sign_in_page(""),
        Err(error) => error.into_response(),
    }
}

async fn sign_in(
    State(state): State<ServerState>,
    headers: HeaderMap,
    request: Request,
) -> Result<Response, HttpError> {
    check_origin(&headers)?;
    let LimitedBody(form) = LimitedBody::from_request(request, &state).await?;
    let token = url::form_urlencoded::parse(&form).filter(|(field, _)| field == "token").last();
    let cookie = token.and_then(|(_, token)| state.access.borrow().session_cookie(&headers, &token));
    Ok(match cookie {
        Some(cookie) => {
            let headers = [(header::SET_COOKIE, cookie.as_str()), (header::LOCATION, "./")];
            (StatusCode::SEE_OTHER, headers, "").into_response()
        }
        None => sign_in_page("That is not this site's token."),
    })
}

fn sign_in_page(error: &str) -> Response {
    let headers = [(header::WWW_AUTHENTICATE, "Bearer"), (header::CONTENT_SECURITY_POLICY, SIGN_IN_POLICY)];
    let page = console_file!("sign-in.html").replace("{error}", error);
    (StatusCode::UNAUTHORIZED, headers, Html(page)).into_response()
}
