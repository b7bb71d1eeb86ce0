//! The routes that look at entities, rules and health, and those for pairing and the demo.

use axum::Json;
use axum::extract::State;
use jiff::Timestamp;
use protocol::Name;
use serde::{Deserialize, Deserializer};
use utoipa::IntoParams;

use crate::api::{
    ActionList, Capabilities, CoordinatorQuery, DemoRequest, DemoState, EntityList, Health, MAX_JOIN_SECONDS,
    PermitJoinRequest, PermitJoinResults, ProcessInfo, RuleList, SearchKind, UnboundDevices, Why, WhyNot,
};
use crate::server::answers::JsonBytes;
use crate::server::error::{ErrorBody, HttpError};
use crate::server::extract::{JsonBody, Parameters, parse_parameter};
use crate::server::state::ServerState;

/// Every entity, with its interfaces and values.
#[utoipa::path(get, path = "/api/entities", responses(
    (status = 200, description = "The entities.", body = EntityList),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn entities(State(state): State<ServerState>) -> Result<JsonBytes, HttpError> {
    state.ask_shared(&state.jobs.entities, CoordinatorQuery::Entities).await
}

/// What the entities can be told, with their devices' models and ranges.
#[utoipa::path(get, path = "/api/capabilities", responses(
    (status = 200, description = "The capabilities.", body = Capabilities),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn capabilities(
    State(state): State<ServerState>,
) -> Result<JsonBytes, HttpError> {
    state.ask_shared(&state.jobs.capabilities, CoordinatorQuery::Capabilities).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::server) struct RulesParameters {
    /// Only those whose name or source contains this, in any case.
    search: Option<String>,
    /// At most this many.
    #[serde(default, deserialize_with = "parse_limit")]
    limit: Option<u32>,
}

/// The rules and properties, with their source, parts, firings and waits.
#[utoipa::path(get, path = "/api/rules", params(RulesParameters), responses(
    (status = 200, description = "Those that match.", body = RuleList),
    (status = 400, description = "A parameter is invalid.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn rules(
    State(state): State<ServerState>,
    Parameters(RulesParameters { search, limit }): Parameters<RulesParameters>,
) -> Result<JsonBytes, HttpError> {
    state
        .ask_shared(
            &state.jobs.rules,
            CoordinatorQuery::Rules { search: search.unwrap_or_default(), limit: limit.unwrap_or(u32::MAX) },
        )
        .await
}

/// The last 1,000 actions.
#[utoipa::path(get, path = "/api/actions", responses(
    (status = 200, description = "The actions.", body = ActionList),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn actions(State(state): State<ServerState>) -> Result<JsonBytes, HttpError> {
    state.ask_shared(&state.jobs.actions, CoordinatorQuery::Actions).await
}

/// The nodes and links, and what has gone wrong.
#[utoipa::path(get, path = "/api/health", responses(
    (status = 200, description = "The site's health, good or bad.", body = Health),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn health(State(state): State<ServerState>) -> Result<JsonBytes, HttpError> {
    state.ask_shared(&state.jobs.health, CoordinatorQuery::Health).await
}

/// The devices that are no entity, and why.
#[utoipa::path(get, path = "/api/unbound", responses(
    (status = 200, description = "Those of every node that answers.", body = UnboundDevices),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn unbound(State(state): State<ServerState>) -> Result<JsonBytes, HttpError> {
    state.ask_shared(&state.jobs.unbound, CoordinatorQuery::Unbound).await
}

/// The role and version of the process that is asked.
#[utoipa::path(get, path = "/api/process", responses(
    (status = 200, description = "This process.", body = ProcessInfo),
))]
pub(in crate::server) async fn process(
    State(state): State<ServerState>,
) -> Result<Json<ProcessInfo>, HttpError> {
    state.process.call(async |process| Json(ProcessInfo::new(process))).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::server) struct WhyParameters {
    /// The entity's name or id.
    #[param(value_type = String)]
    entity: Name,
    /// Look back from this time. By default, from now.
    #[serde(default, deserialize_with = "parse_at")]
    #[param(value_type = Option<String>, format = DateTime)]
    at: Option<i64>,
    /// The number of the command to explain. By default, the entity's last.
    #[serde(default, deserialize_with = "parse_command")]
    command: Option<u64>,
}

