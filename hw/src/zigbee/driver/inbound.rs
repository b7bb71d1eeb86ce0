//! Hands each of the dongle's indications to the parts of the session that it concerns.

use std::rc::Rc;

use tracing::info;

use super::backups::BackupScheduler;
use super::device::{EndpointCluster, ReceivedFrame, ZigbeeDevice};
use super::groups::GroupKeeper;
use super::maintenance::{DeviceActivity, Maintenance};
use super::maintenance_schedule::MaintenanceJob;
use super::pending_replies::ZigbeeTransaction;
use super::permit_join::JoinWindow;
use super::reports::DeviceReporter;
use super::state::DriverState;
use super::tasks::SessionTasks;
use super::transmitter::{SendOptions, SendPriority, Transmitter};
use super::unknown_senders::UnknownSenders;
use super::zcl_server::{self, ResponseContext};
use crate::zigbee::aps::{ApsPacket, FIRST_BROADCAST};
use crate::zigbee::ncp::Indication;
use crate::zigbee::wire::{WireFormat, WireMessage};
use crate::zigbee::zcl::commands::{ReadAttributes, ReadAttributesResponse, ReportAttributes};
use crate::zigbee::zcl::{ZclFrame, cluster};
use crate::zigbee::{Ieee, zdo};
use crate::{Event, Freshness};

pub(super) struct IndicationHandler {
    pub(super) state: Rc<DriverState>,
    pub(super) tasks: Rc<SessionTasks>,
    pub(super) transmitter: Rc<Transmitter>,
    pub(super) reporter: Rc<DeviceReporter>,
    pub(super) maintenance: Rc<Maintenance>,
    pub(super) groups: Rc<GroupKeeper>,
    pub(super) unknown_senders: Rc<UnknownSenders>,
    pub(super) join_window: Rc<JoinWindow>,
    pub(super) backups: BackupScheduler,
    pub(super) coordinator: Ieee,
}

impl IndicationHandler {
    pub(super) fn handle(&self, indication: Indication) {
        match indication {
            Indication::Unreadable(reason) => self.state.events.push(Event::Malformed { reason }),
            Indication::Left { ieee } => {
                self.state.devices.remove(ieee);
                self.backups.request();
            }
            Indication::Joined { address, ieee } => self.on_joined(ieee, address),
            // Nobody can join a closed network afresh.
            Indication::Admitted { address, ieee }
                if self.join_window.seconds_left() > 0 || self.state.devices.get(ieee).is_none() =>
            {
                self.on_joined(ieee, address)
            }
            Indication::Admitted { address, ieee } | Indication::Rejoined { address, ieee } => {
                self.on_rejoined(ieee, address)
            }
            Indication::AddressFound { address, ieee } => drop(self.on_address_learnt(ieee, address)),
            // Our own broadcasts come back.
            Indication::Packet { from: 0, .. } => {}
            Indication::Packet { from, ref packet, .. } if packet.endpoint == 0 => self.on_zdo(from, packet),
            Indication::Packet { from, link_quality, was_broadcast, ref packet } => {
                match self.state.devices.at_address(from) {
                    Some(device) => self.on_zcl(&device, packet, link_quality, was_broadcast),
                    None => self.unknown_senders.hold(from, indication),
                }
            }
        }
    }

    fn on_joined(&self, ieee: Ieee, address: u16) {
        let is_new = self.state.devices.get(ieee).is_none();
        let Some(device) = self.on_address_learnt(ieee, address) else {
            return;
        };
        if is_new {
            info!(device = %device.name, "joined the network");
        }
        self.maintenance.on_joined(&device);
        self.backups.request();
        self.join_window.on_joined(ieee);
    }

    /// The device may have been without power, so its state is read again.
    fn on_rejoined(&self, ieee: Ieee, address: u16) {
        if let Some(device) = self.on_address_learnt(ieee, address) {
            self.maintenance.request(&device, MaintenanceJob::ReadWatched);
        }
    }

    /// Records a device's network address, and handles the packets that came from there before.
    fn on_address_learnt(&self, ieee: Ieee, address: u16) -> Option<Rc<ZigbeeDevice>> {
        if ieee == self.coordinator || !(1..FIRST_BROADCAST).contains(&address) {
            return None;
        }
        let device = self.state.devices.get_or_add(ieee, Some(address))?;
        self.maintenance.on_activity(&device, DeviceActivity::Unsolicited);
        self.groups.read_again(ieee);
        self.unknown_senders.release(address).into_iter().for_each(|packet| self.handle(packet));
        Some(device)
    }

