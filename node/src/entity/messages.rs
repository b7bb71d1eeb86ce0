//! The messages between the node actor and its entity actors.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use actix::Message;
use hw::{Report, Request};
use protocol::{Change, Command, CommandId, Millis, Name, Outcome};
use tokio::sync::mpsc;
use tokio::time::Instant;
use tracing::Span;

use crate::binding::Layout;

slotmap::new_key_type! {
    /// Identifies an entity actor. No key is used twice, so a late outcome cannot reach another entity.
    pub(crate) struct EntityKey;
}

/// A position in the order of a node's updates. An entity actor's answer carries it back, to keep that order.
pub(crate) type Sequence = u64;

/// The way to one run of a link's driver. A driver that is started anew gets a new handle.
pub(crate) struct DriverHandle {
    pub requests: mpsc::UnboundedSender<Request>,
    /// A command that cannot go out within this time expires.
    pub command_expiry: Duration,
    /// When the driver first came up. Before that, as after a power cut, no command's time runs.
    pub first_up: OnceLock<Instant>,
}

impl DriverHandle {
    /// Gives `None` while the driver has never been up, unless the command came too old already.
    pub(crate) fn expiry(&self, received_at: Instant, age: Millis) -> Option<Instant> {
        match self.command_expiry.checked_sub(Duration::from_millis(age)) {
            Some(time_left) => Some(received_at.max(*self.first_up.get()?) + time_left),
            None => Some(received_at),
        }
    }
}

/// The device behind an entity, and the way to reach it.
#[derive(Clone)]
pub(crate) struct AttachedDevice {
    pub id: Name,
    pub layout: Arc<Layout>,
    pub driver: Arc<DriverHandle>,
}

/// A message from the node actor to an entity actor.
pub(crate) enum EntityMessage {
    Report {
        sequence: Sequence,
        report: Report,
        span: Span,
    },
    Availability {
        sequence: Sequence,
        link: LinkState,
        is_online: bool,
    },
    Command {
        command: Command,
        received_at: Instant,
        span: Span,
    },
    /// The driver has ended the write that carried this command.
    Written {
        command: CommandId,
        outcome: hw::Outcome,
    },
    Rebind(AttachedDevice),
    Stop,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LinkState {
    /// The driver has not said yet.
    Starting,
    Up,
    Down,
}

/// A message from an entity actor to the node actor.
pub(crate) enum EntityEvent {
    /// Each `Report` and each `Availability` gets exactly one of these, even if nothing changed.
    Changes {
        sequence: Sequence,
        changes: Vec<Change>,
    },
    /// The device may no longer be as our commands left it. It comes before the `Changes` of the same report.
    Touched {
        sequence: Sequence,
        entity: Name,
    },
    /// A reported property does not fit its member's type.
    Malformed {
        entity: Name,
        reason: String,
    },
    CommandFinished(FinishedCommand),
}

/// A command that has ended, of which the node actor makes a receipt.
pub(crate) struct FinishedCommand {
    pub id: CommandId,
    pub entity: Name,
    pub action: Name,
    pub outcome: Outcome,
    /// What its link has written, if it is done.
    pub written: Option<Arc<hw::Properties>>,
    pub span: Span,
}

impl Message for EntityMessage {
    type Result = ();
}

impl Message for EntityEvent {
    type Result = ();
}
