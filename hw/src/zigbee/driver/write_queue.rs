//! One device's writes, in order. Each leaves the queue with exactly one outcome.

use std::collections::VecDeque;
use std::rc::Rc;

use super::event_queue::EventQueue;
use crate::{Event, Outcome, Write};

const MAX_WAITING: usize = 256;

#[derive(Default)]
pub(super) struct WriteQueue {
    /// The write that is being carried out. A task works on the queue exactly while there is one.
    current: Option<Rc<Write>>,
    waiting: VecDeque<Write>,
}

impl WriteQueue {
    /// Queues a write. If the queue was idle it returns the write, and the caller must start a task for it.
    pub(super) fn push(&mut self, write: Write, events: &EventQueue) -> Option<Rc<Write>> {
        if let Some(index) = self.waiting.iter().position(|older| write.replaces(older))
            && let Some(older) = self.waiting.remove(index)
        {
            report_outcome(&older, Outcome::Superseded, events);
        }
        if self.waiting.len() >= MAX_WAITING {
            let reason = "too many writes are waiting for the device".into();
            report_outcome(&write, Outcome::Failed(reason), events);
            return None;
        }
        self.waiting.push_back(write);
        if self.current.is_some() { None } else { self.start_next() }
    }

    /// Ends the current write, and returns the next.
    pub(super) fn finish_current(&mut self, outcome: Outcome, events: &EventQueue) -> Option<Rc<Write>> {
        report_outcome(&*self.current.take()?, outcome, events);
        self.start_next()
    }

    pub(super) fn finish_all(&mut self, outcome: &Outcome, events: &EventQueue) {
        while self.finish_current(outcome.clone(), events).is_some() {}
    }

    pub(super) fn is_idle(&self) -> bool {
        self.current.is_none()
    }

    pub(super) fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Whether a waiting write makes this one pointless.
    pub(super) fn is_superseded(&self, write: &Write) -> bool {
        self.waiting.iter().any(|newer| newer.replaces(write))
    }

    fn start_next(&mut self) -> Option<Rc<Write>> {
        self.current = self.waiting.pop_front().map(Rc::new);
        self.current.clone()
    }
}

pub(super) fn report_outcome(write: &Write, outcome: Outcome, events: &EventQueue) {
    events.push(Event::Written { ticket: write.ticket, outcome });
}
