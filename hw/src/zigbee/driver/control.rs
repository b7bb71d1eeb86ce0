//! Serves the control requests of `pantagruel dongle` and the console.

use std::rc::Rc;

use serde_json::json;
use tokio::sync::{mpsc, oneshot};
use tracing::info;

use super::backups::BackupScheduler;
use super::device::{EndpointCluster, ZigbeeDevice};
use super::network::{self, NoNetwork};
use super::permit_join::JoinWindow;
use super::state::DriverState;
use super::tasks::SessionTasks;
use super::transmitter::Transmitter;
use crate::management::IDENTIFY_SECONDS;
use crate::zigbee::backup::NetworkBackup;
use crate::zigbee::control::{ControlCall, ControlRequest, ControlResponse, MAX_JOIN_TIME};
use crate::zigbee::radio::Radio;
use crate::zigbee::zcl::{ZclFrame, cluster, status};
use crate::zigbee::{DongleError, DongleInfo, NetworkInfo, zdo};
use crate::{DeviceOperation, Freshness, Json, ManagementRequest};

const IDENTIFY_COMMAND: u8 = 0x00;

/// An accepted request to put another network on the dongle. The session must end before it is carried out.
pub(super) struct NetworkReplacement {
    pub(super) backup: NetworkBackup,
    pub(super) reply_to: oneshot::Sender<ControlResponse>,
}

/// The network that a `restore` or `form` asks for.
struct RequestedNetwork {
    backup: Result<NetworkBackup, DongleError>,
    force: bool,
}

impl RequestedNetwork {
    fn of(request: &ControlRequest, state: &DriverState) -> Option<Self> {
        match *request {
            ControlRequest::Restore { ref backup, force } => {
                let unusable = |error| DongleError(format!("the backup cannot be used: {error}"));
                Some(Self { backup: NetworkBackup::parse(backup).map_err(unusable), force })
            }
            ControlRequest::Form { force } => {
                Some(Self { backup: NetworkBackup::new_network(&state.settings), force })
            }
            _ => None,
        }
    }
}

/// Serves requests for a dongle that runs no network, until one gives it a network.
pub(super) async fn serve_without_network(
    state: &DriverState,
    radio: &Radio,
    calls: &mut mpsc::Receiver<ControlCall>,
    why: &NoNetwork,
) -> Result<NetworkReplacement, DongleError> {
    loop {
        let ControlCall { request, reply_to } = tokio::select! {
            Some(call) = calls.recv() => call,
            indication = radio.ncp().next_indication() => {
                indication?;
                continue;
            }
        };
        let response = match RequestedNetwork::of(&request, state) {
            Some(RequestedNetwork { backup: Ok(backup), force }) if force || why.is_blank() => {
                return Ok(NetworkReplacement { backup, reply_to });
            }
            Some(RequestedNetwork { backup: Err(error), .. }) => Err(error.to_string()),
            None if matches!(request, ControlRequest::Info) => Ok(dongle_info(state, radio, Err(why))),
            _ => Err(why.to_string()),
        };
        reply_to.send(response).ok();
    }
}

/// Serves requests while a network runs.
pub(super) struct ControlHandler {
    pub(super) state: Rc<DriverState>,
    pub(super) radio: Rc<Radio>,
    pub(super) tasks: Rc<SessionTasks>,
    pub(super) transmitter: Rc<Transmitter>,
    pub(super) join_window: Rc<JoinWindow>,
    pub(super) backups: BackupScheduler,
    pub(super) network: NetworkBackup,
}

impl ControlHandler {
    /// Returns when a request to replace the network has been accepted.
    pub(super) async fn serve(
        self: &Rc<Self>,
        calls: &mut mpsc::Receiver<ControlCall>,
    ) -> NetworkReplacement {
        while let Some(ControlCall { request, reply_to }) = calls.recv().await {
            match RequestedNetwork::of(&request, &self.state) {
                Some(requested) => match self.prepare_replacement(requested).await {
                    Ok(backup) => return NetworkReplacement { backup, reply_to },
                    Err(error) => drop(reply_to.send(Err(error.to_string()))),
                },
                // Removing a dead device takes long, and must not hold up the next request.
                None => {
                    let handler = self.clone();
                    self.tasks.spawn(async move {
                        let response = handler.execute(request).await.map_err(|error| error.to_string());
                        // The user's next command may read the files.
                        handler.state.flush().await;
                        reply_to.send(response).ok();
                    });
                }
            }
        }
        std::future::pending().await
    }

    pub(super) fn manage(
        self: &Rc<Self>,
        ManagementRequest { device, operation, reply_to }: ManagementRequest,
    ) {
        let handler = self.clone();
        self.tasks.spawn(async move {
            let result = match (handler.state.devices.with_id(&device), operation) {
                (None, _) => Err("the device is not on this dongle".into()),
                (Some(device), DeviceOperation::Identify) => handler.identify(&device).await,
                (Some(device), DeviceOperation::Remove { force }) => {
                    handler.ask_to_leave(&device, force).await
                }
            };
            reply_to.send(result).ok();
        });
    }

