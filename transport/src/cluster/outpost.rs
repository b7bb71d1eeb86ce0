//! A node's end of the link.

use std::collections::HashSet;
use std::time::Duration;

use tokio::time::Instant;

use super::backlog::Backlog;
use super::echo::{Echo, tolerance};
use super::receipts::Receipt;
use super::wire::{Epoch, FromNode, Heartbeat, ProgramSources, ToNode};
use super::{HEARTBEAT, RESEND_AFTER};
use crate::TraceParent;
use protocol::{Command, CommandId, Millis, Name, Update};

/// With no word from a coordinator for this long, updates are held back.
const OUT_OF_TOUCH: Duration = HEARTBEAT.saturating_mul(6);

/// What the node's process must act on.
#[derive(Clone, Debug, PartialEq)]
pub enum UplinkEvent {
    /// The coordinator may have made the node's entities unavailable: say again which are available.
    Reannounce,
    /// This program is in force.
    Program(ProgramSources),
    /// Another process has taken this node's name.
    Retired,
    /// The site's log was created anew, and knows nothing of this node.
    NewLog,
}

#[derive(Clone, Copy, Default)]
pub struct UplinkStatus {
    /// Whether a coordinator can be heard.
    pub hears_coordinator: bool,
    /// Updates that the log does not have yet.
    pub unlogged: usize,
    /// Updates that waited too long, and of which only the latest values were kept.
    pub merged: u64,
}

pub(super) struct NodeSession {
    name: Name,
    incarnation: u64,
    tolerance: Duration,
    backlog: Backlog,
    epoch: Option<Epoch>,
    echo: Echo,
    /// The coordinator's last word on what it has, and since when that has been too little.
    received: u64,
    stalled: Option<Instant>,
    silences: u32,
    commands_through: Option<CommandId>,
    /// From the process before this one, until the history is known.
    inherited: Vec<Receipt>,
    carried_out: HashSet<CommandId>,
    pub program: u32,
    knows: u32,
    is_ping_due: bool,
    pub notices: Vec<UplinkEvent>,
}

impl NodeSession {
    pub(super) fn new(
        name: Name,
        incarnation: u64,
        program: u32,
        expiry: Duration,
        inherited: Vec<Receipt>,
        now: Instant,
    ) -> Self {
        Self {
            tolerance: tolerance(expiry),
            backlog: Backlog::new(expiry),
            epoch: None,
            echo: Echo::new(now),
            received: 0,
            stalled: None,
            silences: 0,
            commands_through: None,
            carried_out: HashSet::new(),
            knows: program,
            is_ping_due: false,
            notices: Vec::new(),
            name,
            incarnation,
            inherited,
            program,
        }
    }

    /// Says whether the backlog was full.
    pub(super) fn push(&mut self, update: Update, trace: Option<TraceParent>, now: Instant) -> bool {
        self.backlog.push(update, trace, now)
    }

    pub(super) fn epoch(&self) -> Option<Epoch> {
        self.epoch
    }

    pub(super) fn hears_coordinator(&self, now: Instant) -> bool {
        self.epoch.is_some() && self.echo.silence(now) < OUT_OF_TOUCH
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

    pub(super) fn heartbeat(&mut self) {
        self.is_ping_due = true;
    }

    pub(super) fn hear_beat(&mut self, beat: &Heartbeat, now: Instant) {
        match self.epoch {
            Some(epoch) if beat.epoch < epoch => return,
            Some(epoch) if beat.epoch.history != epoch.history => {
                return self.notices.push(UplinkEvent::NewLog);
            }
            Some(epoch) if beat.epoch == epoch => {}
            _ => self.follow(beat.epoch, now),
        }
        self.echo.hear(beat.sent, now);
    }

    fn follow(&mut self, epoch: Epoch, now: Instant) {
        self.epoch = Some(epoch);
        (self.backlog.sent, self.received, self.stalled, self.silences, self.is_ping_due) =
            (0, 0, None, 0, true);
        self.notices.push(UplinkEvent::Reannounce);
        for (_, command, outcome) in
            std::mem::take(&mut self.inherited).into_iter().filter(|(history, ..)| *history == epoch.history)
        {
            self.carried_out.insert(command);
            self.backlog.push(Update::Receipt(command, outcome), None, now);
        }
    }

    /// Gives the commands to carry out: each once, in order, and none of a deposed coordinator.
    pub(super) fn hear(&mut self, message: ToNode, now: Instant) -> Vec<(Command, Option<TraceParent>)> {
        if Some(message.epoch) != self.epoch || message.incarnation != self.incarnation {
            return Vec::new();
        }
        self.echo.hear(message.stamp.sent, now);
        self.backlog.forget_through(message.logged, now);
        self.follow_progress(message.received, now);
        self.notices.extend(message.is_retired.then_some(UplinkEvent::Retired));
        if message.silences > self.silences {
            self.silences = message.silences;
            self.notices.push(UplinkEvent::Reannounce);
        }
        if let Some(edition) = message.program.filter(|edition| edition.checksum() != self.knows) {
            self.knows = edition.checksum();
            self.notices.push(UplinkEvent::Program(edition));
        }
        let transit = self.echo.transit(message.stamp, now);
        if transit > self.tolerance || message.after > self.commands_through {
            return Vec::new();
        }
        let mut commands = message.commands;
        commands.retain_mut(|(command, _)| {
            command.age = command.age.saturating_add(transit.as_millis() as Millis);
            let is_new = Some(command.id) > self.commands_through;
            self.commands_through = self.commands_through.max(Some(command.id));
            is_new && !self.carried_out.contains(&command.id)
        });
        commands
    }

    fn follow_progress(&mut self, received: u64, now: Instant) {
        if received > self.received || received >= self.backlog.sent {
            (self.received, self.stalled) = (received.max(self.received), None);
        }
        if self.received < self.backlog.sent && now - *self.stalled.get_or_insert(now) >= RESEND_AFTER {
            (self.backlog.sent, self.stalled) = (self.received, None);
        }
    }

    pub(super) fn outgoing(&mut self, now: Instant) -> Option<FromNode> {
        let epoch = self.epoch?;
        let (after, updates) =
            if self.hears_coordinator(now) { self.backlog.next(now) } else { (0, Vec::new()) };
        let is_ping = std::mem::take(&mut self.is_ping_due);
        (is_ping || !updates.is_empty()).then(|| FromNode {
            node: self.name.clone(),
            incarnation: self.incarnation,
            stamp: self.echo.stamp(now),
            program: self.program,
            knows: self.knows,
            commands_through: self.commands_through,
            epoch,
            is_ping,
            after,
            updates,
        })
    }
}
