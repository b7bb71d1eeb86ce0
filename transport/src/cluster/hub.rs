//! The active coordinator's end of the link to all nodes.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Bound;
use std::time::Duration;

use tokio::time::Instant;
use tracing::{Span, info, warn};

use super::echo::{Echo, tolerance};
use super::wire::{Epoch, FromNode, Heartbeat, NodePresence, ProgramSources, ToNode};
use super::{HEARTBEAT, RESEND_AFTER};
use crate::TraceParent;
use crate::channel::{CommandEnvelope, Cursor, UpdateEnvelope};
use protocol::{Command, CommandId, Millis, Name, Outcome, Update};
use text::{Throttle, printable};

/// For one node. Replayer this, the oldest expires.
const MOST_COMMANDS: usize = 100_000;
const MOST_IN_MESSAGE: usize = 2_048;
const REMEMBERED_INCARNATIONS: usize = 8;

pub struct CoordinatorSession {
    epoch: Epoch,
    echo: Echo,
    tolerance: Duration,
    /// In heartbeats.
    node_timeout: u32,
    /// The program in force, with its checksum.
    program: (u32, ProgramSources),
    nodes: BTreeSet<Name>,
    peers: BTreeMap<Name, Peer>,
    /// What the coordinator actor is to be told.
    pub updates: Vec<UpdateEnvelope>,
    /// To processes whose name another has taken.
    dismissals: Vec<(Name, ToNode)>,
    throttle: Throttle,
}

struct Peer {
    /// The process that has the name, and the last of its updates that was taken.
    received: Option<Cursor>,
    logged: u64,
    retired: VecDeque<u64>,
    echo: Echo,
    /// Whether it has spoken in this epoch, and not fallen silent since.
    is_present: bool,
    quiet_beats: u32,
    silences: u32,
    program: u32,
    needs_program: bool,
    needs_answer: bool,
    /// Those with no receipt, each with when it was as old as it says.
    commands: BTreeMap<CommandId, (Command, Option<TraceParent>, Instant)>,
    sent: Option<CommandId>,
    /// The node's last word on what it has, and since when that has been too little.
    delivered: Option<CommandId>,
    stalled: Option<Instant>,
}

impl CoordinatorSession {
    /// `cursors` say how far the log has each node's updates.
    pub fn new(
        epoch: Epoch,
        cursors: impl Iterator<Item = (Name, Cursor)>,
        input_expiry: Duration,
        node_timeout: Duration,
        now: Instant,
    ) -> Self {
        let echo = Echo::new(now);
        Self {
            tolerance: tolerance(input_expiry),
            node_timeout: (node_timeout.div_duration_f64(HEARTBEAT).ceil() as u32).max(2),
            program: Default::default(),
            nodes: BTreeSet::new(),
            peers: cursors
                .map(|(node, cursor)| {
                    (node, Peer { received: Some(cursor), logged: cursor.number, ..Peer::new(echo) })
                })
                .collect(),
            updates: Vec::new(),
            dismissals: Vec::new(),
            throttle: Throttle::default(),
            epoch,
            echo,
        }
    }

    /// Only these nodes are listened to.
    pub fn set_nodes(&mut self, nodes: BTreeSet<Name>) {
        nodes
            .iter()
            .for_each(|node| _ = self.peers.entry(node.clone()).or_insert_with(|| Peer::new(self.echo)));
        self.nodes = nodes;
    }

    /// Call it once the log has the program.
    pub fn set_program(&mut self, edition: ProgramSources) {
        self.program = (edition.checksum(), edition);
    }

    pub fn beat(&self, holder: &str, site_time: Millis, now: Instant) -> Heartbeat {
        let nodes = self.peers.iter().filter(|(name, _)| self.nodes.contains(*name)).map(|(name, peer)| {
            NodePresence {
                name: name.clone(),
                program: peer.is_present.then_some(peer.program),
                unfinished_commands: peer.commands.len(),
            }
        });
        Heartbeat {
            epoch: self.epoch,
            holder: holder.to_owned(),
            site_time,
            program: self.program.0,
            nodes: nodes.collect(),
            sent: self.echo.clock(now),
        }
    }

