//! One direction of a link: a queue that is filled and emptied in batches.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Notify;

/// A queue is full at this many messages.
const CAPACITY: usize = 1024;
/// The most that a receiver takes at once.
const FAIR_SHARE: usize = CAPACITY / 4;
/// With fewer than this, a new message hardly waits.
const FEW: usize = 16;

/// An actor cannot wait in a handler, so sending always works. The bound is kept
/// further up: whoever feeds the sending actor waits for [`Sender::room`] first.
pub(crate) fn queue<T>() -> (Sender<T>, Receiver<T>) {
    let state = Mutex::new(State { messages: VecDeque::new(), senders: 1, has_receiver: true });
    let shared = Arc::new(Shared { state, filled: Notify::new(), drained: Notify::new() });
    (Sender(shared.clone()), Receiver(shared))
}

struct Shared<T> {
    state: Mutex<State<T>>,
    filled: Notify,
    drained: Notify,
}

struct State<T> {
    messages: VecDeque<T>,
    senders: usize,
    has_receiver: bool,
}

impl<T> Shared<T> {
    fn state(&self) -> MutexGuard<'_, State<T>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Sender<T>(Arc<Shared<T>>);

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        self.0.state().senders += 1;
        Self(self.0.clone())
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.0.state().senders -= 1;
        self.0.filled.notify_one();
    }
}

impl<T> Sender<T> {
    pub fn send(&self, message: T) {
        self.send_all([message]);
    }

    /// The far end goes only when the process stops, and the messages with it.
    pub fn send_all(&self, messages: impl IntoIterator<Item = T>) {
        let mut state = self.0.state();
        let was_empty = state.messages.is_empty();
        state.messages.extend(messages);
        if !state.has_receiver {
            state.messages.clear();
        } else if was_empty && !state.messages.is_empty() {
            self.0.filled.notify_one();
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
            let drained = self.0.drained.notified();
            if self.waiting() < length {
                return;
            }
            drained.await;
        }
    }

    pub fn waiting(&self) -> usize {
        self.0.state().messages.len()
    }
}

pub struct Receiver<T>(Arc<Shared<T>>);

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.0.state().has_receiver = false;
    }
}

impl<T> Receiver<T> {
    /// The messages that wait, up to a fair share; `None` once the far end is gone. It is safe to cancel.
    pub async fn batch(&mut self) -> Option<Vec<T>> {
        self.ready().await.then(|| self.take_waiting(|messages| messages.collect()))
    }

    /// Waits for a message, or gives false once none can come.
    pub async fn ready(&mut self) -> bool {
        // Or a receiver that always finds more would never let other tasks run.
        tokio::task::coop::consume_budget().await;
        loop {
            match &*self.0.state() {
                State { messages, .. } if !messages.is_empty() => return true,
                State { senders: 0, .. } => return false,
                _ => {}
            }
            self.0.filled.notified().await;
        }
    }

    /// Hands `take` the messages that wait, up to a fair share. It must not use this queue.
    pub fn take_waiting<R>(
        &mut self,
        take: impl FnOnce(std::collections::vec_deque::Drain<'_, T>) -> R,
    ) -> R {
        let messages = &mut self.0.state().messages;
        let length = messages.len();
        let taken = take(messages.drain(..length.min(FAIR_SHARE)));
        if messages.is_empty() {
            messages.shrink_to(CAPACITY);
        }
        if length >= FEW {
            self.0.drained.notify_waiters();
        }
        taken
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

    #[tokio::test]
    async fn a_waiting_receiver_gets_all_and_then_learns_that_the_last_sender_has_gone() {
        let (sender, mut receiver) = queue();
        let second = sender.clone();
        let send = async {
            drop(sender);
            tokio::task::yield_now().await;
            second.send_all([1, 2]);
            tokio::task::yield_now().await;
            drop(second);
        };
        let receive = async { [receiver.batch().await, receiver.batch().await] };
        assert_eq!(tokio::join!(receive, send).0, [Some(vec![1, 2]), None]);
    }
}
