//! Pairs devices' replies with our requests.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use tokio::sync::oneshot;

use crate::Freshness;
use crate::zigbee::Ieee;

/// What a reply has in common with its request.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ZigbeeTransaction {
    pub(super) device: Ieee,
    /// ZDO and ZCL number their clusters apart.
    pub(super) is_zdo: bool,
    /// The request's cluster.
    pub(super) cluster: u16,
    pub(super) sequence: u8,
}

struct ReplyWaiter {
    /// What the values in the reply will count as.
    freshness: Freshness,
    payload: oneshot::Sender<Vec<u8>>,
}

#[derive(Default)]
pub(super) struct PendingReplies {
    sequence: Cell<u8>,
    waiters: RefCell<HashMap<ZigbeeTransaction, ReplyWaiter>>,
}

impl PendingReplies {
    pub(super) fn next_sequence(&self) -> u8 {
        self.sequence.replace(self.sequence.get().wrapping_add(1))
    }

    /// Returns where the reply's payload will arrive. Its values will be reported with `freshness`.
    pub(super) fn expect(
        &self,
        transaction: ZigbeeTransaction,
        freshness: Freshness,
    ) -> oneshot::Receiver<Vec<u8>> {
        let (payload, reply) = oneshot::channel();
        let mut waiters = self.waiters.borrow_mut();
        waiters.retain(|_, waiter| !waiter.payload.is_closed());
        waiters.insert(transaction, ReplyWaiter { freshness, payload });
        reply
    }

    /// Hands a reply to whoever expects it, and returns the freshness that they gave.
    pub(super) fn complete(&self, transaction: ZigbeeTransaction, payload: &[u8]) -> Option<Freshness> {
        let waiter = self.waiters.borrow_mut().remove(&transaction)?;
        waiter.payload.send(payload.to_vec()).ok();
        Some(waiter.freshness)
    }
}