    /// Call it on hearing our own beat come back. Time in which we could not have
    /// heard a node, being cut off or frozen ourselves, then does not count as its silence.
    pub fn count_silence(&mut self, beat: &Heartbeat, now: Instant) {
        if self.echo.clock(now).saturating_sub(beat.sent) > HEARTBEAT.as_millis() as Millis * 2 {
            return;
        }
        for (name, peer) in self.peers.iter_mut().filter(|(name, _)| self.nodes.contains(*name)) {
            peer.quiet_beats = peer.quiet_beats.saturating_add(1);
            if peer.quiet_beats == self.node_timeout + 1 {
                warn!("the node {name} is silent, so its entities are unavailable");
                (peer.is_present, peer.silences) = (false, peer.silences + 1);
                self.updates.push(own(name.clone(), Update::NodeSilent));
            }
        }
    }

    pub fn hear(&mut self, message: FromNode, now: Instant) {
        let Some(peer) = self.peers.get_mut(&message.node).filter(|_| self.nodes.contains(&message.node))
        else {
            if self.throttle.allows("", &message.node) {
                warn!(
                    "the node {} is ignored, as this coordinator's site file gives it no link",
                    printable(&message.node)
                );
            }
            return;
        };
        if message.epoch != self.epoch {
            return;
        }
        if peer.retired.contains(&message.incarnation) {
            let dismissal = ToNode {
                is_retired: true,
                ..Peer::new(self.echo).message(self.epoch, message.incarnation, now)
            };
            return self.dismissals.push((message.node, dismissal));
        }
        let mut cursor = peer.greet(&message, now);
        peer.needs_program |=
            message.is_ping && self.program.0 != message.knows && !self.program.1.0.is_empty();
        if peer.echo.transit(message.stamp, now) > self.tolerance || message.after > cursor.number {
            return;
        }
        for item in message.updates {
            if item.number <= cursor.number {
                continue;
            }
            cursor.number = item.number;
            if let Update::Receipt(command, _) = &item.update {
                peer.commands.remove(command);
            }
            let span = item.trace.map_or_else(Span::none, TraceParent::into_span);
            self.updates.push(UpdateEnvelope {
                node: message.node.clone(),
                update: item.update,
                cursor: Some(cursor),
                heard: Some(now.into_std()),
                span,
            });
        }
        peer.received = Some(cursor);
    }

    /// The log has a node's updates up to `cursor`.
    pub fn logged(&mut self, node: &Name, cursor: Cursor) {
        if let Some(peer) = self
            .peers
            .get_mut(node)
            .filter(|peer| peer.received.is_some_and(|own| own.incarnation == cursor.incarnation))
        {
            (peer.logged, peer.needs_answer) = (cursor.number, true);
        }
    }

    /// A command whose cause the log has. `given` is when it was as old as it says.
    pub fn command(&mut self, CommandEnvelope { node, command, span }: CommandEnvelope, given: Instant) {
        let Some((node, peer)) = node.and_then(|node| self.peers.get_mut(&node).map(|peer| (node, peer)))
        else {
            if self.throttle.allows("", &command.entity) {
                warn!(
                    "{}: `{}` was not carried out: it has no device",
                    printable(&command.entity),
                    command.action
                );
            }
            return self.updates.push(own(
                Name::new(),
                Update::Receipt(command.id, Outcome::Failed("it has no device".into())),
            ));
        };
        peer.commands.insert(command.id, (command, TraceParent::of(&span), given));
        if let Some(oldest) =
            peer.commands.keys().next().copied().filter(|_| peer.commands.len() > MOST_COMMANDS)
        {
            peer.commands.remove(&oldest);
            self.updates.push(own(node, Update::Receipt(oldest, Outcome::Expired)));
        }
    }

