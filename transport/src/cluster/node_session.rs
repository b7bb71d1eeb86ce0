//! A node's end of its session with the active coordinator.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::time::Duration;

use protocol::wire::{
    self, CoordinatorMessage, Epoch, Heartbeat, NodeMessage, NumberedUpdate, ProgramSources, TraceParent,
    TracedCommand,
};
use protocol::{CommandId, Millis, Name, Update, stored};
use tokio::time::Instant;

use super::backlog::{Backlog, Overflow, UpdateBatch};
use super::merge::QueuedUpdate;
use super::transit_clock::{TransitClock, max_transit_time};
use super::{HEARTBEAT, RESEND_AFTER};

/// With no message from a coordinator for this long, updates are held back.
const COORDINATOR_TIMEOUT: Duration = HEARTBEAT.saturating_mul(6);

/// Something that the node's process must act on.
#[derive(Clone, Debug, PartialEq)]
pub enum UplinkEvent {
    /// The coordinator is a new one or has timed the node out, so the node must describe its entities again.
    Reannounce,
    /// This program is now in force.
    Program(ProgramSources),
    /// Another process has taken this node's name.
    Replaced,
    /// The site's log was created anew or has gone back, so nothing that this node knows of it holds.
    NewLog,
}

/// What probes and metrics show of a node's session.
#[derive(Clone, Copy, Default)]
pub struct UplinkStatus {
    /// Whether a coordinator's messages arrive.
    pub hears_coordinator: bool,
    /// How many updates the log does not have yet.
    pub unlogged: usize,
    /// How many updates waited too long, so that only their latest values were kept.
    pub merged: u64,
}

pub(super) struct NodeSession {
    name: Name,
    incarnation: u64,
    max_transit_time: Duration,
    backlog: Backlog,
    epoch: Option<Epoch>,
    /// The newest wire format that both this node and the coordinator of `epoch` know.
    wire_version: u8,
    clock: TransitClock,
    /// The number of the last update that the coordinator says it has.
    acknowledged_through: u64,
    /// Since when the coordinator has acknowledged less than was sent, with no progress.
    stalled_since: Option<Instant>,
    timeouts: u32,
    commands_through: Option<CommandId>,
    /// The node's previous process left these. They wait until a heartbeat says which log the site has.
    inherited_receipts: Vec<stored::Receipt>,
    finished_by_previous_process: HashSet<CommandId>,
    /// The checksum of the program that the node's bindings are for.
    pub bound_program: u32,
    received_program: u32,
    is_heartbeat_due: bool,
    pub events: Vec<UplinkEvent>,
}

impl NodeSession {
    pub(super) fn new(
        name: Name,
        incarnation: u64,
        bound_program: u32,
        input_expiry: Duration,
        inherited_receipts: Vec<stored::Receipt>,
        now: Instant,
    ) -> Self {
        Self {
            max_transit_time: max_transit_time(input_expiry),
            backlog: Backlog::new(input_expiry),
            epoch: None,
            wire_version: wire::OLDEST_VERSION,
            clock: TransitClock::new(now),
            acknowledged_through: 0,
            stalled_since: None,
            timeouts: 0,
            commands_through: None,
            finished_by_previous_process: HashSet::new(),
            received_program: bound_program,
            is_heartbeat_due: false,
            events: Vec::new(),
            name,
            incarnation,
            inherited_receipts,
            bound_program,
        }
    }

    pub(super) fn push(
        &mut self,
        update: Update,
        trace: Option<TraceParent>,
        now: Instant,
    ) -> Option<Overflow> {
        self.backlog.push(update, trace, now)
    }

    pub(super) fn epoch(&self) -> Option<Epoch> {
        self.epoch
    }

    /// Gives the format in which [`Self::outgoing`] writes its messages.
    pub(super) fn wire_version(&self) -> u8 {
        self.wire_version
    }

    pub(super) fn hears_coordinator(&self, now: Instant) -> bool {
        self.epoch.is_some() && self.clock.since_last_message(now) < COORDINATOR_TIMEOUT
    }

    pub(super) fn is_congested(&self, now: Instant) -> bool {
        self.backlog.is_congested(now)
    }

    pub(super) fn status(&self, now: Instant) -> UplinkStatus {
        UplinkStatus {
            hears_coordinator: self.hears_coordinator(now),
            unlogged: self.backlog.len(),
            merged: self.backlog.merged,
        }
    }

    pub(super) fn unlogged(&self) -> impl Iterator<Item = &Update> {
        self.backlog.updates()
    }

    pub(super) fn schedule_heartbeat(&mut self) {
        self.is_heartbeat_due = true;
    }

