//! The routes for a person's commands.

use axum::Extension;
use axum::extract::State;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::{ActRequest, ActResult, ArgumentForm, ClaimList, CoordinatorQuery, Done};
use crate::server::answers::JsonBytes;
use crate::server::caller::Caller;
use crate::server::error::{ErrorBody, HttpError};
use crate::server::extract::JsonBody;
use crate::server::state::ServerState;

/// Give an entity a command in the caller's name, as a rule of priority 50 would.
#[utoipa::path(post, path = "/api/act", request_body = ActRequest, responses(
    (status = 200, description = "It has had its round. A rule may have blocked it.", body = ActResult),
    (status = 400, description = "The action, an argument, `for` or `key` does not fit.", body = ErrorBody),
    (status = 404, description = "There is no such entity.", body = ErrorBody),
    (status = 503, description = "No coordinator answers. It may have acted, so ask again with the same `key`.", body = ErrorBody),
))]
pub(in crate::server) async fn act(
    State(state): State<ServerState>,
    Extension(caller): Extension<Caller>,
    JsonBody(request): JsonBody<ActRequest>,
) -> Result<JsonBytes, HttpError> {
    state.ask(CoordinatorQuery::Act { request, form: ArgumentForm::Json, by: caller.name() }).await
}

/// A request to end an entity's holds.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `entity`")]
pub(in crate::server) struct ReleaseRequest {
    /// The entity's name or id.
    entity: String,
}

/// End an entity's holds, so that the rules have it again.
#[utoipa::path(post, path = "/api/release", request_body = ReleaseRequest, responses(
    (status = 200, description = "Nothing holds it now.", body = Done),
    (status = 400, description = "The body is invalid.", body = ErrorBody),
    (status = 404, description = "There is no such entity.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn release(
    State(state): State<ServerState>,
    Extension(caller): Extension<Caller>,
    JsonBody(ReleaseRequest { entity }): JsonBody<ReleaseRequest>,
) -> Result<JsonBytes, HttpError> {
    state.ask(CoordinatorQuery::Release { entity, by: caller.name() }).await
}

/// Who or which rule holds or outranks each entity.
#[utoipa::path(get, path = "/api/claims", responses(
    (status = 200, description = "The entities that are claimed.", body = ClaimList),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn claims(State(state): State<ServerState>) -> Result<JsonBytes, HttpError> {
    state.ask_shared(&state.jobs.claims, CoordinatorQuery::Claims).await
}
