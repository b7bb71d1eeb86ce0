//! The routes for commissioning.

use axum::extract::State;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::{self, CommissionRequest, CoordinatorQuery, DeviceList, DeviceRequest, Done};
use crate::server::answers::JsonBytes;
use crate::server::error::{ErrorBody, HttpError};
use crate::server::extract::JsonBody;
use crate::server::state::ServerState;

/// Every device, with what it became, its battery, its link quality and its last report.
#[utoipa::path(get, path = "/api/devices", responses(
    (status = 200, description = "The devices.", body = DeviceList),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn devices(State(state): State<ServerState>) -> Result<JsonBytes, HttpError> {
    state.ask_shared(&state.jobs.devices, CoordinatorQuery::Devices).await
}

/// The choices that were made in commissioning, as text for the site file.
#[utoipa::path(get, path = "/api/devices.toml", responses(
    (status = 200, description = "A `[devices.ADDRESS]` table for each device.", body = str),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn choices(State(state): State<ServerState>) -> Result<String, HttpError> {
    Ok(api::choices_as_site_text(&state.ask(CoordinatorQuery::DeviceChoices).await?.parse()?))
}

/// Name a Zigbee device, give it a floor and a room, or mark a relay as a light.
#[utoipa::path(post, path = "/api/devices", request_body = CommissionRequest, responses(
    (status = 200, description = "The choices are stored.", body = Done),
    (status = 400, description = "The body is invalid, a value does not fit the program, or the name is taken.", body = ErrorBody),
    (status = 404, description = "No link has that device.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn commission(
    State(state): State<ServerState>,
    JsonBody(request): JsonBody<CommissionRequest>,
) -> Result<JsonBytes, HttpError> {
    state.ask(CoordinatorQuery::Commission(request)).await
}

/// A request to make a device show itself.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::server) struct IdentifyRequest {
    /// The device's id.
    device: String,
}

/// Make a Zigbee device blink.
#[utoipa::path(post, path = "/api/devices/identify", request_body = IdentifyRequest, responses(
    (status = 200, description = "On a dongle, the device has answered. Through a bridge, the request is sent.", body = Done),
    (status = 400, description = "The body is invalid.", body = ErrorBody),
    (status = 404, description = "No link has that device.", body = ErrorBody),
    (status = 502, description = "The link or the device failed.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn identify(
    State(state): State<ServerState>,
    JsonBody(IdentifyRequest { device }): JsonBody<IdentifyRequest>,
) -> Result<JsonBytes, HttpError> {
    state
        .ask(CoordinatorQuery::ManageDevice { device: device.into(), operation: DeviceRequest::Identify })
        .await
}

/// A request to take a device off its network.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::server) struct RemovalRequest {
    /// The device's id.
    device: String,
    /// Whether to forget it even if it does not answer.
    #[serde(default)]
    force: bool,
}

/// Take a Zigbee device off its network, and forget what was chosen for it.
#[utoipa::path(post, path = "/api/devices/remove", request_body = RemovalRequest, responses(
    (status = 200, description = "It is removed.", body = Done),
    (status = 400, description = "The body is invalid.", body = ErrorBody),
    (status = 404, description = "No link has that device.", body = ErrorBody),
    (status = 502, description = "The link or the device failed.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn remove(
    State(state): State<ServerState>,
    JsonBody(RemovalRequest { device, force }): JsonBody<RemovalRequest>,
) -> Result<JsonBytes, HttpError> {
    state
        .ask(CoordinatorQuery::ManageDevice {
            device: device.into(),
            operation: DeviceRequest::Remove { force },
        })
        .await
}
