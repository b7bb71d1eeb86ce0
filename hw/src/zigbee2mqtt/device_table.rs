//! The bridge's devices, by id and by name, with what is known of each.

use std::time::Duration;

use foldhash::HashMap;
use protocol::Name;
use tokio::time::Instant;

use super::device_list::ListedDevice;
use super::exposes::is_press;
use super::freshness::{DeviceHistory, FreshnessClassifier, FreshnessHints};
use super::payloads::{PayloadError, parse_state};
use super::reads::DeviceReads;
use super::unlisted::BridgeMessage;
use crate::device::GROUP_PREFIX;
use crate::plausibility::{describe_impossible, is_impossible};
use crate::{Event, Freshness, Json, Property, Report};

/// A message that waited longer than this for the device list no longer counts as live.
const MAX_LIVE_AGE: Duration = Duration::from_secs(2);

/// One device of the bridge's list. It turns that device's state messages into reports.
pub(super) struct BridgeDevice {
    pub(super) listed: ListedDevice,
    pub(super) history: DeviceHistory,
    pub(super) reads: DeviceReads,
    pub(super) is_offline: bool,
    /// When it was last sent a write of its own.
    pub(super) last_write: Option<Instant>,
    /// A report that may be a guess, and when it came. It counts if the bridge then says that the device is back.
    pub(super) held_report: Option<Box<(Report, Instant)>>,
    /// Its name is fit for a command's topic, and no rename can have been missed since it was listed.
    pub(super) is_name_trusted: bool,
}

impl BridgeDevice {
    /// What a command's topic calls it. The name is preferred, as people and their tools watch for that.
    pub(super) fn command_target(&self) -> Name {
        match self.listed.id.strip_prefix(GROUP_PREFIX) {
            _ if self.is_name_trusted => self.listed.name.clone(),
            Some(number) => number.into(),
            None => self.listed.id.clone(),
        }
    }

    /// After a command to a group, the bridge publishes a guessed state for each member, even one that it has
    /// given up. It looks like any other report.
    pub(super) fn may_be_guessed(&self, report: &Report) -> bool {
        let has_state = |it: &Property| {
            it.access.settable && it.kind.is_some() && report.properties.get(&it.key).is_some()
        };
        self.is_offline
            && report.freshness == Freshness::Live
            && self.listed.definition().is_some_and(|it| it.properties.iter().any(has_state))
    }

    /// The bridge ignores a name that begins with "bridge", and can read slashes and numbers in other ways.
    pub(super) fn trust_name_if_safe(&mut self) {
        let name = &self.listed.name;
        self.is_name_trusted = !name.starts_with("bridge")
            && !name.starts_with("0x")
            && !name.bytes().all(|byte| byte.is_ascii_digit())
            && !name.contains(|c: char| matches!(c, '/' | '+' | '#') || c.is_control())
            && name.len() <= 256;
    }

    /// Turns a state message into a report. There is none while the device has no definition.
    pub(super) fn on_state(
        &mut self,
        message: BridgeMessage,
        cache: &mut FreshnessClassifier,
        now: Instant,
        events: &mut Vec<Event>,
    ) -> Result<Option<Report>, PayloadError> {
        let Some(definition) = self.listed.definition() else {
            return Ok(None);
        };
        let mut properties = parse_state(message.payload)?;
        properties.retain(|key, value| {
            let is_impossible = is_impossible(definition, key, value);
            events
                .extend(is_impossible.then(|| Event::Malformed {
                    reason: describe_impossible(&self.listed.name, key, value),
                }));
            !is_impossible
        });
        let is_replayed = message.retained || now > message.arrived + MAX_LIVE_AGE;
        let mut presses = definition.properties.iter().filter(|it| it.momentary && is_press(&it.name));
        let hints = FreshnessHints {
            arrived: message.arrived,
            is_replayed,
            is_press: presses.any(|press| properties.get(&press.key).is_some()),
            has_linkquality: properties.get("linkquality").is_some_and(Json::is_number),
            answers_read: !is_replayed && self.reads.take_answer(&properties, now),
        };
        let freshness = cache.classify_and_record(&mut self.history, &hints);
        if self.listed.is_mains_powered && freshness != Freshness::Stale {
            self.reads.note_report(definition, &properties);
        }
        Ok(Some(Report { device: self.listed.id.clone(), properties, freshness }))
    }

    fn relist(&mut self, listed: ListedDevice, changed_at: Option<Instant>) {
        if let Some(now) = changed_at
            && listed.name != self.listed.name
        {
            self.history.rename(now);
        }
        if listed.model != self.listed.model {
            self.reads.forget();
        }
        self.listed = listed;
    }
}

#[derive(Default)]
pub(super) struct BridgeDevices {
    devices: Vec<BridgeDevice>,
    by_name: HashMap<Name, usize>,
    by_id: HashMap<Name, usize>,
}

impl BridgeDevices {
    pub(super) fn listed(&self) -> impl Iterator<Item = &ListedDevice> {
        self.devices.iter().map(|device| &device.listed)
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut BridgeDevice> {
        self.devices.iter_mut()
    }

    pub(super) fn with_name(&mut self, name: &str) -> Option<&mut BridgeDevice> {
        self.devices.get_mut(*self.by_name.get(name)?)
    }

    pub(super) fn with_id(&mut self, id: &str) -> Option<&mut BridgeDevice> {
        self.devices.get_mut(*self.by_id.get(id)?)
    }

    /// Takes a new list, and keeps what is known of the devices that stay. `awaits_burst` holds for the new
    /// ones. `changed_at` is when the list changed, if we saw that happen.
    pub(super) fn replace(
        &mut self,
        list: Vec<ListedDevice>,
        awaits_burst: bool,
        changed_at: Option<Instant>,
    ) {
        let mut previous: Vec<_> = self.devices.drain(..).map(Some).collect();
        self.devices.reserve_exact(list.len());
        for listed in list {
            self.devices.push(match self.by_id.get(&listed.id).and_then(|&index| previous[index].take()) {
                Some(mut device) => {
                    device.relist(listed, changed_at);
                    device
                }
                None => BridgeDevice {
                    listed,
                    history: DeviceHistory::new(awaits_burst),
                    reads: DeviceReads::default(),
                    is_offline: false,
                    last_write: None,
                    held_report: None,
                    is_name_trusted: false,
                },
            });
        }
        self.by_id = self.listed().map(|it| it.id.clone()).zip(0..).collect();
        // Groups come last, and a name that one shares with a device is the device's.
        self.by_name = self
            .devices
            .iter()
            .enumerate()
            .rev()
            .map(|(index, it)| (it.listed.name.clone(), index))
            .collect();
    }
}
