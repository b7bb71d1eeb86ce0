//! The link between nodes and the coordinator. In one process it is two queues;
//! a transport between processes stands in for the far end of each.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use tokio::sync::{Notify, mpsc};
use tracing::Span;

pub use crate::trace_parent::{TraceParent, end_span};
use crate::{Command, CommandId, Name, Update};

/// Spans do not cross a mailbox by themselves, so each message carries its parent.
#[derive(Debug)]
pub struct Upward {
    pub node: Name,
    pub update: Update,
    /// Its place among the node's updates, where the link can lose or repeat them.
    pub cursor: Option<Cursor>,
    /// When this process learnt of it, if it may be a report.
    pub heard: Option<Instant>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Cursor {
    /// Tells one process of a node from the next.
    pub incarnation: u64,
    pub number: u64,
}

#[derive(Debug)]
pub struct Downward {
    /// `None` within one process, and for an entity that no node has admitted.
    pub node: Option<Name>,
    pub command: Command,
    pub span: Span,
}

impl Downward {
    /// From the first's number to the last's.
    pub fn ids<'a>(
        mut commands: impl DoubleEndedIterator<Item = &'a Self>,
    ) -> Option<RangeInclusive<CommandId>> {
        let first = commands.next()?;
        Some(first.command.id..=commands.next_back().unwrap_or(first).command.id)
    }
}

pub struct NodeEnd {
    pub updates: Sender<Upward>,
    pub commands: Receiver<Downward>,
}

pub struct CoordinatorEnd {
    pub updates: Receiver<Upward>,
    pub commands: Sender<Downward>,
}

pub fn in_process() -> (NodeEnd, CoordinatorEnd) {
    let ((up_sender, up_receiver), (down_sender, down_receiver)) = (queue(), queue());
    (
        NodeEnd { updates: up_sender, commands: down_receiver },
        CoordinatorEnd { updates: up_receiver, commands: down_sender },
    )
}

/// A queue is full at this many messages.
const CAPACITY: usize = 1024;
/// The most that a receiver takes at once.
const FAIR_SHARE: usize = CAPACITY / 4;
/// With fewer than this, a new message hardly waits.
const FEW: usize = 16;

/// An actor cannot wait in a handler, so sending always works. The bound is kept
/// further up: whoever feeds the sending actor waits for [`Sender::room`] first.
fn queue<T>() -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = mpsc::unbounded_channel();
    let gauge = Arc::new(Gauge::default());
    (Sender { sender, gauge: gauge.clone() }, Receiver { receiver, gauge })
}

#[derive(Default)]
struct Gauge {
    length: AtomicUsize,
    drained: Notify,
}

pub struct Sender<T> {
    sender: mpsc::UnboundedSender<T>,
    gauge: Arc<Gauge>,
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self { sender: self.sender.clone(), gauge: self.gauge.clone() }
    }
}

impl<T> Sender<T> {
    /// The far end goes only when the process stops, and the message with it.
    pub fn send(&self, message: T) {
        self.gauge.length.fetch_add(1, Ordering::AcqRel);
        if self.sender.send(message).is_err() {
            self.gauge.length.fetch_sub(1, Ordering::AcqRel);
        }
    }

    /// Waits while the queue is full.
    pub async fn room(&self) {
        self.shorter_than(CAPACITY).await;
    }

    /// Waits until the queue is all but empty, so that a backlog stays where it can be overtaken.
    pub async fn lull(&self) {
        self.shorter_than(FEW).await;
    }

    async fn shorter_than(&self, length: usize) {
        loop {
            let drained = self.gauge.drained.notified();
            if self.waiting() < length {
                return;
            }
            drained.await;
        }
    }

    pub fn waiting(&self) -> usize {
        self.gauge.length.load(Ordering::Acquire)
    }
}

pub struct Receiver<T> {
    receiver: mpsc::UnboundedReceiver<T>,
    gauge: Arc<Gauge>,
}

impl<T> Receiver<T> {
    /// The messages that wait, up to a fair share; `None` once the far end is gone.
    pub async fn batch(&mut self) -> Option<Vec<T>> {
        let mut batch = Vec::with_capacity(self.receiver.len().min(FAIR_SHARE));
        let count = self.receiver.recv_many(&mut batch, FAIR_SHARE).await;
        self.note_taken(count);
        (count > 0).then_some(batch)
    }

    /// The same without waiting for any.
    pub fn take_waiting(&mut self, take: impl FnMut(T)) {
        let count = std::iter::from_fn(|| self.receiver.try_recv().ok()).take(FAIR_SHARE).map(take).count();
        self.note_taken(count);
    }

    fn note_taken(&self, count: usize) {
        if self.gauge.length.fetch_sub(count, Ordering::AcqRel) >= FEW {
            self.gauge.drained.notify_waiters();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::task::{Context, Waker};

    use super::*;

    #[tokio::test]
    async fn a_full_queue_holds_back_its_feeder_and_loses_nothing() {
        let (sender, mut receiver) = queue();
        (0..CAPACITY + 1).for_each(|number| sender.send(number));
        let mut room = pin!(sender.room());
        assert!(room.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        let mut taken = Vec::new();
        while sender.waiting() > 0 {
            taken.extend(receiver.batch().await.unwrap());
        }
        room.await;
        assert!(taken.into_iter().eq(0..CAPACITY + 1));
    }
}
