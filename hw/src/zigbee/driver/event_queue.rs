//! The events that wait for the node.

use std::cell::RefCell;
use std::collections::VecDeque;

use tokio::sync::{Notify, mpsc};

use crate::Event;
use crate::groupcast::MergedWrites;

/// With this many events waiting, no more is taken from the dongle until the node has caught up.
const MAX_EVENTS: usize = 256;

/// It lets code that cannot wait emit events, though the node's channel is bounded.
#[derive(Default)]
pub(super) struct EventQueue {
    events: RefCell<VecDeque<Event>>,
    pub(super) merged: RefCell<MergedWrites>,
    has_events: Notify,
    has_room: Notify,
}

impl EventQueue {
    /// A device list replaces one that is last in the queue, as each list is complete.
    pub(super) fn push(&self, event: Event) {
        let mut events = self.events.borrow_mut();
        if matches!((events.back(), &event), (Some(Event::Devices(_)), Event::Devices(_))) {
            events.pop_back();
        }
        let following = self.merged.borrow_mut().following(&event);
        events.push_back(event);
        events.extend(following);
        self.has_events.notify_one();
    }

    /// Hands events to the node until it has gone.
    pub(super) async fn forward_to(&self, node: &mpsc::Sender<Event>) {
        while let Ok(permit) = node.reserve().await {
            let event = self.events.borrow_mut().pop_front();
            match event {
                Some(event) => permit.send(event),
                None => {
                    drop(permit);
                    self.has_room.notify_one();
                    self.has_events.notified().await;
                }
            }
        }
    }

    pub(super) async fn until_room(&self) {
        while self.events.borrow().len() >= MAX_EVENTS {
            self.has_room.notified().await;
        }
    }
}
