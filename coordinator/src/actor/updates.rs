//! What the coordinator does with each kind of update from a node.

use actix::Context;
use protocol::{CommandId, Input, Millis, Name, Outcome, Registration, Update};
use tracing::Span;
use transport::channel::UpdateEnvelope;

use super::{CoordinatorActor, SnapshotReason, Work};
use crate::inputs;
use crate::record::Record;

impl CoordinatorActor {
    pub(super) fn apply_update(
        &mut self,
        envelope: UpdateEnvelope,
        now: Millis,
        context: &mut Context<Self>,
    ) {
        let UpdateEnvelope { node, update, cursor, received_at, span } = envelope;
        self.uncommitted.cursors.extend(cursor.map(|cursor| (node.clone(), cursor)));
        match update {
            Update::Report(freshness, changes) => {
                let input = inputs::for_report(&self.world.borrow(), freshness, changes);
                if input.is_some() {
                    self.monitor.write().note_report(received_at);
                    self.begin_round(now, input, &span);
                }
            }
            Update::Receipt(command, outcome) => self.record_receipt(command, outcome, now),
            Update::Register(registrations) => {
                let redefinitions = inputs::redefinitions(&self.world.borrow(), &registrations);
                if redefinitions.is_empty() {
                    self.register(node, registrations, &span);
                } else {
                    let reason = SnapshotReason::Redefine { redefinitions, node, registrations, span };
                    self.begin_snapshot(now, reason, context);
                }
            }
            Update::Unregister(mut entities) => {
                entities.retain(|entity| self.state.owner(entity) == Some(&node));
                self.unregister(entities, &span);
            }
            Update::EntityList(listed) => {
                let gone = inputs::unlisted_entities(&self.state, &self.nodes, &node, &listed);
                self.listed_nodes.insert(node);
                self.unregister(gone, &span);
            }
            Update::NodeSilent => {
                let input = inputs::for_silent_node(&self.world.borrow(), &self.state, &node);
                self.queue_rounds_first(input, &span);
            }
        }
    }

    pub(super) fn record_receipt(&mut self, command: CommandId, outcome: Outcome, at: Millis) {
        self.monitor.write().note_receipt(command, &outcome, at, &self.state);
        self.record(Record::Receipt { at, command, outcome });
    }

    pub(super) fn register(&mut self, node: Name, registrations: Vec<Registration>, span: &Span) {
        let (mut arrivals, mut newly_owned, mut new_setters) = (Vec::new(), Vec::new(), Vec::new());
        for Registration { arrival, setters, .. } in registrations {
            if self.state.owner(&arrival.entity) != Some(&node) {
                newly_owned.push(arrival.entity.clone());
            }
            if self.state.setters_of(&arrival.entity) != setters {
                new_setters.push((arrival.entity.clone(), setters));
            }
            arrivals.push(arrival);
        }
        if !newly_owned.is_empty() {
            self.record(Record::Ownership { node: Some(node), entities: newly_owned });
        }
        if !new_setters.is_empty() {
            self.record(Record::Setters(new_setters));
        }
        let inputs = inputs::for_arrivals(&self.world.borrow(), arrivals);
        self.queue_rounds_first(inputs, span);
    }

    fn unregister(&mut self, entities: Vec<Name>, span: &Span) {
        self.work_queue.push_front(Work::FindDevicelessEntities);
        if entities.is_empty() {
            return;
        }
        let present: Vec<Name> =
            entities.iter().filter(|entity| self.world.borrow().kind_of(entity).is_some()).cloned().collect();
        self.monitor.write().remember_departed(&self.world.borrow(), &present);
        // The entities leave before they are disowned, or a crash in between would keep them in the store for good.
        self.work_queue.push_front(Work::Disown(entities));
        self.queue_rounds_first((!present.is_empty()).then_some(Input::Leave(present)), span);
    }

    /// Until every node has listed its entities, a declared entity's device may yet be found.
    pub(super) fn find_deviceless_entities(&mut self) {
        if self.nodes.is_subset(&self.listed_nodes) {
            let input =
                inputs::for_deviceless_entities(&self.world.borrow(), &self.state, &mut self.deviceless);
            self.queue_rounds_first(input, &Span::none());
        }
    }

    /// Puts a round for each input at the front of the work queue, in the order given.
    fn queue_rounds_first(
        &mut self,
        inputs: impl IntoIterator<Item = Input, IntoIter: DoubleEndedIterator>,
        span: &Span,
    ) {
        for input in inputs.into_iter().rev() {
            self.work_queue.push_front(Work::Round(input, span.clone()));
        }
    }
}