    fn on_zdo(&self, from: u16, packet: &ApsPacket) {
        let Some((&sequence, body)) = packet.payload.split_first() else {
            return;
        };
        let request = packet.cluster & !zdo::RESPONSE;
        if packet.cluster == zdo::DeviceAnnounce::ID {
            if let Ok(zdo::DeviceAnnounce { address, ieee, .. }) = WireFormat::decode(body) {
                self.on_rejoined(ieee, address);
            }
        } else if packet.cluster == request {
            // The dongle answers requests by itself.
        } else if [zdo::NwkAddrRequest::ID, zdo::IeeeAddrRequest::ID].contains(&request) {
            if let Ok(zdo::AddrResponse { status: 0, ieee, address }) = WireFormat::decode(body) {
                self.on_address_learnt(ieee, address);
            }
        } else if let Some(device) = self.state.devices.at_address(from) {
            self.maintenance.on_activity(&device, DeviceActivity::Reply);
            let transaction =
                ZigbeeTransaction { device: device.ieee, is_zdo: true, cluster: request, sequence };
            self.transmitter.replies.complete(transaction, body);
        }
    }

    fn on_zcl(&self, device: &Rc<ZigbeeDevice>, packet: &ApsPacket, link_quality: u8, was_broadcast: bool) {
        let source @ EndpointCluster { cluster, .. } =
            EndpointCluster { endpoint: packet.endpoint, cluster: packet.cluster };
        let frame = match ZclFrame::decode(&packet.payload) {
            Ok(frame) => frame,
            Err(error) => return self.reporter.report_malformed(device, cluster, error),
        };
        let activity = activity_of(cluster, &frame);
        self.maintenance.on_activity(device, activity);
        let (freshness, has_values) = match activity {
            DeviceActivity::Reply => {
                let transaction = ZigbeeTransaction {
                    device: device.ieee,
                    is_zdo: false,
                    cluster,
                    sequence: frame.sequence,
                };
                let freshness = self.transmitter.replies.complete(transaction, &packet.payload);
                (freshness.unwrap_or(Freshness::Learnt), frame.is::<ReadAttributesResponse>())
            }
            DeviceActivity::Unsolicited => (Freshness::Live, !device.is_duplicate(packet)),
        };
        if !was_broadcast {
            self.respond(device, source, &frame);
        }
        if has_values {
            self.reporter.on_frame(device, ReceivedFrame { source, frame, link_quality, freshness });
        }
    }

    fn respond(&self, device: &Rc<ZigbeeDevice>, source: EndpointCluster, request: &ZclFrame) {
        let context = ResponseContext {
            now: self.state.settings.now(),
            has_waiting_work: device.has_waiting_work(),
            counts_from_2000: device
                .converter()
                .profile
                .as_ref()
                .is_some_and(|profile| profile.epoch == Some(2000)),
            panel_status: device.memory.borrow().panel_status,
        };
        let Some(response) = zcl_server::respond_to(source.cluster, request, &context) else {
            return;
        };
        let packet = ApsPacket::zcl(source.endpoint, source.cluster, &response);
        let (transmitter, device) = (self.transmitter.clone(), device.clone());
        self.tasks.spawn_optional(async move {
            let options =
                SendOptions { priority: SendPriority::Foreground, is_idempotent: false, is_wanted: &|| true };
            transmitter.send(&device, &packet, &options).await.ok();
        });
    }
}

/// This goes by the command, as a device's own frame may happen to have the sequence number of one of ours.
fn activity_of(cluster: u16, frame: &ZclFrame) -> DeviceActivity {
    let is_reply = if frame.cluster_specific {
        // Only these reply with commands of their own cluster: a table of groups, and a lock to "lock" and "unlock".
        frame.from_server
            && (cluster == cluster::GROUPS || cluster == cluster::DOOR_LOCK && frame.command <= 1)
    } else {
        !frame.is::<ReportAttributes>() && !frame.is::<ReadAttributes>()
    };
    if is_reply { DeviceActivity::Reply } else { DeviceActivity::Unsolicited }
}
