//! What happens to requests before their handlers, and to responses after.

use axum::extract::{Request, State};
use axum::http::{HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::Response;

use super::error::HttpError;
use super::state::ServerState;

/// Even if a device's name became markup, it could run and load nothing.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

/// Lets a request through if it may read or, for a POST, change the site.
pub(super) async fn authorize(
    State(state): State<ServerState>,
    request: Request,
) -> Result<Request, HttpError> {
    let access = state.access.borrow();
    match *request.method() {
        Method::POST => access.may_change(request.headers())?,
        _ => access.may_read(request.headers())?,
    }
    Ok(request)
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