/// Why an entity got a command, as `pantagruel why --format json` prints it.
#[utoipa::path(get, path = "/api/why", params(WhyParameters), responses(
    (status = 200, description = "The round that gave the command.", body = Why),
    (status = 400, description = "A parameter is missing or invalid.", body = ErrorBody),
    (status = 404, description = "The journal has no such entity or command.", body = ErrorBody),
    (status = 503, description = "The journal cannot be read.", body = ErrorBody),
))]
pub(in crate::server) async fn why(
    State(state): State<ServerState>,
    Parameters(WhyParameters { entity, at, command }): Parameters<WhyParameters>,
) -> Result<Json<Why>, HttpError> {
    state
        .search_journal(SearchKind::Explanation, move |journal, _| {
            Ok(Json(journal.why(&entity, at, command)?.into()))
        })
        .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::server) struct WhyNotParameters {
    /// The label or number of a rule or property.
    #[param(value_type = String)]
    rule: Name,
    /// Only what bears on this entity.
    #[param(value_type = Option<String>)]
    entity: Option<Name>,
    /// Look back from this time. By default, from now.
    #[serde(default, deserialize_with = "parse_at")]
    #[param(value_type = Option<String>, format = DateTime)]
    at: Option<i64>,
}

/// What kept a rule from acting, as `pantagruel why-not --format json` prints it.
#[utoipa::path(get, path = "/api/why-not", params(WhyNotParameters), responses(
    (status = 200, description = "The rule's last miss, and how it stands.", body = WhyNot),
    (status = 400, description = "A parameter is missing or invalid.", body = ErrorBody),
    (status = 404, description = "The journal has no such rule or entity.", body = ErrorBody),
    (status = 503, description = "The journal cannot be read.", body = ErrorBody),
))]
pub(in crate::server) async fn why_not(
    State(state): State<ServerState>,
    Parameters(WhyNotParameters { rule, entity, at }): Parameters<WhyNotParameters>,
) -> Result<Json<WhyNot>, HttpError> {
    state
        .search_journal(SearchKind::Explanation, move |journal, _| {
            Ok(Json(journal.why_not(&rule, entity.as_ref(), at)?.into()))
        })
        .await
}

/// Open or close Zigbee networks for new devices.
#[utoipa::path(post, path = "/api/permit-join", request_body = PermitJoinRequest, responses(
    (status = 200, description = "At least one link did as it was asked.", body = PermitJoinResults),
    (status = 400, description = "The body is invalid.", body = ErrorBody),
    (status = 404, description = "No such bridge or dongle can be reached.", body = ErrorBody),
    (status = 502, description = "Every link failed.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn permit_join(
    State(state): State<ServerState>,
    JsonBody(request): JsonBody<PermitJoinRequest>,
) -> Result<JsonBytes, HttpError> {
    if request.seconds > MAX_JOIN_SECONDS {
        return Err(HttpError::JoinTooLong);
    }
    state.ask(CoordinatorQuery::PermitJoin(request)).await
}

/// The controls of the demo's devices.
#[utoipa::path(get, path = "/api/demo", responses(
    (status = 200, description = "The demo's state.", body = DemoState),
    (status = 404, description = "This site is not the demo.", body = ErrorBody),
))]
pub(in crate::server) async fn demo(State(state): State<ServerState>) -> Result<Json<DemoState>, HttpError> {
    let demo_state = state.process.call(async |process| Some(DemoState::new(process.demo.get()?.as_ref())));
    demo_state.await?.map(Json).ok_or(HttpError::NotFound)
}

/// Operate one of the demo's devices, or pause or resume its story.
#[utoipa::path(post, path = "/api/demo", request_body = DemoRequest, responses(
    (status = 200, description = "The demo's new state.", body = DemoState),
    (status = 400, description = "The body is invalid, or names no control.", body = ErrorBody),
    (status = 404, description = "This site is not the demo.", body = ErrorBody),
))]
pub(in crate::server) async fn operate_demo(
    State(state): State<ServerState>,
    body: Result<JsonBody<DemoRequest>, HttpError>,
) -> Result<Json<DemoState>, HttpError> {
    let operated = state.process.call(async |process| {
        // On any other site the route is absent, whatever the body is.
        let demo = process.demo.get().ok_or(HttpError::NotFound)?;
        let JsonBody(request) = body?;
        Ok(Json(request.apply(demo.as_ref())?))
    });
    operated.await?
}

fn parse_limit<'de, D: Deserializer<'de>>(parameter: D) -> Result<Option<u32>, D::Error> {
    parse_parameter(parameter, "`limit` must be a whole number")
}

fn parse_command<'de, D: Deserializer<'de>>(parameter: D) -> Result<Option<u64>, D::Error> {
    parse_parameter(parameter, "`command` must be a whole number")
}

/// Gives Unix time in milliseconds.
fn parse_at<'de, D: Deserializer<'de>>(parameter: D) -> Result<Option<i64>, D::Error> {
    Ok(parse_parameter(parameter, "`at` must be a time such as 2026-12-20T07:30:00Z")?
        .map(Timestamp::as_millisecond))
}
