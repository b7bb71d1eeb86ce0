//! Reads ahead what a batch of rounds will need of the store, so that the waits for memory overlap.

use std::hint::black_box;

use protocol::Name;

use super::store::{EntityId, Store, View};
use super::world::World;

/// Of indexes, and of the entities that one gives, so that the cost grows with neither the program nor a room.
const FEW: usize = 4;

/// The entities that are about to change.
#[derive(Default)]
pub(super) struct Forecast {
    /// Tells one batch from the next.
    pub number: u64,
    pub entities: Vec<EntityId>,
    /// Such as the lights of a sensor's room.
    peers: Vec<EntityId>,
}

impl World {
    /// Readies the processor's cache for rounds in which these entities change.
    pub fn read_ahead<'a>(&mut self, mut names: impl Iterator<Item = &'a Name>) {
        let (Some(first), Some(second)) = (names.next(), names.next()) else { return };
        let (store, Forecast { number, entities, peers }) = (&self.store, &mut self.forecast);
        *number += 1;
        entities.clear();
        store.likely_ids([first, second].into_iter().chain(names), entities);
        read(store, entities);
        peers.clear();
        store.likely_peers(entities, FEW, peers);
        read(store, peers);
    }
}

fn read(store: &Store, ids: &[EntityId]) {
    let entities = ids.iter().map(|id| store.entity(*id));
    black_box(entities.clone().map(|entity| entity.name.len()).sum::<usize>());
    for entity in entities {
        // Two members fill a line of the cache.
        let members = entity.kind.members.len().min(2 * FEW);
        for pair in 0..=members / 2 {
            black_box(entity.at(View::Now, (2 * pair).min(members - 1)).is_some());
        }
    }
}
