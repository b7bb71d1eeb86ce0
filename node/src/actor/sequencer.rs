//! Entity actors answer in any order; updates must leave in the order of their
//! causes, and the changes of one device message as one update.

use std::collections::VecDeque;
use std::time::Instant;

use protocol::{Basis, Change, Update};
use tracing::Span;

use crate::entity::Turn;

#[derive(Default)]
pub(super) struct Sequencer {
    first: Turn,
    slots: VecDeque<Slot>,
}

struct Slot {
    missing: usize,
    update: Update,
    heard: Option<Instant>,
    span: Span,
}

impl Sequencer {
    /// Holds a place for the changes of so many entities.
    pub(super) fn open(&mut self, basis: Basis, entities: usize, heard: Instant, span: Span) -> Turn {
        self.slots.push_back(Slot {
            missing: entities,
            update: Update::Report(basis, Vec::new()),
            heard: Some(heard),
            span,
        });
        self.first + self.slots.len() as Turn - 1
    }

    pub(super) fn answer(&mut self, turn: Turn, changes: Vec<Change>) {
        if let Some(Slot { missing, update: Update::Report(_, gathered), .. }) =
            self.slots.get_mut((turn - self.first) as usize)
        {
            *missing -= 1;
            if gathered.is_empty() {
                *gathered = changes;
            } else {
                gathered.extend(changes);
            }
        }
    }

    /// An update that is ready, to follow all before it.
    pub(super) fn push(&mut self, update: Update) {
        self.slots.push_back(Slot { missing: 0, update, heard: None, span: Span::none() });
    }

    /// The next update whose turn has come. Those that change nothing are dropped.
    pub(super) fn pop(&mut self) -> Option<(Update, Option<Instant>, Span)> {
        loop {
            let Slot { update, heard, span, .. } = self.slots.pop_front_if(|slot| slot.missing == 0)?;
            self.first += 1;
            if self.slots.is_empty() {
                // Back to the start of the ring, which is in the cache.
                self.slots.clear();
            }
            if !matches!(&update, Update::Report(_, changes) if changes.is_empty()) {
                return Some((update, heard, span));
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(entity: &str) -> Change {
        Change { entity: entity.into(), member: "on".into(), value: None }
    }

    #[test]
    fn updates_leave_whole_and_in_the_order_of_their_causes() {
        let mut sequencer = Sequencer::default();
        let [gang, dull, button] =
            [2, 1, 1].map(|entities| sequencer.open(Basis::Live, entities, Instant::now(), Span::none()));
        sequencer.answer(button, vec![change("button")]);
        sequencer.answer(dull, Vec::new());
        sequencer.answer(gang, vec![change("left")]);
        assert!(sequencer.pop().is_none());
        sequencer.answer(gang, vec![change("right")]);
        let updates: Vec<_> = std::iter::from_fn(|| sequencer.pop()).map(|(update, ..)| update).collect();
        let expected = [vec![change("left"), change("right")], vec![change("button")]];
        assert_eq!(updates, expected.map(|changes| Update::Report(Basis::Live, changes)));
    }
}
