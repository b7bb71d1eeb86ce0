//! What `pantagruel dongle` and the console ask of the driver.

use std::rc::Rc;

use serde_json::json;
use tokio::sync::mpsc;
use tracing::info;

use super::hub::Hub;
use super::link::Replacement;
use super::network;
use super::session::Session;
use crate::Json;
use crate::zigbee::backup::Backup;
use crate::zigbee::control::{Call, MAX_JOIN_TIME, Order};
use crate::zigbee::radio::Radio;
use crate::zigbee::{Fault, Info, NetworkInfo, zdo};

fn describe(hub: &Hub, radio: &Radio, network: Result<NetworkInfo, &Fault>) -> Json {
    json!(Info {
        port: hub.settings.port.to_string(),
        adapter: radio.adapter(),
        firmware: radio.firmware(),
        problem: network.as_ref().err().map(ToString::to_string),
        network: network.ok(),
        devices: hub.peers().iter().map(|peer| peer.info()).collect(),
    })
}

/// The network that an order would put on the dongle, and whether it is forced.
fn wanted(hub: &Hub, order: &Order) -> Option<Result<(Backup, bool), Fault>> {
    match order {
        Order::Restore { backup, force } => Some(match Backup::parse(backup) {
            Ok(backup) => Ok((backup, *force)),
            Err(fault) => Err(Fault(format!("the backup cannot be used: {fault}"))),
        }),
        Order::Form { force } => Some(Backup::fresh(&hub.settings).map(|backup| (backup, *force))),
        _ => None,
    }
}

/// Takes orders for a dongle that runs no network, until one gives it a network.
pub(super) async fn while_idle(
    hub: &Hub,
    radio: &Radio,
    calls: &mut mpsc::Receiver<Call>,
    why: &Fault,
    is_blank: bool,
) -> Result<Replacement, Fault> {
    loop {
        let (order, reply) = tokio::select! {
            Some(call) = calls.recv() => call,
            indication = radio.exchange().next() => {
                indication?;
                continue;
            }
        };
        let answer = match wanted(hub, &order) {
            Some(Ok((backup, force))) if force || is_blank => {
                return Ok(Replacement { backup, reply });
            }
            Some(Err(fault)) => Err(fault.to_string()),
            None if matches!(order, Order::Info) => Ok(describe(hub, radio, Err(why))),
            _ => Err(why.to_string()),
        };
        reply.send(answer).ok();
    }
}

impl Session {
    pub(super) async fn take_orders(self: &Rc<Self>, calls: &mut mpsc::Receiver<Call>) -> Replacement {
        loop {
            let Some((order, reply)) = calls.recv().await else {
                return std::future::pending().await;
            };
            match wanted(&self.hub, &order) {
                Some(wanted) => match self.make_way(wanted).await {
                    Ok(backup) => return Replacement { backup, reply },
                    Err(fault) => drop(reply.send(Err(fault.to_string()))),
                },
                // Removing a dead device takes long, and must not hold up the next order.
                None => {
                    let session = self.clone();
                    self.spawn(async move {
                        let answer = session.obey(order).await.map_err(|fault| fault.to_string());
                        // The user's next command may read the files.
                        session.hub.save().await;
                        reply.send(answer).ok();
                    });
                }
            }
        }
    }

    /// Checks that the running network may go, and keeps a last copy of it.
    async fn make_way(&self, wanted: Result<(Backup, bool), Fault>) -> Result<Backup, Fault> {
        let (mut backup, force) = wanted?;
        let is_same =
            (backup.extended_pan_id, backup.key) == (self.network.extended_pan_id, self.network.key);
        if !is_same && !force {
            return Err(Fault(format!(
                "the dongle holds network {}, which has another {}; add --force to replace it",
                self.network.extended_pan_id,
                network::difference(&backup, &self.network).unwrap_or_default(),
            )));
        }
        let current = network::back_up(&self.hub, &self.radio).await?;
        if is_same {
            backup.frame_counter = backup.frame_counter.max(current.frame_counter);
            let newer = current
                .devices
                .into_iter()
                .filter(|member| backup.devices.iter().all(|old| old.ieee != member.ieee));
            backup.devices.extend(newer.collect::<Vec<_>>());
        }
        Ok(backup)
    }

    async fn obey(&self, order: Order) -> Result<Json, Fault> {
        match order {
            Order::Info => {
                let Backup { coordinator, channel, pan_id, extended_pan_id, .. } = self.network;
                let network = NetworkInfo {
                    coordinator,
                    channel,
                    pan_id,
                    extended_pan_id,
                    open_seconds: self.open_seconds(),
                };
                return Ok(describe(&self.hub, &self.radio, Ok(network)));
            }
            Order::Backup => {
                return Ok(network::back_up(&self.hub, &self.radio).await?.to_text().into());
            }
            Order::PermitJoin { seconds } if seconds > MAX_JOIN_TIME.as_secs() => {
                return Err(Fault("a network can be opened for an hour at most".into()));
            }
            Order::PermitJoin { seconds } => {
                self.permit_join(seconds).await?;
                match seconds {
                    0 => info!(port = %self.hub.settings.port, "devices can no longer join"),
                    _ => info!(port = %self.hub.settings.port, "devices can join for {seconds} s"),
                }
            }
            Order::Remove { device, force } => self.remove(&device, force).await?,
            // `take_orders` carries these out itself.
            Order::Restore { .. } | Order::Form { .. } => {}
        }
        Ok(Json::Null)
    }

    async fn remove(&self, device: &str, force: bool) -> Result<(), Fault> {
        let found =
            self.hub.peers().into_iter().find(|peer| peer.name == device || device.parse() == Ok(peer.ieee));
        let peer = found.ok_or_else(|| Fault(format!("there is no device {device:?} on this dongle")))?;
        let refusal = match self.ask_zdo(&peer, &zdo::Leave { ieee: peer.ieee, options: 0 }).await {
            Ok(0) => None,
            Ok(status) => Some(format!("it refused with status {status:#04x}")),
            Err(why) => Some(why.to_string()),
        };
        // Some devices leave without answering.
        if let Some(why) = refusal.filter(|_| !force && !peer.has_left.get()) {
            return Err(Fault(format!(
                "{} did not leave: {why}; wake it, or add --force to forget it anyway",
                peer.name
            )));
        }
        self.hub.remove(peer.ieee);
        self.members_changed.notify_one();

        Ok(())
    }
}
