//! In a large building an event mostly waits for memory, one read after another. When events come in a batch,
//! each layer first reads what all of them will need, in a short loop for each step, so that the waits overlap.
//! This never changes a result.

use std::hash::{BuildHasher, Hash};

use smallvec::SmallVec;

/// The most that is read ahead at once. More would push the first out of the cache.
const MOST: usize = 128;

/// A map that [`likely_values`] can look into.
pub type HotMap<K, V> = hashbrown::HashMap<K, V, foldhash::fast::RandomState>;

/// Where the values of the first keys most likely are. A few are wrong, as comparing keys would wait for each.
#[inline]
pub fn likely_values<K, V>(
    map: &HotMap<K, V>,
    keys: impl Iterator<Item = impl Hash>,
) -> SmallVec<[&V; MOST]> {
    let (mut hashes, mut values) = (SmallVec::<[u64; MOST]>::new(), SmallVec::new());
    keys.take(MOST).for_each(|key| hashes.push(map.hasher().hash_one(key)));
    for hash in &hashes {
        if let Some((_, value)) = map.raw_entry().from_hash(*hash, |_| true) {
            values.push(value);
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Name;

    #[test]
    fn a_key_is_found_by_its_text_and_a_long_batch_is_cut() {
        let map = HotMap::from_iter([(Name::from("lamp"), 7)]);
        assert_eq!(likely_values(&map, std::iter::repeat("lamp"))[..], [&7; MOST]);
    }
}
