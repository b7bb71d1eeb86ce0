//! The requests that a running driver takes, and its responses.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::{mpsc, oneshot};

use crate::Json;
use crate::zigbee::{Adapter, Ieee};

/// The longest that one request can open a network for.
pub(crate) const MAX_JOIN_TIME: Duration = Duration::from_secs(3600);

/// A request to a driver. Its JSON crosses the control socket between releases, so it must not change.
#[derive(Serialize, Deserialize)]
#[serde(tag = "order", rename_all = "snake_case")]
pub(crate) enum ControlRequest {
    Info,
    PermitJoin { seconds: u64 },
    Remove { device: String, force: bool },
    Backup,
    Restore { backup: String, force: bool },
    Form { force: bool },
}

/// The result as JSON, or a message for the user.
pub(crate) type ControlResponse = Result<Json, String>;

/// A request, and where its response goes.
pub(crate) struct ControlCall {
    pub(crate) request: ControlRequest,
    pub(crate) reply_to: oneshot::Sender<ControlResponse>,
}

/// The state of a dongle and its network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DongleInfo {
    /// The serial port's path, or `tcp://HOST:PORT`.
    pub port: String,
    /// The dongle's family.
    pub adapter: Adapter,
    /// The firmware's name and version.
    pub firmware: String,
    /// The network, if the dongle runs one.
    pub network: Option<NetworkInfo>,
    /// Why the dongle runs no network.
    pub problem: Option<String>,
    /// The network's devices.
    pub devices: Vec<DeviceInfo>,
}

/// The parameters of a running network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NetworkInfo {
    /// The dongle's own address.
    pub coordinator: Ieee,
    /// The radio channel.
    pub channel: u8,
    /// The network's 16-bit identifier.
    pub pan_id: u16,
    /// The network's 64-bit identifier.
    pub extended_pan_id: Ieee,
    /// How much longer devices can join.
    pub open_seconds: u64,
}

/// One device of a network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeviceInfo {
    /// Its IEEE address.
    pub ieee: Ieee,
    /// Its name in the settings, or else its IEEE address.
    pub name: String,
    /// Its 16-bit network address, if that is known.
    pub address: Option<u16>,
    /// The manufacturer that it names; empty until it has.
    pub vendor: String,
    /// The model that it names; empty until it has.
    pub model: String,
    /// False once it has been silent for too long.
    pub online: bool,
    /// Its interview and set-up are complete.
    pub ready: bool,
    /// The keys of its properties.
    pub properties: Vec<String>,
    /// Clusters that the driver does not know.
    pub skipped: Vec<String>,
}

/// Puts a request to the driver of this process, and waits for its response.
pub(super) async fn call(calls: &mpsc::Sender<ControlCall>, request: ControlRequest) -> ControlResponse {
    let (reply_to, response) = oneshot::channel();
    calls.send(ControlCall { request, reply_to }).await.map_err(|_| "the driver has stopped")?;
    response.await.map_err(|_| "the link to the dongle was lost before the request was done")?
}
