//! The routes for alarms and incidents.

use axum::Extension;
use axum::extract::State;
use serde::{Deserialize, Deserializer};
use utoipa::{IntoParams, ToSchema};

use crate::api::{AlarmList, CoordinatorQuery, Done};
use crate::server::answers::JsonBytes;
use crate::server::caller::Caller;
use crate::server::error::{ErrorBody, HttpError};
use crate::server::extract::{JsonBody, Parameters, parse_parameter};
use crate::server::state::ServerState;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::server) struct AlarmsParameters {
    /// At most this many past ones. By default, all that are kept.
    #[serde(default, deserialize_with = "parse_past")]
    past: Option<u32>,
}

fn parse_past<'de, D: Deserializer<'de>>(parameter: D) -> Result<Option<u32>, D::Error> {
    parse_parameter(parameter, "`past` must be a whole number")
}

/// The alarms that stand, and the last 500 that did.
#[utoipa::path(get, path = "/api/alarms", params(AlarmsParameters), responses(
    (status = 200, description = "The alarms.", body = AlarmList),
    (status = 400, description = "A parameter is invalid.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn alarms(
    State(state): State<ServerState>,
    Parameters(AlarmsParameters { past }): Parameters<AlarmsParameters>,
) -> Result<JsonBytes, HttpError> {
    state.ask_shared(&state.jobs.alarms, CoordinatorQuery::Alarms { past: past.unwrap_or(u32::MAX) }).await
}

/// A request to acknowledge an alarm.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::server) struct Acknowledgement {
    /// The alarm's `id`.
    id: u64,
}

/// Acknowledge an alarm in the caller's name.
#[utoipa::path(post, path = "/api/alarms/acknowledge", request_body = Acknowledgement, responses(
    (status = 200, description = "It is acknowledged.", body = Done),
    (status = 400, description = "The body is invalid.", body = ErrorBody),
    (status = 404, description = "No such alarm stands.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn acknowledge(
    State(state): State<ServerState>,
    Extension(caller): Extension<Caller>,
    JsonBody(Acknowledgement { id }): JsonBody<Acknowledgement>,
) -> Result<JsonBytes, HttpError> {
    state.ask(CoordinatorQuery::Acknowledge { alarm: id, by: caller.name() }).await
}

/// Mark the incidents and bridges' errors so far as seen. They stay listed, and need attention no more.
#[utoipa::path(post, path = "/api/dismiss", responses(
    (status = 200, description = "They are dismissed.", body = Done),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn dismiss(State(state): State<ServerState>) -> Result<JsonBytes, HttpError> {
    state.ask(CoordinatorQuery::DismissIncidents).await
}
