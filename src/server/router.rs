//! Which request goes to which handler, and through which middleware.

use axum::extract::DefaultBodyLimit;
use axum::handler::Handler;
use axum::middleware::{from_fn_with_state, map_request, map_request_with_state, map_response};
use axum::{Json, Router};
use utoipa::openapi::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::caller::Permission;
use super::error::HttpError;
use super::limits::MAX_BODY_BYTES;
use super::routes::{accounts, alarms, api, console, control, devices, events, history, probes, sign_in};
use super::state::ServerState;
use super::{middleware, openapi};

pub(super) fn router(state: ServerState) -> Router {
    let authorize = |permission| map_request_with_state((state.clone(), permission), middleware::authorize);
    let require_tls = from_fn_with_state(state.clone(), middleware::require_tls);
    // Only a client that may read the site learns which paths there are.
    let not_found =
        (async || HttpError::NotFound).layer(authorize(Permission::View)).layer(require_tls.clone());
    let api = Permission::ALL
        .map(|permission| Router::from(api_routes(permission)).route_layer(authorize(permission)));
    let routes = (api.into_iter())
        .fold(console::files().route_layer(authorize(Permission::View)), Router::merge)
        .merge(sign_in::front_page())
        .route_layer(require_tls)
        .merge(Router::from(metrics_route()))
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

/// The routes that need a permission. The OpenAPI document takes each one's from here too.
fn api_routes(permission: Permission) -> OpenApiRouter<ServerState> {
    let router = OpenApiRouter::default();
    match permission {
        Permission::View => router
            .routes(routes!(api::entities))
            .routes(routes!(api::capabilities))
            .routes(routes!(api::rules))
            .routes(routes!(api::actions))
            .routes(routes!(api::health))
            .routes(routes!(api::unbound))
            .routes(routes!(api::process))
            .routes(routes!(api::why))
            .routes(routes!(api::why_not))
            .routes(routes!(api::demo))
            .routes(routes!(control::claims))
            .routes(routes!(alarms::alarms))
            .routes(routes!(devices::devices))
            .routes(routes!(devices::choices))
            .routes(routes!(history::history))
            .routes(routes!(history::history_csv))
            .routes(routes!(accounts::me))
            .routes(routes!(accounts::sign_out))
            .routes(routes!(accounts::change_password))
            .routes(routes!(events::events))
            .routes(routes!(openapi_document)),
        Permission::Operate => router
            .routes(routes!(control::act))
            .routes(routes!(control::release))
            .routes(routes!(alarms::acknowledge))
            .routes(routes!(alarms::dismiss))
            .routes(routes!(api::operate_demo)),
        Permission::Pair => router.routes(routes!(api::permit_join)),
        Permission::Administer => router
            .routes(routes!(devices::commission))
            .routes(routes!(devices::identify))
            .routes(routes!(devices::remove))
            .routes(routes!(accounts::accounts))
            .routes(routes!(accounts::add_user))
            .routes(routes!(accounts::change_user))
            .routes(routes!(accounts::remove_user))
            .routes(routes!(accounts::add_token))
            .routes(routes!(accounts::revoke_token)),
    }
}

/// This document.
#[utoipa::path(get, path = "/api/openapi.json", responses(
    (status = 200, description = "An OpenAPI 3.1 document.", body = Object),
))]
async fn openapi_document() -> Json<OpenApi> {
    let guarded =
        Permission::ALL.map(|permission| openapi::guarded(api_routes(permission).into_openapi(), permission));
    Json(openapi::document(probe_routes().merge(metrics_route()).into_openapi(), guarded))
}
