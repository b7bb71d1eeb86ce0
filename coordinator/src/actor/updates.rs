//! What the coordinator does with each kind of update from a node.

use actix::Context;
use protocol::{CommandId, Input, Millis, Outcome, Update};
use tracing::Span;
use transport::channel::UpdateEnvelope;

use super::entities::{RegisterStep, Registering};
use super::{CoordinatorActor, Work};
use crate::inputs;
use crate::record::Record;

impl CoordinatorActor {
    pub(super) fn apply_update(&mut self, envelope: UpdateEnvelope, context: &mut Context<Self>) {
        let UpdateEnvelope { node, update, cursor, received_at, span } = envelope;
        self.uncommitted.cursors.extend(cursor.map(|cursor| (node.clone(), cursor)));
        match update {
            Update::Report(freshness, changes) => {
                let changes = self.screen_report(&node, freshness, changes, &span);
                let input = inputs::for_report(&self.world.borrow(), freshness, changes);
                if input.is_some() {
                    self.monitor.write().note_report(received_at);
                    self.begin_round(self.horizon, input, &span);
                }
            }
            Update::Receipt(command, outcome) => self.record_receipt(command, outcome, self.horizon),
            Update::Register(mut registrations) => {
                registrations.retain(|registration| self.admit_listing(&node, &registration.arrival));
                self.register(
                    Registering { node, registrations, span, step: RegisterStep::Redefine },
                    context,
                );
            }
            Update::Unregister(entities) => self.unregister(
                entities.into_iter().map(|entity| (entity, node.clone())).collect(),
                &span,
                context,
            ),
            Update::EntityList(listed) => {
                self.note_caught_up(&node);
                self.apply_entity_list(node, &listed, &span, context);
            }
            Update::Touched(entity) => self.retry_if_outranked(&entity),
            Update::Settled => self.note_settled(node),
            Update::NodeSilent => {
                self.note_caught_up(&node);
                let input = inputs::for_silent_node(&self.world.borrow(), &self.state, &node);
                self.queue_rounds_first(input, &span);
            }
        }
    }

    pub(super) fn record_receipt(&mut self, command: CommandId, outcome: Outcome, at: Millis) {
        self.monitor.write().note_receipt(command, &outcome, at, &self.state);
        if outcome.failure().is_some() {
            self.retry_if_kept(command, at);
        }
        self.record(Record::Receipt { at, command, outcome });
    }

    pub(super) fn record_confirmations(&mut self, commands: Vec<CommandId>) {
        self.monitor.write().note_confirmations(&commands, self.state.unix_ms(self.horizon));
        self.record(Record::Confirmed(commands));
    }

    /// Puts a round for each input at the front of the work queue, in the order given.
    pub(super) fn queue_rounds_first(
        &mut self,
        inputs: impl IntoIterator<Item = Input, IntoIter: DoubleEndedIterator>,
        span: &Span,
    ) {
        for input in inputs.into_iter().rev() {
            self.work_queue.push_front(Work::FollowUp(Box::new(Work::Round(input, span.clone()))));
        }
    }
}
