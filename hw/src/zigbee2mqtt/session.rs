//! The protocol with one bridge, as a state machine. It does no I/O, and is told the time.

use std::time::Duration;

use foldhash::HashMap;
use tokio::time::Instant;

use super::bridge_status::{BridgeStatus, OutageCause};
use super::device_list::{ListedDevice, parse_list};
use super::device_table::{BridgeDevice, BridgeDevices};
use super::freshness::FreshnessClassifier;
use super::groupcasts::{BridgeGroupcasts, SessionParts};
use super::groups::parse_groups;
use super::network::{BridgeNetwork, identify_payload};
use super::payloads::{AvailabilitySettings, PayloadError, parse_info, parse_online};
use super::reads::ReadQueue;
use super::steps::round_to_steps;
use super::unlisted::{BridgeMessage, UnlistedMessages};
use super::write_queue::{BridgeWriteQueue, write_ended};
use crate::device::is_group_id;
use crate::groupcast::MergedWrites;
use crate::mqtt::{BrokerFault, ConnectionEvent, FaultKind, Publication};
use crate::{DeviceOperation, Event, ManagementRequest, Outcome, Request, Write};

/// If no device list has come this long after connecting, the user is warned.
const LIST_TIMEOUT: Duration = Duration::from_secs(5);
const UNREACHABLE: &str = "the bridge cannot be reached just now";
/// A device's return is announced within this time of the report that shows it.
const RETURN_WAIT: Duration = Duration::from_secs(2);

/// What the session wants done. Its owner empties this after each call.
#[derive(Default)]
pub(super) struct SessionOutput {
    events: Vec<Event>,
    merged: MergedWrites,
    pub(super) warnings: Vec<String>,
    /// `BridgeSession::listed_devices` should be saved.
    pub(super) list_changed: bool,
}

impl SessionOutput {
    pub(super) fn take_events(&mut self) -> impl Iterator<Item = Event> {
        self.events.drain(..).flat_map(|event| {
            let following = self.merged.following(&event);
            [event].into_iter().chain(following)
        })
    }
}

/// Turns one bridge's MQTT messages into driver events, and the node's requests into publications.
pub(super) struct BridgeSession {
    pub(super) output: SessionOutput,
    availability: AvailabilitySettings,
    /// The broker's address, for messages.
    broker: String,
    base_topic: String,
    status: BridgeStatus,
    bridge_cache: FreshnessClassifier,
    unlisted: UnlistedMessages,
    commands: BridgeWriteQueue,
    pub(super) groupcasts: BridgeGroupcasts,
    reads: ReadQueue,
    devices: BridgeDevices,
    /// The node has had a device list, even if only a cached one.
    has_list: bool,
    list_wait: ListWait,
    has_attribute_output: bool,
    pub(super) network: BridgeNetwork,
}

#[derive(Clone, Copy, PartialEq)]
enum ListWait {
    NotConnected,
    Until(Instant),
    /// The list came, or we have warned that it did not.
    Over,
}

impl BridgeSession {
    pub(super) fn new(broker: String, base_topic: String) -> Self {
        Self {
            output: SessionOutput::default(),
            availability: AvailabilitySettings::default(),
            broker,
            commands: BridgeWriteQueue::new(format!("{base_topic}/")),
            base_topic,
            status: BridgeStatus::default(),
            bridge_cache: FreshnessClassifier::default(),
            unlisted: UnlistedMessages::default(),
            groupcasts: BridgeGroupcasts::default(),
            reads: ReadQueue::default(),
            devices: BridgeDevices::default(),
            has_list: false,
            list_wait: ListWait::NotConnected,
            has_attribute_output: false,
            network: BridgeNetwork::default(),
        }
    }

    /// Starts from a list that an earlier run saved.
    pub(super) fn load_cached_list(&mut self, list: Vec<ListedDevice>) {
        self.devices.replace(list, false, None);
        self.publish_list();
    }

    pub(super) fn listed_devices(&self) -> impl Iterator<Item = &ListedDevice> {
        self.devices.listed()
    }

