//! What the active coordinator's session keeps for one node.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Bound;

use protocol::wire::{CoordinatorMessage, Epoch, NodeMessage, ProgramSources, TraceParent, TracedCommand};
use protocol::{Command, CommandId, Cursor, Millis};
use tokio::time::Instant;
use tracing::info;

use super::RESEND_AFTER;
use super::transit_clock::TransitClock;

const MAX_PER_MESSAGE: usize = 2_048;
const REMEMBERED_INCARNATIONS: usize = 8;

pub(super) struct RemoteNode {
    /// The process that has the node's name, and the last update that was taken from it.
    pub received: Option<Cursor>,
    pub logged_through: u64,
    /// Earlier processes of the node, which are told to exit if they speak again.
    pub replaced_incarnations: VecDeque<u64>,
    pub clock: TransitClock,
    /// Whether it has sent a message in this epoch, and not timed out since.
    pub is_present: bool,
    /// Whether its first updates in this epoch have come, and shown no command that the log lacks. Commands wait for it.
    pub fits_the_log: bool,
    pub missed_heartbeats: u32,
    pub timeouts: u32,
    pub bound_program: u32,
    pub needs_program: bool,
    pub needs_answer: bool,
    /// The commands that have no receipt.
    pub unfinished: BTreeMap<CommandId, QueuedCommand>,
    /// After a takeover, a receipt can arrive before the log has released its command again.
    early_receipts: BTreeSet<CommandId>,
    sent_through: Option<CommandId>,
    acknowledged_through: Option<CommandId>,
    /// Since when the node has acknowledged less than was sent, with no progress.
    stalled_since: Option<Instant>,
}

pub(super) struct QueuedCommand {
    /// Its `age` is as of `committed_at`.
    pub command: Command,
    pub trace: Option<TraceParent>,
    pub committed_at: Instant,
}

impl RemoteNode {
    /// `logged` says how far the log has the node's updates.
    pub(super) fn new(clock: TransitClock, logged: Option<Cursor>) -> Self {
        Self {
            received: logged,
            logged_through: logged.map_or(0, |cursor| cursor.number),
            replaced_incarnations: VecDeque::new(),
            is_present: false,
            fits_the_log: false,
            missed_heartbeats: 0,
            timeouts: 0,
            bound_program: 0,
            needs_program: false,
            needs_answer: false,
            unfinished: BTreeMap::new(),
            early_receipts: BTreeSet::new(),
            sent_through: None,
            acknowledged_through: None,
            stalled_since: None,
            clock,
        }
    }

    /// Takes what the message says of the node itself, and gives how far its updates have been taken.
    pub(super) fn read_header(&mut self, message: &NodeMessage, now: Instant) -> Cursor {
        let is_new_process = self.received.is_none_or(|cursor| cursor.incarnation != message.incarnation);
        if is_new_process {
            let replaced = &mut self.replaced_incarnations;
            replaced.extend(self.received.take().map(|cursor| cursor.incarnation));
            replaced.drain(..replaced.len().saturating_sub(REMEMBERED_INCARNATIONS));
            (self.logged_through, self.acknowledged_through) = (0, None);
        }
        if is_new_process || !self.is_present {
            info!("the node {} is here", message.node);
            self.sent_through = message.commands_through;
        }
        self.acknowledge(message.commands_through, now);
        self.clock.note_peer_time(message.timestamps.sent_at, now);
        (self.is_present, self.missed_heartbeats, self.bound_program) = (true, 0, message.bound_program);
        self.needs_answer |= message.is_heartbeat;
        *self.received.get_or_insert(Cursor { incarnation: message.incarnation, number: 0 })
    }

    pub(super) fn finish_command(&mut self, command: CommandId) {
        if self.unfinished.remove(&command).is_none() {
            self.early_receipts.insert(command);
        }
    }

    /// Commands come in order, so the receipts of earlier ones are forgotten.
    pub(super) fn has_early_receipt(&mut self, command: CommandId) -> bool {
        self.early_receipts = self.early_receipts.split_off(&command);
        self.early_receipts.remove(&command)
    }

    /// Goes back to the last acknowledged command if the node has made no progress for too long.
    fn acknowledge(&mut self, through: Option<CommandId>, now: Instant) {
        if through > self.acknowledged_through || through >= self.sent_through {
            (self.acknowledged_through, self.stalled_since) = (through.max(self.acknowledged_through), None);
        }
        if self.acknowledged_through < self.sent_through
            && now - *self.stalled_since.get_or_insert(now) >= RESEND_AFTER
        {
            (self.sent_through, self.stalled_since) = (self.acknowledged_through, None);
        }
    }

    /// Gives the next message that is due, and counts its commands as sent.
    pub(super) fn next_message(
        &mut self,
        epoch: Epoch,
        program: &ProgramSources,
        now: Instant,
    ) -> Option<CoordinatorMessage> {
        let incarnation = self.received.filter(|_| self.is_present)?.incarnation;
        let unsent = (self.sent_through.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        let commands: Vec<TracedCommand> = self
            .unfinished
            .range(unsent)
            .take(if self.fits_the_log { MAX_PER_MESSAGE } else { 0 })
            .map(|(_, queued)| queued.as_of(now))
            .collect();
        if !std::mem::take(&mut self.needs_answer) && commands.is_empty() {
            return None;
        }
        let previous =
            commands.first().and_then(|first| self.unfinished.range(..first.command.id).next_back());
        self.sent_through = self.sent_through.max(commands.last().map(|last| last.command.id));
        Some(CoordinatorMessage {
            previous_command: previous.map(|(id, _)| *id),
            program: std::mem::take(&mut self.needs_program).then(|| program.clone()),
            commands,
            ..self.empty_message(epoch, incarnation, now)
        })
    }

    pub(super) fn empty_message(&self, epoch: Epoch, incarnation: u64, now: Instant) -> CoordinatorMessage {
        CoordinatorMessage {
            timestamps: self.clock.timestamps(now),
            is_replaced: false,
            received_through: self.received.map_or(0, |cursor| cursor.number),
            logged_through: self.logged_through,
            timeouts: self.timeouts,
            program: None,
            previous_command: None,
            commands: Vec::new(),
            epoch,
            incarnation,
        }
    }
}

impl QueuedCommand {
    fn as_of(&self, now: Instant) -> TracedCommand {
        let age = self.command.age + (now - self.committed_at).as_millis() as Millis;
        TracedCommand { command: Command { age, ..self.command.clone() }.into(), trace: self.trace }
    }
}
