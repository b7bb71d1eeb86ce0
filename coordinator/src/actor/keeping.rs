//! Makes `keep` true of real devices: it waits for their state on a first start, and gives `again` when one strays.

use lang::MANUAL_PRIORITY;
use protocol::{CommandId, Input, Millis, Name, Value};
use tracing::{Span, warn};

use super::CoordinatorActor;
use crate::record::Record;
use crate::retries::{Retry, RetryReason};
use crate::state::IssuedCommand;

/// A node ends its own start after 30 s, so only one that has not come up takes longer than this.
const MAX_DEVICE_WAIT: Millis = 45_000;

impl CoordinatorActor {
    /// Call it when a node has learnt its devices' state.
    pub(super) fn note_settled(&mut self, node: Name) {
        self.settled_nodes.insert(node);
    }

    /// Gives the time at which [`Self::begin_keeping_round`] next has something to do.
    pub(super) fn keeping_due(&self) -> Option<Millis> {
        if !self.world.borrow().awaits_devices() {
            return self.state.retries.next().map(|retry| retry.due);
        }
        Some(self.started_at + if self.nodes.is_subset(&self.settled_nodes) { 0 } else { MAX_DEVICE_WAIT })
    }

    /// Ends a first start's wait or gives an `again`, if one is due. Says whether it did.
    pub(super) fn begin_keeping_round(&mut self) -> bool {
        if self.keeping_due().is_none_or(|due| due > self.horizon) {
            return false;
        }
        if self.world.borrow().awaits_devices() {
            for node in self.nodes.difference(&self.settled_nodes) {
                warn!("standing rules begin without the devices of the node {node}, which has not reported");
            }
            self.world.borrow_mut().set_awaits_devices(false);
            self.record(Record::DevicesLearnt { at: self.horizon });
            self.begin_round(self.horizon, None, &Span::none());
        } else if let Some(retry) = self.state.retries.next().cloned() {
            let entity = retry.entity.clone();
            self.record(Record::Retry(Retry { is_pending: false, ..retry }));
            if self.world.borrow().rank(&entity).is_some() {
                self.begin_round(self.horizon, Some(Input::Again(entity)), &Span::none());
            }
        }
        true
    }

    /// Plans a retry if the command is what its entity is kept at. Call it before the receipt is recorded.
    pub(super) fn retry_if_kept(&mut self, command: CommandId, at: Millis) {
        let Some(IssuedCommand { entity, action, arguments, .. }) = self.state.unfinished.get(&command)
        else {
            return;
        };
        let world = self.world.borrow();
        // An entity that is unavailable gets its commands again when it comes back.
        let is_wanted = world.kept_arguments(entity, action) == Some(arguments)
            && world.value(entity, "available") != Some(&Value::Boolean(false));
        drop(world);
        if let Some(retry) = self.state.retries.plan(entity, RetryReason::Failure, at).filter(|_| is_wanted) {
            self.record(Record::Retry(retry));
        }
    }

    /// Plans a retry if the entity's rank is above a person's.
    pub(super) fn retry_if_outranked(&mut self, entity: &Name) {
        let is_wanted = self.world.borrow().rank(entity).is_some_and(|rank| rank.priority > MANUAL_PRIORITY);
        if let Some(retry) =
            self.state.retries.plan(entity, RetryReason::Touch, self.horizon).filter(|_| is_wanted)
        {
            self.record(Record::Retry(retry));
        }
    }
}
