//! The commands that have no receipt yet.
//!
//! They are issued in order and mostly answered in order, so this is a queue and not a tree.

use std::collections::{BTreeMap, VecDeque};

use protocol::{Arguments, CommandId, Millis, Name};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Issued {
    pub at: Millis,
    pub entity: Name,
    pub action: Name,
    #[serde(with = "protocol::codec::arguments")]
    pub arguments: Arguments,
}

/// Stored as a map.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "BTreeMap<CommandId, Issued>", into = "BTreeMap<CommandId, Issued>")]
pub(crate) struct Unfinished {
    /// Sorted. One that is answered out of turn leaves a gap, though never at the front.
    queue: VecDeque<(CommandId, Option<Issued>)>,
    gaps: usize,
}

/// Room for so many is kept when a backlog has gone.
const SPARE: usize = 1024;

impl Unfinished {
    pub(crate) fn len(&self) -> usize {
        self.queue.len() - self.gaps
    }

    /// Oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (CommandId, &Issued)> {
        self.queue.iter().filter_map(|(id, issued)| Some((*id, issued.as_ref()?)))
    }

    pub(crate) fn get(&self, id: CommandId) -> Option<&Issued> {
        self.queue[self.place(id).ok()?].1.as_ref()
    }

    pub(crate) fn insert(&mut self, id: CommandId, issued: Issued) {
        if self.queue.back().is_none_or(|(last, _)| *last < id) {
            return self.queue.push_back((id, Some(issued)));
        }
        match self.place(id) {
            Ok(place) => self.gaps -= usize::from(self.queue[place].1.replace(issued).is_none()),
            Err(place) => self.queue.insert(place, (id, Some(issued))),
        }
    }

    pub(crate) fn remove(&mut self, id: CommandId) {
        if self.queue.pop_front_if(|(first, _)| *first == id).is_none()
            && let Ok(place) = self.place(id)
        {
            self.gaps += usize::from(self.queue[place].1.take().is_some());
        }
        while self.queue.pop_front_if(|(_, issued)| issued.is_none()).is_some() {
            self.gaps -= 1;
        }
        if self.gaps > self.len() {
            self.queue.retain(|(_, issued)| issued.is_some());
            self.gaps = 0;
        }
        if self.queue.is_empty() {
            // Back to the start of the ring, which is in the cache.
            self.queue.clear();
            self.queue.shrink_to(SPARE);
        }
    }

    fn place(&self, id: CommandId) -> Result<usize, usize> {
        self.queue.binary_search_by_key(&id, |(id, _)| *id)
    }
}

impl PartialEq for Unfinished {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl From<BTreeMap<CommandId, Issued>> for Unfinished {
    fn from(map: BTreeMap<CommandId, Issued>) -> Self {
        Self { queue: map.into_iter().map(|(id, issued)| (id, Some(issued))).collect(), gaps: 0 }
    }
}

impl From<Unfinished> for BTreeMap<CommandId, Issued> {
    fn from(unfinished: Unfinished) -> Self {
        unfinished.queue.into_iter().filter_map(|(id, issued)| Some((id, issued?))).collect()
    }
}

#[cfg(test)]
mod tests {
    use protocol::codec;

    use super::*;

    #[test]
    fn it_behaves_and_is_stored_as_a_map_and_its_gaps_stay_few() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut unfinished, mut map) = (Unfinished::default(), BTreeMap::new());
        for at in 0..20_000 {
            let id = at / 50 + random.u64(..20);
            if random.u8(..3) == 0 {
                let issued =
                    Issued { at, entity: "e".into(), action: "a".into(), arguments: Arguments::new() };
                unfinished.insert(id, issued.clone());
                map.insert(id, issued);
            } else {
                unfinished.remove(id);
                map.remove(&id);
            }
            assert_eq!((unfinished.len(), unfinished.get(id + 1)), (map.len(), map.get(&(id + 1))));
            assert!(unfinished.gaps <= map.len());
        }
        let (mut ours, mut maps) = (Vec::new(), Vec::new());
        codec::encode(&unfinished, &mut ours).unwrap();
        codec::encode(&map, &mut maps).unwrap();
        assert_eq!(ours, maps);
        assert_eq!(codec::decode::<Unfinished>(&maps).unwrap(), unfinished);
    }
}