    async fn identify(&self, device: &ZigbeeDevice) -> Result<(), String> {
        let endpoint = {
            let endpoints = &device.record.borrow().endpoints;
            let serving =
                endpoints.iter().find(|(_, endpoint)| endpoint.inputs.contains_key(&cluster::IDENTIFY));
            *serving.or(endpoints.first_key_value()).ok_or("its interview has not ended")?.0
        };
        let target = EndpointCluster { endpoint, cluster: cluster::IDENTIFY };
        let frame = ZclFrame::cluster_specific(IDENTIFY_COMMAND, &IDENTIFY_SECONDS);
        let reply = self.transmitter.request_zcl(device, target, frame, Freshness::Learnt).await;
        // The reply is a default response: the command's number, and then its status.
        match reply.map_err(|error| error.to_string())?.payload[..] {
            [_, refusal @ 1..=u8::MAX] => Err(format!("it refused ({})", status::describe(refusal))),
            _ => Ok(()),
        }
    }

    /// Checks that the running network may be replaced, and takes a last backup of it.
    async fn prepare_replacement(&self, requested: RequestedNetwork) -> Result<NetworkBackup, DongleError> {
        let mut backup = requested.backup?;
        let is_same =
            (backup.extended_pan_id, backup.key) == (self.network.extended_pan_id, self.network.key);
        if !is_same && !requested.force {
            return Err(DongleError(format!(
                "the dongle holds network {}, which has another {}; add --force to replace it",
                self.network.extended_pan_id,
                network::first_difference(&backup, &self.network).unwrap_or_default(),
            )));
        }
        let mut current = network::back_up(&self.state, &self.radio).await?;
        if is_same {
            backup.frame_counter = backup.frame_counter.max(current.frame_counter);
            current.devices.retain(|device| backup.devices.iter().all(|old| old.ieee != device.ieee));
            backup.devices.extend(current.devices);
        } else {
            self.state.store.ensure_writable().await.map_err(|error| {
                DongleError(format!("the network is not replaced, as its keys could be lost: {error}"))
            })?;
        }
        Ok(backup)
    }

    async fn execute(&self, request: ControlRequest) -> Result<Json, DongleError> {
        match request {
            ControlRequest::Info => {
                let NetworkBackup { coordinator, channel, pan_id, extended_pan_id, .. } = self.network;
                let open_seconds = self.join_window.seconds_left();
                let network = NetworkInfo { coordinator, channel, pan_id, extended_pan_id, open_seconds };
                return Ok(dongle_info(&self.state, &self.radio, Ok(network)));
            }
            ControlRequest::Backup => {
                return Ok(network::back_up(&self.state, &self.radio).await?.to_text().into());
            }
            ControlRequest::PermitJoin { seconds } => self.permit_join(seconds).await?,
            ControlRequest::Remove { device, force } => self.remove(&device, force).await?,
            // `serve` handles these itself.
            ControlRequest::Restore { .. } | ControlRequest::Form { .. } => {}
        }
        Ok(Json::Null)
    }

    async fn permit_join(&self, seconds: u64) -> Result<(), DongleError> {
        if seconds > MAX_JOIN_TIME.as_secs() {
            return Err(DongleError("a network can be opened for an hour at most".into()));
        }
        self.join_window.open_for(seconds).await?;
        match seconds {
            0 => info!(port = %self.state.settings.port, "devices can no longer join"),
            _ => info!(port = %self.state.settings.port, "devices can join for {seconds} s"),
        }
        Ok(())
    }

    async fn remove(&self, name: &str, force: bool) -> Result<(), DongleError> {
        let device = (self.state.devices.all().into_iter())
            .find(|device| device.name == name || name.parse() == Ok(device.ieee))
            .ok_or_else(|| DongleError(format!("there is no device {name:?} on this dongle")))?;
        self.ask_to_leave(&device, force).await.map_err(|why| {
            DongleError(format!(
                "{} did not leave: {why}; wake it, or add --force to forget it anyway",
                device.name
            ))
        })
    }

    /// The error says why the device stays.
    async fn ask_to_leave(&self, device: &ZigbeeDevice, force: bool) -> Result<(), String> {
        let request = zdo::MgmtLeaveRequest { ieee: device.ieee, options: 0 };
        let refusal = match self.transmitter.request_zdo(device, &request).await {
            Ok(0) => None,
            Ok(status) => Some(format!("it refused with status {status:#04x}")),
            Err(error) => Some(error.to_string()),
        };
        // Some devices leave without answering.
        if let Some(why) = refusal.filter(|_| !force && !device.has_left.get()) {
            return Err(why);
        }
        self.state.devices.remove(device.ieee);
        self.backups.request();
        Ok(())
    }
}

fn dongle_info(state: &DriverState, radio: &Radio, network: Result<NetworkInfo, &NoNetwork>) -> Json {
    json!(DongleInfo {
        port: state.settings.port.to_string(),
        adapter: radio.adapter(),
        firmware: radio.firmware(),
        problem: network.as_ref().err().map(ToString::to_string),
        network: network.ok(),
        devices: state.devices.all().iter().map(|device| device.info()).collect(),
    })
}
