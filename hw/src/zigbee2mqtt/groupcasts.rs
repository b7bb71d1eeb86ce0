//! Sends one message where all members of a group get the same write, and finds out whom it reached.
//!
//! After a group's command zigbee2mqtt publishes a guessed state for every member, so only a read shows the truth.

use std::collections::BTreeMap;
use std::time::Duration;

use protocol::Name;
use tokio::time::Instant;

use super::device_table::{BridgeDevice, BridgeDevices};
use super::groups::BridgeGroup;
use super::write_queue::{BridgeWriteQueue, write_ended};
use crate::groupcast::{BroadcastBudget, ExpectedState, GroupCandidates};
use crate::{Event, Outcome, Report, Write};

/// Within this time the bridge has sent a command and published its guesses.
const SETTLE_TIME: Duration = Duration::from_millis(700);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(2);
/// The bridge reads the members a few at a time.
const ANSWER_TIME_PER_MEMBER: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(super) struct BridgeGroupcasts {
    pub(super) is_disabled: bool,
    /// It is `None` until the bridge has listed them on this connection.
    pub(super) groups: Option<Vec<BridgeGroup>>,
    budget: BroadcastBudget,
    unconfirmed: BTreeMap<Name, UnconfirmedWrite>,
}

struct UnconfirmedWrite {
    write: Write,
    /// What a command's topic calls the device.
    target: Name,
    expected: ExpectedState,
    /// It is `None` once the device has been asked.
    read_at: Option<Instant>,
    /// Each key that is read brings a message, and the earlier ones still have guesses for the others.
    answers_left: usize,
    give_up_at: Instant,
}

impl UnconfirmedWrite {
    /// Sends the write to its device alone.
    fn unicast(self, parts: &mut SessionParts) {
        parts.commands.set(self.target, self.write, parts.now, parts.events);
    }
}

/// The parts of the session that a groupcast works through.
pub(super) struct SessionParts<'a> {
    pub(super) commands: &'a mut BridgeWriteQueue,
    pub(super) events: &'a mut Vec<Event>,
    pub(super) now: Instant,
}

impl BridgeGroupcasts {
    pub(super) fn has_groups(&self) -> bool {
        !self.is_disabled && self.groups.as_ref().is_some_and(|groups| !groups.is_empty())
    }

    /// Sends what groups can carry, and leaves the other writes in the batch.
    pub(super) fn send(&mut self, batch: &mut Vec<Write>, devices: &mut BridgeDevices, parts: SessionParts) {
        if batch.len() < 2 || !self.has_groups() {
            return;
        }
        let now = parts.now;
        let mut candidates = GroupCandidates::of(batch, |write| {
            let device =
                devices.with_id(&write.device).filter(|_| !self.unconfirmed.contains_key(&write.device));
            device.is_some_and(|device| expected_state(device, write, now).is_some())
        });
        let mut give_up_times = vec![None; batch.len()];
        for group in self.groups.iter().flatten().filter(|group| group.members.len() > 1) {
            let Some(positions) = candidates.find(&group.members) else { continue };
            let give_up_at =
                now + SETTLE_TIME + ANSWER_TIMEOUT + ANSWER_TIME_PER_MEMBER * positions.len() as u32;
            let first = &batch[positions[0]];
            if let Some(target) = devices.with_id(&group.id).map(|group| group.command_target())
                && positions.iter().all(|position| batch[*position].expires > give_up_at)
                && parts.commands.has_room()
                && self.budget.try_spend(first.properties.len(), now)
            {
                parts.commands.set_group(&target, first, now + SETTLE_TIME);
                candidates.remove(&group.members);
                positions.into_iter().for_each(|position| give_up_times[position] = Some(give_up_at));
            }
        }
        for (write, give_up_at) in std::mem::take(batch).into_iter().zip(give_up_times) {
            let device = devices.with_id(&write.device).zip(give_up_at);
            match device.and_then(|(device, at)| Some((expected_state(device, &write, now)?, device, at))) {
                Some((expected, device, give_up_at)) => {
                    let (target, read_at, answers_left) =
                        (device.command_target(), Some(now + SETTLE_TIME), expected.keys().count());
                    let unconfirmed =
                        UnconfirmedWrite { write, target, expected, read_at, answers_left, give_up_at };
                    self.unconfirmed.insert(device.listed.id.clone(), unconfirmed);
                }
                None => batch.push(write),
            }
        }
    }