    /// Each message that is due, with its node.
    pub fn outgoing(&mut self, now: Instant) -> Vec<(Name, ToNode)> {
        let mut messages = std::mem::take(&mut self.dismissals);
        for (name, peer) in self.peers.iter_mut().filter(|(_, peer)| peer.is_present) {
            let Some(Cursor { incarnation, .. }) = peer.received else { continue };
            loop {
                let unsent = peer
                    .commands
                    .range((peer.sent.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded))
                    .take(MOST_IN_MESSAGE);
                let aged = |(command, trace, given): &(Command, Option<TraceParent>, Instant)| {
                    (
                        Command {
                            age: command.age + (now - *given).as_millis() as Millis,
                            ..command.clone()
                        },
                        *trace,
                    )
                };
                let commands: Vec<_> = unsent.map(|(_, queued)| aged(queued)).collect();
                if !std::mem::take(&mut peer.needs_answer) && commands.is_empty() {
                    break;
                }
                let after = commands
                    .first()
                    .and_then(|(first, _)| peer.commands.range(..first.id).next_back())
                    .map(|(id, _)| *id);
                peer.sent = peer.sent.max(commands.last().map(|(last, _)| last.id));
                let program = std::mem::take(&mut peer.needs_program).then(|| self.program.1.clone());
                messages.push((
                    name.clone(),
                    ToNode { after, commands, program, ..peer.message(self.epoch, incarnation, now) },
                ));
            }
        }
        messages
    }
}

impl Peer {
    fn new(echo: Echo) -> Self {
        Self {
            received: None,
            logged: 0,
            retired: VecDeque::new(),
            is_present: false,
            quiet_beats: 0,
            silences: 0,
            program: 0,
            needs_program: false,
            needs_answer: false,
            commands: BTreeMap::new(),
            sent: None,
            delivered: None,
            stalled: None,
            echo,
        }
    }

    /// Takes what the message says of the node itself, and gives how far its updates have been taken.
    fn greet(&mut self, message: &FromNode, now: Instant) -> Cursor {
        let is_new = self.received.is_none_or(|cursor| cursor.incarnation != message.incarnation);
        if is_new {
            self.retired.extend(self.received.take().map(|cursor| cursor.incarnation));
            self.retired.drain(..self.retired.len().saturating_sub(REMEMBERED_INCARNATIONS));
            (self.logged, self.delivered) = (0, None);
        }
        if is_new || !self.is_present {
            info!("the node {} is here", message.node);
            self.sent = message.commands_through;
        }
        if message.commands_through > self.delivered || message.commands_through >= self.sent {
            (self.delivered, self.stalled) = (message.commands_through.max(self.delivered), None);
        }
        if self.delivered < self.sent && now - *self.stalled.get_or_insert(now) >= RESEND_AFTER {
            (self.sent, self.stalled) = (self.delivered, None);
        }
        self.echo.hear(message.stamp.sent, now);
        (self.is_present, self.quiet_beats, self.program) = (true, 0, message.program);
        self.needs_answer |= message.is_ping;
        *self.received.get_or_insert(Cursor { incarnation: message.incarnation, number: 0 })
    }

    fn message(&self, epoch: Epoch, incarnation: u64, now: Instant) -> ToNode {
        ToNode {
            stamp: self.echo.stamp(now),
            is_retired: false,
            received: self.received.map_or(0, |cursor| cursor.number),
            logged: self.logged,
            silences: self.silences,
            program: None,
            after: None,
            commands: Vec::new(),
            epoch,
            incarnation,
        }
    }
}

/// An update that the hub makes on a node's behalf.
fn own(node: Name, update: Update) -> UpdateEnvelope {
    UpdateEnvelope { node, update, cursor: None, heard: None, span: Span::none() }
}