    /// `sender_reads` is the newest wire format that the heartbeat's sender reads.
    pub(super) fn receive_heartbeat(&mut self, heartbeat: &Heartbeat, sender_reads: u8, now: Instant) {
        match self.epoch {
            Some(epoch) if heartbeat.epoch < epoch => return,
            Some(epoch) if heartbeat.epoch.log_id != epoch.log_id => {
                return self.events.push(UplinkEvent::NewLog);
            }
            Some(epoch) if heartbeat.epoch == epoch => {}
            _ => self.enter_epoch(heartbeat.epoch, now),
        }
        self.wire_version = sender_reads.clamp(wire::OLDEST_VERSION, wire::VERSION);
        self.clock.note_peer_time(heartbeat.sent_at, now);
    }

    /// A new coordinator has only what the log has, so the whole backlog is sent again.
    fn enter_epoch(&mut self, epoch: Epoch, now: Instant) {
        self.epoch = Some(epoch);
        self.backlog.sent_through = 0;
        self.acknowledged_through = 0;
        self.stalled_since = None;
        self.timeouts = 0;
        self.is_heartbeat_due = true;
        self.events.push(UplinkEvent::Reannounce);
        let mut inherited = std::mem::take(&mut self.inherited_receipts);
        inherited.retain(|receipt| receipt.log_id == epoch.log_id);
        self.finished_by_previous_process.extend(inherited.iter().map(|receipt| receipt.command));
        // The last command comes first, so that the coordinator sees at once if its log lacks it.
        inherited.sort_by_key(|receipt| Reverse(receipt.command));
        let receipts =
            inherited.into_iter().map(|receipt| Update::Receipt(receipt.command, receipt.outcome.into()));
        self.backlog.prepend(receipts.collect(), now);
    }

    /// Gives the commands to carry out: each once, in order, and none of a deposed coordinator.
    pub(super) fn receive(&mut self, message: CoordinatorMessage, now: Instant) -> Vec<TracedCommand> {
        if Some(message.epoch) != self.epoch || message.incarnation != self.incarnation {
            return Vec::new();
        }
        self.clock.note_peer_time(message.timestamps.sent_at, now);
        self.backlog.remove_through(message.logged_through, now);
        self.acknowledge(message.received_through, now);
        self.events.extend(message.is_replaced.then_some(UplinkEvent::Replaced));
        if message.timeouts > self.timeouts {
            self.timeouts = message.timeouts;
            self.events.push(UplinkEvent::Reannounce);
        }
        if let Some(program) = message.program.filter(|program| program.checksum() != self.received_program) {
            self.received_program = program.checksum();
            self.events.push(UplinkEvent::Program(program));
        }
        let transit_time = self.clock.transit_time(message.timestamps, now);
        let follows_a_lost_message = message.previous_command > self.commands_through;
        if follows_a_lost_message || transit_time > self.max_transit_time {
            return Vec::new();
        }
        let mut commands = message.commands;
        commands.retain_mut(|TracedCommand { command, .. }| {
            command.age = command.age.saturating_add(transit_time.as_millis() as Millis);
            let is_new = Some(command.id) > self.commands_through;
            self.commands_through = self.commands_through.max(Some(command.id));
            is_new && !self.finished_by_previous_process.contains(&command.id)
        });
        commands
    }

    /// Goes back to the last acknowledged update if the coordinator has made no progress for too long.
    fn acknowledge(&mut self, through: u64, now: Instant) {
        if through > self.acknowledged_through || through >= self.backlog.sent_through {
            (self.acknowledged_through, self.stalled_since) = (through.max(self.acknowledged_through), None);
        }
        if self.acknowledged_through < self.backlog.sent_through
            && now - *self.stalled_since.get_or_insert(now) >= RESEND_AFTER
        {
            (self.backlog.sent_through, self.stalled_since) = (self.acknowledged_through, None);
        }
    }

    /// Gives the next message that is due.
    pub(super) fn outgoing(&mut self, now: Instant) -> Option<NodeMessage> {
        let epoch = self.epoch?;
        let batch =
            if self.hears_coordinator(now) { self.backlog.next_batch(now) } else { UpdateBatch::default() };
        let is_heartbeat = std::mem::take(&mut self.is_heartbeat_due);
        let freeze = |QueuedUpdate { number, update, trace, .. }| NumberedUpdate {
            number,
            update: wire::Update::freeze(update, self.wire_version),
            trace,
        };
        (is_heartbeat || !batch.updates.is_empty()).then(|| NodeMessage {
            node: self.name.clone(),
            incarnation: self.incarnation,
            timestamps: self.clock.timestamps(now),
            bound_program: self.bound_program,
            received_program: self.received_program,
            commands_through: self.commands_through,
            previous_update: batch.previous,
            updates: batch.updates.into_iter().map(freeze).collect(),
            epoch,
            is_heartbeat,
        })
    }
}
