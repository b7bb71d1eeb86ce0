//! The active coordinator's end of its sessions with all nodes.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use protocol::wire::{self, CoordinatorMessage, Epoch, Heartbeat, NodeMessage, NodePresence, ProgramSources};
use protocol::{CommandId, Cursor, Millis, Name, Outcome, Update};
use text::{Throttle, printable};
use tokio::time::Instant;
use tracing::warn;

use super::remote_node::{QueuedCommand, RemoteNode};
use super::transit_clock::{TransitClock, max_transit_time};
use super::{HEARTBEAT, MAX_UNFINISHED_COMMANDS};
use crate::channel::{CommandEnvelope, UpdateEnvelope};
use crate::spans;

/// Takes each node's updates once and in order, and sends each command until its node has it. It lasts one epoch.
pub struct CoordinatorSession {
    epoch: Epoch,
    first_command: CommandId,
    clock: TransitClock,
    max_transit_time: Duration,
    allowed_missed_heartbeats: u32,
    program: ProgramSources,
    program_checksum: u32,
    /// The nodes that the site file names. `nodes` may also hold others that only the log knows.
    configured: BTreeSet<Name>,
    nodes: BTreeMap<Name, RemoteNode>,
    /// The updates that wait for the coordinator actor to take them.
    pub updates: Vec<UpdateEnvelope>,
    /// A node that knows more than the log does. Nothing is taken from it, and it gets no commands.
    pub later_history: Option<(Name, LaterHistory)>,
    /// The answers to processes whose node name another process has taken.
    replacement_notices: Vec<(Name, CoordinatorMessage)>,
    throttle: Throttle,
}

/// What a node knows of, and the log did not have when this epoch began.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LaterHistory {
    /// It follows this later epoch. Either this coordinator is deposed, or the log has gone back.
    Epoch(Epoch),
    /// It has had commands whose numbers this epoch would use again, so the log has gone back.
    Commands,
}

impl CoordinatorSession {
    /// The log has numbered the commands before `first_command`, and `cursors` say how far it has each node's updates.
    pub fn new(
        epoch: Epoch,
        first_command: CommandId,
        cursors: impl Iterator<Item = (Name, Cursor)>,
        input_expiry: Duration,
        node_timeout: Duration,
        now: Instant,
    ) -> Self {
        let clock = TransitClock::new(now);
        Self {
            max_transit_time: max_transit_time(input_expiry),
            allowed_missed_heartbeats: (node_timeout.div_duration_f64(HEARTBEAT).ceil() as u32).max(2),
            program: ProgramSources::default(),
            program_checksum: 0,
            configured: BTreeSet::new(),
            nodes: cursors.map(|(node, cursor)| (node, RemoteNode::new(clock, Some(cursor)))).collect(),
            updates: Vec::new(),
            later_history: None,
            replacement_notices: Vec::new(),
            throttle: Throttle::default(),
            epoch,
            first_command,
            clock,
        }
    }

    /// Only these nodes are listened to from now on.
    pub fn set_nodes(&mut self, names: BTreeSet<Name>) {
        for name in &names {
            self.nodes.entry(name.clone()).or_insert_with(|| RemoteNode::new(self.clock, None));
        }
        self.configured = names;
    }

    /// Call it once the log has the program.
    pub fn set_program(&mut self, program: ProgramSources) {
        (self.program_checksum, self.program) = (program.checksum(), program);
    }

    /// Gives the heartbeat to broadcast now. `coordinator` names this process.
    pub fn heartbeat(&self, coordinator: &str, site_time: Millis, now: Instant) -> Heartbeat {
        let nodes = self.nodes.iter().filter(|(name, _)| self.configured.contains(*name));
        let presence = nodes.map(|(name, node)| NodePresence {
            name: name.clone(),
            program: node.is_present.then_some(node.bound_program),
            unfinished_commands: node.unfinished.len(),
        });
        Heartbeat {
            epoch: self.epoch,
            coordinator: coordinator.to_owned(),
            site_time,
            program: self.program_checksum,
            nodes: presence.collect(),
            sent_at: self.clock.own_time(now),
        }
    }

    /// Times out silent nodes. Call it when our own heartbeat comes back from NATS, so that time in which we were
    /// cut off or frozen ourselves does not count against a node.
    pub fn check_timeouts(&mut self, own: &Heartbeat, now: Instant) {
        if self.clock.own_time(now).saturating_sub(own.sent_at) > HEARTBEAT.as_millis() as Millis * 2 {
            return;
        }
        for (name, node) in self.nodes.iter_mut().filter(|(name, _)| self.configured.contains(*name)) {
            node.missed_heartbeats = node.missed_heartbeats.saturating_add(1);
            if node.missed_heartbeats == self.allowed_missed_heartbeats + 1 {
                warn!("the node {name} is silent, so its entities are unavailable");
                (node.is_present, node.timeouts) = (false, node.timeouts + 1);
                self.updates.push(UpdateEnvelope::new(name.clone(), Update::NodeSilent));
            }
        }
    }