    /// The topics on which the bridge may have retained something that we read.
    pub(super) fn retained_topics(&self) -> impl Iterator<Item = String> {
        let bridge = ["bridge/state", "bridge/info", "bridge/devices", "bridge/groups"].map(String::from);
        let devices =
            self.devices.listed().flat_map(|it| [it.name.to_string(), format!("{}/availability", it.name)]);
        bridge.into_iter().chain(devices).map(|topic| format!("{}/{topic}", self.base_topic))
    }

    /// Each of these must be answered, in order, by `ConnectionEvent::Published`, or all by `Lost`.
    pub(super) fn take_publications(&mut self) -> impl Iterator<Item = Publication> {
        self.commands.take_ready()
    }

    /// Whether a command would go out at once.
    pub(super) fn has_room(&self) -> bool {
        self.commands.has_room()
    }

    pub(super) fn on_connection_event(&mut self, event: ConnectionEvent, now: Instant) {
        match event {
            ConnectionEvent::Message(message) => {
                if let Some(topic) = self.strip_base_topic(&message.topic) {
                    let (payload, retained) = (&*message.payload, message.retained);
                    self.on_message(BridgeMessage { topic, payload, retained, arrived: now }, now);
                }
            }
            ConnectionEvent::Dropped { topic, count } => {
                self.output.events.push(Event::Dropped { source: topic, count })
            }
            ConnectionEvent::Published(outcome) => {
                self.commands.on_published(outcome, now, &mut self.output.events)
            }
            ConnectionEvent::Connected => {
                self.status.subscribed(now);
                if self.list_wait == ListWait::NotConnected {
                    self.list_wait = ListWait::Until(now + LIST_TIMEOUT);
                }
            }
            ConnectionEvent::Lost(fault) => self.on_connection_lost(fault),
        }
    }

    /// Takes the requests that have arrived together.
    pub(super) fn on_requests(&mut self, requests: impl Iterator<Item = Request>, now: Instant) {
        let mut writes = Vec::new();
        requests.for_each(|request| self.on_request(request, &mut writes, now));
        if self.status.is_up() {
            let parts = SessionParts { commands: &mut self.commands, events: &mut self.output.events, now };
            self.groupcasts.send(&mut writes, &mut self.devices, parts);
        }
        writes.into_iter().for_each(|write| self.write(write, now));
    }

    fn on_request(&mut self, request: Request, writes: &mut Vec<Write>, now: Instant) {
        match request {
            Request::Write(mut write) => {
                if let Some(Ok(model)) = self.devices.with_id(&write.device).map(|it| &it.listed.model) {
                    round_to_steps(&model.steps, &mut write.properties);
                }
                self.output.merged.push(writes, write);
            }
            Request::Settled => {}
            Request::PermitJoin(time, reply_to) if self.can_send() => {
                self.network.permit_join(time, reply_to, &mut self.commands);
            }
            Request::PermitJoin(_, reply_to) => drop(reply_to.send(Err(UNREACHABLE.into()))),
            Request::Watch { device, keys } => {
                if let Some(device) = self.devices.with_id(&device) {
                    device.reads.watch(keys);
                    plan_read(&mut self.reads, device, now);
                }
            }
        }
    }

    pub(super) fn on_management_request(&mut self, request: ManagementRequest) {
        let ManagementRequest { device, operation, reply_to } = request;
        let can_send = self.can_send();
        let result = match (operation, self.devices.with_id(&device)) {
            _ if !can_send => Err(UNREACHABLE),
            (DeviceOperation::Remove { force }, _) => {
                return self.network.remove(&device, force, reply_to, &mut self.commands);
            }
            (DeviceOperation::Identify, Some(found)) if found.is_offline => {
                Err("zigbee2mqtt lists it as offline")
            }
            (DeviceOperation::Identify, found) => (found.and_then(|found| found.listed.definition()))
                .map(|definition| self.commands.tell(&device, &identify_payload(definition)))
                .ok_or("zigbee2mqtt does not know yet what it is"),
        };
        reply_to.send(result.map_err(Into::into)).ok();
    }

