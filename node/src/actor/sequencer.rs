//! Puts the entity actors' answers back together and in order.
//!
//! Entity actors answer in any order. But updates must leave in the order of their causes, and all changes from one
//! report must leave as one update.

use std::collections::VecDeque;
use std::time::Instant;

use protocol::{Change, Freshness, Name, Update};
use tracing::Span;
use transport::channel::UpdateEnvelope;

use crate::entity::Sequence;

pub(super) struct Sequencer {
    node: Name,
    /// The sequence number of the first slot.
    first: Sequence,
    slots: VecDeque<Slot>,
}

/// One update's position in the output. It is ready when every entity actor that was asked has answered.
struct Slot {
    missing_answers: usize,
    envelope: UpdateEnvelope,
    /// The entities that the report shows to have been touched.
    touched: Vec<Name>,
}

impl Sequencer {
    pub(super) fn new(node: Name) -> Self {
        Self { node, first: 0, slots: VecDeque::new() }
    }

    /// Holds a place for a report, which is ready once so many `entities` have added their changes.
    pub(super) fn reserve(
        &mut self,
        freshness: Freshness,
        entities: usize,
        received_at: Instant,
        span: Span,
    ) -> Sequence {
        let empty = UpdateEnvelope::new(self.node.clone(), Update::Report(freshness, Vec::new()));
        let envelope = UpdateEnvelope { received_at: Some(received_at), span, ..empty };
        self.slots.push_back(Slot { missing_answers: entities, envelope, touched: Vec::new() });
        self.first + self.slots.len() as Sequence - 1
    }

    pub(super) fn add_changes(&mut self, sequence: Sequence, changes: Vec<Change>) {
        if let Some(slot) = self.slots.get_mut((sequence - self.first) as usize)
            && let Update::Report(_, gathered) = &mut slot.envelope.update
        {
            slot.missing_answers -= 1;
            if gathered.is_empty() {
                *gathered = changes;
            } else {
                gathered.extend(changes);
            }
        }
    }

    /// Call it before that entity's changes are added.
    pub(super) fn add_touch(&mut self, sequence: Sequence, entity: Name) {
        if let Some(slot) = self.slots.get_mut((sequence - self.first) as usize) {
            slot.touched.push(entity);
        }
    }

    /// Queues an update that waits for nothing but those before it.
    pub(super) fn push(&mut self, update: Update) {
        let envelope = UpdateEnvelope::new(self.node.clone(), update);
        self.slots.push_back(Slot { missing_answers: 0, envelope, touched: Vec::new() });
    }

    pub(super) fn has_ready(&self) -> bool {
        self.slots.front().is_some_and(|slot| slot.missing_answers == 0)
    }

    /// Takes the updates whose turn has come. Reports that change nothing are dropped.
    pub(super) fn take_ready(&mut self) -> Vec<UpdateEnvelope> {
        let ready = self.slots.iter().take_while(|slot| slot.missing_answers == 0).count();
        self.first += ready as Sequence;
        let mut envelopes = Vec::new();
        for Slot { envelope, touched, .. } in self.slots.drain(..ready) {
            if !matches!(&envelope.update, Update::Report(_, changes) if changes.is_empty()) {
                envelopes.push(envelope);
            }
            let touches = touched.into_iter().map(Update::Touched);
            envelopes.extend(touches.map(|touch| UpdateEnvelope::new(self.node.clone(), touch)));
        }
        envelopes
    }

    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(entity: &str) -> Change {
        Change { entity: entity.into(), member: "on".into(), value: None }
    }

    #[test]
    fn a_touch_follows_its_report_and_leaves_even_if_no_event_changed() {
        let mut sequencer = Sequencer::new("node".into());
        let sequences = [(); 2].map(|()| sequencer.reserve(Freshness::Live, 1, Instant::now(), Span::none()));
        for (sequence, changes) in sequences.into_iter().zip([vec![change("lamp")], Vec::new()]) {
            sequencer.add_touch(sequence, "lamp".into());
            sequencer.add_changes(sequence, changes);
        }
        let updates: Vec<_> = sequencer.take_ready().into_iter().map(|envelope| envelope.update).collect();
        let touched = Update::Touched("lamp".into());
        assert_eq!(
            updates,
            [Update::Report(Freshness::Live, vec![change("lamp")]), touched.clone(), touched]
        );
    }

    #[test]
    fn updates_leave_whole_and_in_the_order_of_their_causes() {
        let mut sequencer = Sequencer::new("node".into());
        let [two_gang, unchanged, button] = [2, 1, 1]
            .map(|entities| sequencer.reserve(Freshness::Live, entities, Instant::now(), Span::none()));
        sequencer.add_changes(button, vec![change("button")]);
        sequencer.add_changes(unchanged, Vec::new());
        sequencer.add_changes(two_gang, vec![change("left")]);
        assert!(sequencer.take_ready().is_empty());
        sequencer.add_changes(two_gang, vec![change("right")]);
        let updates: Vec<_> = sequencer.take_ready().into_iter().map(|envelope| envelope.update).collect();
        let expected = [vec![change("left"), change("right")], vec![change("button")]];
        assert_eq!(updates, expected.map(|changes| Update::Report(Freshness::Live, changes)));
    }
}