    /// Adds the message's new updates to [`Self::updates`].
    pub fn receive(&mut self, message: NodeMessage, now: Instant) {
        let Some(node) =
            self.nodes.get_mut(&message.node).filter(|_| self.configured.contains(&message.node))
        else {
            if self.throttle.allows("unknown node", &message.node) {
                warn!(
                    "the node {} is ignored, as this coordinator's site file gives it no link",
                    printable(&message.node)
                );
            }
            return;
        };
        if message.epoch > self.epoch {
            self.later_history = Some((message.node, LaterHistory::Epoch(message.epoch)));
            return;
        } else if message.epoch < self.epoch {
            return;
        }
        if !node.fits_the_log && last_known_command(&message) >= Some(self.first_command) {
            self.later_history = Some((message.node, LaterHistory::Commands));
            return;
        }
        if node.replaced_incarnations.contains(&message.incarnation) {
            let empty = RemoteNode::new(self.clock, None).empty_message(self.epoch, message.incarnation, now);
            return self
                .replacement_notices
                .push((message.node, CoordinatorMessage { is_replaced: true, ..empty }));
        }
        let mut cursor = node.read_header(&message, now);
        node.needs_program |= message.is_heartbeat
            && self.program_checksum != message.received_program
            && !self.program.0.is_empty();
        let follows_a_lost_message = message.previous_update > cursor.number;
        if follows_a_lost_message || node.clock.transit_time(message.timestamps, now) > self.max_transit_time
        {
            return;
        }
        node.fits_the_log = true;
        for numbered in message.updates {
            if numbered.number <= cursor.number {
                continue;
            }
            cursor.number = numbered.number;
            let update = Update::from(numbered.update);
            if let Update::Receipt(command, _) = &update {
                node.finish_command(*command);
            }
            self.updates.push(UpdateEnvelope {
                node: message.node.clone(),
                update,
                cursor: Some(cursor),
                received_at: Some(now.into_std()),
                span: spans::remote_child(numbered.trace),
            });
        }
        node.received = Some(cursor);
    }

    /// Acknowledges a node's updates up to `cursor`, which the log now has.
    pub fn note_logged(&mut self, name: &Name, cursor: Cursor) {
        if let Some(node) = self.nodes.get_mut(name)
            && node.received.is_some_and(|received| received.incarnation == cursor.incarnation)
        {
            (node.logged_through, node.needs_answer) = (cursor.number, true);
        }
    }

    /// Queues a command whose cause the log now has. Its `age` is as of `committed_at`.
    pub fn send_command(&mut self, envelope: CommandEnvelope, committed_at: Instant) {
        let CommandEnvelope { node: name, command, span } = envelope;
        let Some((node, name)) = name.and_then(|name| Some((self.nodes.get_mut(&name)?, name))) else {
            if self.throttle.allows("no device", &command.entity) {
                warn!(
                    "{}: `{}` was not carried out: it has no device",
                    printable(&command.entity),
                    command.action
                );
            }
            let receipt = Update::Receipt(command.id, Outcome::Failed("it has no device".into()));
            return self.updates.push(UpdateEnvelope::new(Name::new(), receipt));
        };
        if node.has_early_receipt(command.id) {
            return;
        }
        let trace = spans::trace_parent(&span);
        node.unfinished.insert(command.id, QueuedCommand { command, trace, committed_at });
        if node.unfinished.len() > MAX_UNFINISHED_COMMANDS
            && let Some((oldest, _)) = node.unfinished.pop_first()
        {
            self.updates.push(UpdateEnvelope::new(name, Update::Receipt(oldest, Outcome::Expired)));
        }
    }

    /// Gives each message that is due, with the node that it is for.
    pub fn outgoing(&mut self, now: Instant) -> Vec<(Name, CoordinatorMessage)> {
        let mut messages = std::mem::take(&mut self.replacement_notices);
        for (name, node) in &mut self.nodes {
            while let Some(message) = node.next_message(self.epoch, &self.program, now) {
                messages.push((name.clone(), message));
            }
        }
        messages
    }
}

/// A node's first updates hold the last receipt that its previous process left.
fn last_known_command(message: &NodeMessage) -> Option<CommandId> {
    let receipts = message.updates.iter().filter_map(|numbered| match numbered.update {
        wire::Update::Receipt(command, _) => Some(command),
        _ => None,
    });
    receipts.max().max(message.commands_through)
}