    /// Call it before any write of a device's own. An unconfirmed one must then go first, unless it is pointless.
    pub(super) fn before_write(&mut self, write: &Write, mut parts: SessionParts) {
        if let Some(group) = self.groups.iter().flatten().find(|group| group.id == write.device) {
            self.budget.spend(parts.now);
            for earlier in group.members.iter().filter_map(|member| self.unconfirmed.remove(member)) {
                earlier.unicast(&mut parts);
            }
        }
        match self.unconfirmed.remove(&write.device) {
            Some(earlier) if write.replaces(&earlier.write) => {
                parts.events.push(write_ended(earlier.write.ticket, Outcome::Superseded));
            }
            Some(earlier) => earlier.unicast(&mut parts),
            None => {}
        }
    }

    /// Passes a report on unless it is the bridge's guess, and ends the write that it settles.
    pub(super) fn on_report(&mut self, report: Report, mut parts: SessionParts) {
        let Some(awaited) = self.unconfirmed.get_mut(&report.device) else {
            return parts.events.push(Event::Report(report));
        };
        if awaited.read_at.is_some() {
            // The answer to the read repeats every state, but not a press.
            return parts
                .events
                .extend(report.properties.get("action").is_some().then_some(Event::Report(report)));
        }
        awaited.answers_left -= 1;
        let is_right = awaited.expected.clone().cross_off(&report.properties);
        let settled =
            (!is_right || awaited.answers_left == 0).then(|| self.unconfirmed.remove(&report.device));
        match settled.flatten() {
            Some(done) if is_right => parts.events.push(write_ended(done.write.ticket, Outcome::Done)),
            Some(missed) => missed.unicast(&mut parts),
            None => {}
        }
        // A command is confirmed by a report that follows the end of its write.
        parts.events.push(Event::Report(report));
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.unconfirmed.values().map(|it| it.read_at.unwrap_or(it.give_up_at)).min()
    }

    pub(super) fn on_deadline(&mut self, mut parts: SessionParts) {
        let now = parts.now;
        for (device, awaited) in &mut self.unconfirmed {
            if awaited.read_at.take_if(|at| *at <= now).is_some() {
                parts
                    .commands
                    .get(device, &awaited.expected.keys().map(|key| (key.into(), "".into())).collect());
            }
        }
        for (_, silent) in self.unconfirmed.extract_if(.., |_, it| it.give_up_at <= now) {
            silent.unicast(&mut parts);
        }
    }

    /// Hands every write back, as an outage has begun.
    pub(super) fn interrupt(&mut self, events: &mut Vec<Event>) {
        let writes = std::mem::take(&mut self.unconfirmed).into_values();
        events.extend(writes.map(|it| write_ended(it.write.ticket, Outcome::Interrupted)));
    }
}

/// Gives `None` if no group may carry the write, as when it could overtake one that the bridge is still sending.
fn expected_state(device: &BridgeDevice, write: &Write, now: Instant) -> Option<ExpectedState> {
    let definition = device.listed.definition()?;
    let is_fit = device.listed.is_mains_powered
        && definition.properties.iter().all(|property| property.endpoint.is_none())
        && device.last_write.is_none_or(|at| now >= at + SETTLE_TIME);
    ExpectedState::of(&write.properties, definition)
        .filter(|expected| is_fit && expected.keys().next().is_some())
}
