//! What entity actors tell their node. All that gathers before the node's next turn is one message to it.

use std::cell::RefCell;

use actix::{Message, Recipient};
use protocol::{Change, CommandId, Name, Outcome};
use tracing::Span;

use super::Turn;

pub(crate) enum Reply {
    /// The one answer to a `Hear` or `Reach`.
    Changes(Turn, Vec<Change>),
    Unreadable {
        entity: Name,
        reason: String,
    },
    Finished {
        entity: Name,
        action: Name,
        command: CommandId,
        outcome: Outcome,
        span: Span,
    },
}

/// There are replies to take.
pub(crate) struct Replied;

impl Message for Replied {
    type Result = ();
}

pub(crate) struct Replies {
    waiting: RefCell<Vec<Reply>>,
    node: Recipient<Replied>,
}

/// Room for more is given back, as when all entities have answered at once.
const USUAL: usize = 512;

impl Replies {
    pub(crate) fn new(node: Recipient<Replied>) -> Self {
        Self { waiting: RefCell::default(), node }
    }

    pub(super) fn send(&self, reply: Reply) {
        let mut waiting = self.waiting.borrow_mut();
        if waiting.is_empty() {
            self.node.do_send(Replied);
        }
        waiting.push(reply);
    }

    /// No entity actor runs during the node's turn, so none can send meanwhile.
    pub(crate) fn take(&self, take: impl FnMut(Reply)) {
        let mut waiting = self.waiting.borrow_mut();
        waiting.drain(..).for_each(take);
        waiting.shrink_to(USUAL);
    }
}