    /// When `on_deadline` has something to do. An idle session has no deadline.
    pub(super) fn deadline(&self) -> Option<Instant> {
        let list = match self.list_wait {
            ListWait::Until(at) => Some(at),
            _ => None,
        };
        [self.status.assume_up_at(), self.read_deadline(), self.groupcasts.deadline(), list]
            .into_iter()
            .flatten()
            .min()
    }

    pub(super) fn on_deadline(&mut self, now: Instant) {
        if self.status.assume_up_at().is_some_and(|at| at <= now) {
            self.go_up(now);
        }
        self.groupcasts.on_deadline(SessionParts {
            commands: &mut self.commands,
            events: &mut self.output.events,
            now,
        });
        if self.read_deadline().is_some_and(|at| at <= now) {
            self.read_next(now);
        }
        if matches!(self.list_wait, ListWait::Until(at) if at <= now) {
            self.list_wait = ListWait::Over;
            let advice = match self.has_list {
                true => "using the saved one until zigbee2mqtt restarts",
                false => "check the base topic, or restart zigbee2mqtt so that it sends one",
            };
            self.output.warnings.push(format!(
                "the broker at {} has no device list under the base topic {:?}; {advice}",
                self.broker, self.base_topic
            ));
        }
    }

    fn strip_base_topic<'a>(&self, topic: &'a [u8]) -> Option<&'a str> {
        str::from_utf8(topic.strip_prefix(self.base_topic.as_bytes())?.strip_prefix(b"/")?).ok()
    }

    /// `now` is later than the message's arrival if it has waited for the device list.
    fn on_message(&mut self, message: BridgeMessage, now: Instant) {
        let handled = match message.topic {
            // A retained message was cleared, which is how a rename begins.
            topic if message.payload.is_empty() => {
                if let Some(device) = self.devices.with_name(topic) {
                    device.is_name_trusted = false;
                }
                Ok(())
            }
            "bridge/state" => self.on_bridge_state(message),
            "bridge/devices" => self.on_device_list(message),
            "bridge/groups" => self.on_group_list(message),
            "bridge/info" => self.on_bridge_info(message),
            "bridge/logging" if !message.retained => {
                self.network.on_log_line(message.payload);
                Ok(())
            }
            "bridge/response/permit_join" | "bridge/response/device/remove" if !message.retained => {
                self.network.on_response(message.payload, now);
                Ok(())
            }
            _ => self.on_device_message(message, now),
        };
        if let Err(error) = handled {
            let reason = format!("the message on {}/{} {error}", self.base_topic, message.topic);
            self.output.events.push(Event::Malformed { reason });
        }
    }

    fn on_bridge_state(&mut self, message: BridgeMessage) -> Result<(), PayloadError> {
        let now = message.arrived;
        match parse_online(message.payload)? {
            true if message.retained => self.go_up(now),
            true => {
                self.status.bridge_starts(now);
                self.bridge_cache.start(now, self.devices.iter_mut().map(|device| &mut device.history));
            }
            false => {
                self.bridge_cache.stop();
                self.network.close();
                self.go_down(&OutageCause::BridgeOffline);
            }
        }
        Ok(())
    }

    fn on_bridge_info(&mut self, message: BridgeMessage) -> Result<(), PayloadError> {
        let info = parse_info(message.payload)?;
        self.network.on_info(message.payload, message.arrived);
        self.bridge_cache.sends_no_burst = info.sends_no_burst;
        if info.has_attribute_output && !self.has_attribute_output {
            self.output.warnings.push(format!(
                "zigbee2mqtt under {:?} has advanced.output set to \"attribute\", so no device can \
                 be heard; set it to \"json\" or \"attribute_and_json\"",
                self.base_topic
            ));
        }
        self.has_attribute_output = info.has_attribute_output;
        self.availability = info.availability;
        for device in
            self.devices.iter_mut().filter(|it| it.is_offline && !self.availability.is_on_for(&it.listed.id))
        {
            device.is_offline = false;
            plan_read(&mut self.reads, device, message.arrived);
            self.output.events.push(Event::Availability { device: device.listed.id.clone(), online: true });
        }
        Ok(())
    }

    fn on_device_list(&mut self, message: BridgeMessage) -> Result<(), PayloadError> {
        let now = message.arrived;
        let list = parse_list(message.payload, self.devices.listed()).map_err(PayloadError::NotDeviceList)?;
        self.list_wait = ListWait::Over;
        self.output.events.extend(list.entry_errors.into_iter().map(|reason| Event::Malformed { reason }));
        let awaits_burst = self.bridge_cache.note_list(now);
        self.relist(list.listed_devices, awaits_burst, message);
        self.devices.iter_mut().for_each(BridgeDevice::trust_name_if_safe);
        Ok(())
    }

    fn on_group_list(&mut self, message: BridgeMessage) -> Result<(), PayloadError> {
        // If the new list cannot be read, the old one may name the wrong members.
        self.groupcasts.groups = None;
        self.groupcasts.groups = Some(parse_groups(message.payload).map_err(PayloadError::NotGroupList)?);
        if self.has_list {
            self.relist(
                self.devices.listed().filter(|it| !is_group_id(&it.id)).cloned().collect(),
                false,
                message,
            );
            let groups = self.devices.iter_mut().filter(|it| is_group_id(&it.listed.id));
            groups.for_each(BridgeDevice::trust_name_if_safe);
        }
        Ok(())
    }

    /// Lists these devices, and after them the groups.
    fn relist(&mut self, mut list: Vec<ListedDevice>, awaits_burst: bool, message: BridgeMessage) {
        let now = message.arrived;
        let groups: Vec<ListedDevice> = match &self.groupcasts.groups {
            Some(groups) if groups.is_empty() => Vec::new(),
            Some(groups) => {
                let by_id: HashMap<_, _> = list.iter().map(|device| (&device.id, device)).collect();
                groups.iter().map(|group| group.as_device(|id| by_id.get(id).copied())).collect()
            }
            None => self.devices.listed().filter(|it| is_group_id(&it.id)).cloned().collect(),
        };
        list.extend(groups);
        if !self.has_list || !self.devices.listed().eq(&list) {
            self.output.list_changed = true;
            self.devices.replace(list, awaits_burst, (!message.retained).then_some(now));
            self.publish_list();
            for held in self.unlisted.take(now) {
                self.on_message(held.message(), now);
            }
        }
    }

    fn publish_list(&mut self) {
        self.has_list = true;
        // The groups mostly come just after the devices, and the node then sees one list with both.
        self.output.events.pop_if(|last| matches!(last, Event::Devices(_)));
        self.output.events.push(Event::Devices(self.devices.listed().map(ListedDevice::device).collect()));
    }

    /// Handles a device's state or availability, among everything else under the base topic.
    fn on_device_message(&mut self, message: BridgeMessage, now: Instant) -> Result<(), PayloadError> {
        let topic = message.topic;
        // The whole topic is looked up first, as a device may be called "door/set".
        if let Some(device) = self.devices.with_name(topic) {
            let report = device.on_state(message, &mut self.bridge_cache, now, &mut self.output.events);
            if let Ok(Some(report)) = &report
                && device.may_be_guessed(report)
            {
                device.held_report = Some(Box::new((report.clone(), now)));
                self.go_up_if_live(message, now);
                return Ok(());
            }
            self.go_up_if_live(message, now);
            match report? {
                Some(report) => {
                    let parts =
                        SessionParts { commands: &mut self.commands, events: &mut self.output.events, now };
                    self.groupcasts.on_report(report, parts)
                }
                // A device sends its first values while it is interviewed.
                None => self.unlisted.push(message),
            }
        } else if topic.ends_with("/set") || topic.ends_with("/get") {
            // These are others' commands, and in MQTT 3.1.1 our own.
        } else if let Some(name) = topic.strip_suffix("/availability") {
            self.go_up_if_live(message, now);
            match self.devices.with_name(name) {
                Some(device) => {
                    let is_leftover = message.retained && !self.availability.is_on_for(&device.listed.id);
                    let online = parse_online(message.payload)? || is_leftover;
                    if std::mem::replace(&mut device.is_offline, !online) && online {
                        plan_read(&mut self.reads, device, now);
                    }
                    self.output.events.push(Event::Availability { device: device.listed.id.clone(), online });
                    let held = device.held_report.take().filter(|held| online && now < held.1 + RETURN_WAIT);
                    self.output.events.extend(held.map(|held| Event::Report(held.0)));
                }
                None => self.unlisted.push(message),
            }
        } else if message.payload.starts_with(b"{") && !topic.starts_with("bridge/") {
            self.unlisted.push(message);
        }
        Ok(())
    }

    /// A device's message shows that the bridge is up, unless it was retained or held.
    fn go_up_if_live(&mut self, message: BridgeMessage, now: Instant) {
        if self.status.assume_up_at().is_some() && !message.retained && message.arrived == now {
            self.go_up(now);
        }
    }

    fn go_up(&mut self, now: Instant) {
        if self.status.go_up() {
            self.output.events.push(Event::Up);
            self.devices.iter_mut().for_each(|device| plan_read(&mut self.reads, device, now));
            self.reads.postpone(now);
        }
    }

    fn go_down(&mut self, cause: &OutageCause) {
        if self.status.go_down(cause) {
            let bars_list =
                matches!(cause, OutageCause::Broker(fault) if fault.kind == FaultKind::Misconfigured);
            self.output.events.push(Event::Down { reason: cause.describe(), bars_list });
        }
        self.groupcasts.interrupt(&mut self.output.events);
        self.commands.interrupt(&mut self.output.events);
        self.devices.iter_mut().for_each(|device| device.reads.forget());
    }

    fn on_connection_lost(&mut self, fault: BrokerFault) {
        self.go_down(&OutageCause::Broker(fault));
        self.commands.disconnect();
        self.groupcasts.groups = None;
        self.unlisted = UnlistedMessages::default();
        for device in self.devices.iter_mut() {
            device.history.disconnect();
            device.is_name_trusted = false;
        }
        if self.list_wait != ListWait::Over {
            self.list_wait = ListWait::NotConnected;
        }
    }

    fn write(&mut self, write: Write, now: Instant) {
        let events = &mut self.output.events;
        match self.devices.with_id(&write.device) {
            _ if !self.status.is_up() => events.push(write_ended(write.ticket, Outcome::Interrupted)),
            Some(device) => {
                device.reads.note_write();
                device.last_write = Some(now);
                self.groupcasts
                    .before_write(&write, SessionParts { commands: &mut self.commands, events, now });
                self.commands.set(device.command_target(), write, now, events);
            }
            None => {
                let reason = "zigbee2mqtt no longer lists the device".to_owned();
                events.push(write_ended(write.ticket, Outcome::Failed(reason)));
            }
        }
    }

    fn can_send(&self) -> bool {
        self.status.is_up() && self.commands.has_room()
    }

    fn read_deadline(&self) -> Option<Instant> {
        let next = self.reads.deadline()?;
        self.can_send().then(|| self.bridge_cache.burst_end().map_or(next, |end| end.max(next)))
    }

    fn read_next(&mut self, now: Instant) {
        while let Some(id) = self.reads.pop(now) {
            if let Some(device) = self.devices.with_id(&id)
                && !device.is_offline
                && let Some(definition) = device.listed.definition()
                && let Some(keys) = device.reads.next_get(definition, now)
            {
                return self.commands.get(&id, &keys);
            }
        }
    }
}

/// Battery devices are never read, as they sleep.
fn plan_read(reads: &mut ReadQueue, device: &BridgeDevice, now: Instant) {
    if device.listed.is_mains_powered && !device.reads.watched.is_empty() {
        reads.push(&device.listed.id, now);
    }
}
