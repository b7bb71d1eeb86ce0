//! The route `/`. It checks access itself, as it asks a browser to sign in instead of refusing it.

use axum::extract::{FromRequest, RawQuery, Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{AppendHeaders, Html, IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};

use crate::accounts::{AccountEdit, Secret, digest};
use crate::server::access::{Peer, check_origin, header_text};
use crate::server::cookies::CookieKind;
use crate::server::error::HttpError;
use crate::server::extract::LimitedBody;
use crate::server::state::ServerState;

/// The sign-in page has its style inline, as every file needs what it asks for.
const SIGN_IN_POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";

/// The word for each refusal in the page's address, and what the page then says.
const REFUSALS: [(&str, &str); 4] = [
    ("token", "That is not this site's token."),
    ("password", "That name and password do not fit."),
    ("wait", "There have been too many tries. Wait a minute, and try again."),
    ("unavailable", "The site cannot check a password just now. Try again soon."),
];

pub(in crate::server) fn front_page() -> Router<ServerState> {
    Router::new().route("/", get(index).post(sign_in))
}

async fn index(
    State(state): State<ServerState>,
    Extension(peer): Extension<Peer>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
) -> Response {
    match state.identify(&headers, peer).await {
        Ok(_) => Html(include_str!("../../console/index.html")).into_response(),
        Err(HttpError::SignInRequired | HttpError::TooManyGuesses { .. }) => {
            let refusal = query.as_deref().and_then(|query| query.strip_prefix("refused="));
            sign_in_page(&state, StatusCode::UNAUTHORIZED, refusal.unwrap_or_default()).await
        }
        Err(HttpError::Api(_)) => sign_in_page(&state, StatusCode::SERVICE_UNAVAILABLE, "unavailable").await,
        Err(error) => error.into_response(),
    }
}

async fn sign_in(
    State(state): State<ServerState>,
    Extension(peer): Extension<Peer>,
    headers: HeaderMap,
    request: Request,
) -> Result<Response, HttpError> {
    check_origin(&headers)?;
    let LimitedBody(form) = LimitedBody::from_request(request, &state).await?;
    let field = |wanted: &str| {
        url::form_urlencoded::parse(&form)
            .filter(|(name, _)| name == wanted)
            .last()
            .map(|(_, value)| value.into_owned())
    };
    let cookies = match field("name") {
        Some(name) => {
            sign_in_user(&state, &name, field("password").unwrap_or_default(), &headers, peer).await
        }
        None => {
            let offered = digest(field("token").unwrap_or_default().trim());
            let is_right = state.is_site_token([offered.as_str()], peer);
            is_right.and_then(|is_right| {
                is_right
                    .then(|| vec![CookieKind::SiteToken.set(&offered, &headers)])
                    .ok_or(HttpError::SignInRequired)
            })
        }
    };
    let (status, refusal) = match cookies {
        Ok(cookies) => {
            let cookies = AppendHeaders(cookies.into_iter().map(|cookie| (header::SET_COOKIE, cookie)));
            return Ok((StatusCode::SEE_OTHER, cookies, [(header::LOCATION, "./")], "").into_response());
        }
        Err(HttpError::SignInRequired) => (StatusCode::UNAUTHORIZED, "token"),
        Err(HttpError::WrongPassword) => (StatusCode::UNAUTHORIZED, "password"),
        Err(HttpError::TooManyGuesses { .. }) => (StatusCode::TOO_MANY_REQUESTS, "wait"),
        Err(_) => (StatusCode::SERVICE_UNAVAILABLE, "unavailable"),
    };
    // A browser would keep the answer to a POST in its history, and Back would then want to send the form again.
    if header_text(&headers, header::ACCEPT).is_some_and(|types| types.contains("text/html")) {
        return Ok((StatusCode::SEE_OTHER, [(header::LOCATION, format!("./?refused={refusal}"))], "")
            .into_response());
    }
    Ok(sign_in_page(&state, status, refusal).await)
}

async fn sign_in_user(
    state: &ServerState,
    name: &str,
    password: String,
    headers: &HeaderMap,
    peer: Peer,
) -> Result<Vec<HeaderValue>, HttpError> {
    let (user, Secret(session)) =
        (state.check_password(name, password, headers, peer).await?, Secret::new()?);
    let cookies = vec![
        CookieKind::Session.set(&session, headers),
        CookieKind::KnownBrowser.set(&user.password_hash.browser_mark(), headers),
    ];
    state.edit_accounts(AccountEdit::SignIn { user, digest: digest(&session) }).await?;
    Ok(cookies)
}

async fn sign_in_page(state: &ServerState, status: StatusCode, refusal: &str) -> Response {
    let has_users =
        state.accounts.recent(&state.process).await.is_none_or(|accounts| !accounts.users.is_empty());
    let has_token = state.access.borrow().token_digest.is_some();
    let shown_if = |is_shown| if is_shown { "" } else { "hidden" };
    let page = include_str!("../../console/sign-in.html")
        .replace(
            "{error}",
            REFUSALS.iter().find(|(word, _)| *word == refusal).map_or("", |(_, sentence)| sentence),
        )
        .replace("{user}", shown_if(has_users))
        .replace("{token}", shown_if(has_token))
        .replace("{nobody}", shown_if(!has_users && !has_token));
    let headers = [(header::WWW_AUTHENTICATE, "Bearer"), (header::CONTENT_SECURITY_POLICY, SIGN_IN_POLICY)];
    (status, headers, Html(page)).into_response()
}
