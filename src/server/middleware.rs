//! What happens to requests before their handlers, and to responses after.

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};

use super::access::{Peer, check_origin, header_text};
use super::caller::Permission;
use super::error::HttpError;
use super::state::ServerState;

/// Even if a device's name became markup, it could run and load nothing.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

/// Lets a request through if its caller has the permission, and tells the handler who that is.
pub(super) async fn authorize(
    State((state, permission)): State<(ServerState, Permission)>,
    Extension(peer): Extension<Peer>,
    mut request: Request,
) -> Result<Request, HttpError> {
    let headers = request.headers().clone();
    let caller = state.identify(&headers, peer).await?;
    if request.method() == Method::POST {
        state.access.borrow().check_host(&headers)?;
        check_origin(&headers)?;
    }
    if !caller.may(permission) {
        return Err(HttpError::Forbidden(permission));
    }
    request.extensions_mut().insert(caller);
    Ok(request)
}

/// Where `[http]` has a certificate, it sends a browser that comes without TLS to the same address with it.
pub(super) async fn require_tls(
    State(state): State<ServerState>,
    Extension(peer): Extension<Peer>,
    request: Request,
    next: Next,
) -> Response {
    if peer.uses_tls || state.access.borrow().tls.is_none() {
        return next.run(request).await;
    }
    let is_front_page = request.method() == Method::GET && request.uri().path() == "/";
    let is_own_host = state.access.borrow().check_host(request.headers()).is_ok();
    match header_text(request.headers(), header::HOST).filter(|_| is_front_page && is_own_host) {
        Some(host) => Redirect::temporary(&format!("https://{host}/")).into_response(),
        None => HttpError::TlsRequired.into_response(),
    }
}

/// Refuses a request while too many are being answered.
pub(super) async fn limit_requests(
    State(state): State<ServerState>,
    request: Request,
    next: Next,
) -> Result<Response, HttpError> {
    let Ok(_permit) = state.requests.try_acquire() else {
        state.overload.count_refused_request();
        return Err(HttpError::Overloaded);
    };
    Ok(next.run(request).await)
}

pub(super) async fn refuse_unused_methods(request: Request) -> Result<Request, HttpError> {
    match *request.method() {
        Method::GET | Method::HEAD | Method::POST => Ok(request),
        _ => Err(HttpError::MethodNotAllowed),
    }
}

pub(super) async fn set_common_headers(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("same-origin"));
    // The sign-in page has a policy of its own.
    headers
        .entry(header::CONTENT_SECURITY_POLICY)
        .or_insert(HeaderValue::from_static(CONTENT_SECURITY_POLICY));
    // axum adds this for a known path with another method, which is answered like an unknown path here.
    headers.remove(header::ALLOW);
    response
}
