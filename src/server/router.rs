//! Which request goes to which handler, and through which middleware.

use axum::extract::DefaultBodyLimit;
use axum::handler::Handler;
use axum::middleware::{from_fn_with_state, map_request, map_request_with_state, map_response};
use axum::{Json, Router};
use utoipa::openapi::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::error::HttpError;
use super::limits::MAX_BODY_BYTES;
use super::routes::{api, console, events, probes};
use super::state::ServerState;
use super::{middleware, openapi};

pub(super) fn router(state: ServerState) -> Router {
    let authorize = map_request_with_state(state.clone(), middleware::authorize);
    // Only a client that may read the site learns which paths there are.
    let not_found = (async || HttpError::NotFound).layer(authorize.clone());
    let routes = Router::from(api_routes())
        .merge(console::files())
        .route_layer(authorize)
        .merge(Router::from(metrics_route()))
        .merge(console::front_page())
        .route_layer(from_fn_with_state(state.clone(), middleware::limit_requests))
        .merge(Router::from(probe_routes()))
        .method_not_allowed_fallback(not_found.clone())
        .fallback(not_found)
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .with_state(state);
    // These two layers wrap the routing itself, and not each route.
    Router::new()
        .fallback_service(routes)
        .layer(map_request(middleware::refuse_unused_methods))
        .layer(map_response(middleware::set_common_headers))
}

/// The routes that need no token, and are never refused.
fn probe_routes() -> OpenApiRouter<ServerState> {
    OpenApiRouter::default().routes(routes!(probes::liveness)).routes(routes!(probes::readiness))
}

/// It needs no token either.
fn metrics_route() -> OpenApiRouter<ServerState> {
    OpenApiRouter::default().routes(routes!(probes::metrics))
}

fn api_routes() -> OpenApiRouter<ServerState> {
    OpenApiRouter::default()
        .routes(routes!(api::entities))
        .routes(routes!(api::rules))
        .routes(routes!(api::actions))
        .routes(routes!(api::health))
        .routes(routes!(api::unbound))
        .routes(routes!(api::process))
        .routes(routes!(api::why))
        .routes(routes!(api::why_not))
        .routes(routes!(api::permit_join))
        .routes(routes!(api::demo, api::operate_demo))
        .routes(routes!(events::events))
        .routes(routes!(openapi_document))
}

/// This document.
#[utoipa::path(get, path = "/api/openapi.json", responses(
    (status = 200, description = "An OpenAPI 3.1 document.", body = Object),
))]
async fn openapi_document() -> Json<OpenApi> {
    Json(openapi::document(probe_routes().merge(metrics_route()).into_openapi(), api_routes().into_openapi()))
}
