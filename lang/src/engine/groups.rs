//! The groups of one `all` test, with their agreement kept by counting.

use protocol::Value;

use super::store::EntityId;
use crate::{HashMap, HashSet, IndexSet};

/// The value of `groupby`; `None` for the one group of a test without it.
pub(super) type GroupKey = Option<Value>;

/// An entity's place among the groups.
#[derive(Clone, PartialEq)]
pub(super) struct Standing {
    pub key: GroupKey,
    pub agrees: bool,
}

#[derive(Default)]
pub(super) struct Groups {
    standings: HashMap<EntityId, Standing>,
    groups: HashMap<GroupKey, Group>,
    /// The groups that members have moved in since the last [`Self::finish`].
    stirred: Vec<GroupKey>,
    /// Those that agree in this tick and did not in `before`.
    pub fresh: HashSet<GroupKey>,
}

#[derive(Default)]
struct Group {
    members: IndexSet<EntityId>,
    dissenters: usize,
    /// Noted at the tick's first move from `before` to `now`.
    agreed_before: Option<bool>,
}

impl Group {
    fn agrees(&self) -> bool {
        !self.members.is_empty() && self.dissenters == 0
    }
}

impl Groups {
    pub(super) fn agrees(&self, key: &GroupKey) -> bool {
        self.groups.get(key).is_some_and(Group::agrees)
    }

    pub(super) fn members(&self, key: &GroupKey) -> impl Iterator<Item = EntityId> + use<'_> {
        self.groups.get(key).into_iter().flat_map(|group| &group.members).copied()
    }

    /// Moves an entity. A move that is no `edge` happened in `before` as well, and must come first.
    pub(super) fn place(&mut self, entity: EntityId, standing: Option<Standing>, edge: bool) {
        let previous = match &standing {
            Some(standing) => self.standings.insert(entity, standing.clone()),
            None => self.standings.remove(&entity),
        };
        if previous == standing {
            return;
        }
        if let (Some(previous), Some(Standing { key, agrees })) = (&previous, &standing)
            && previous.key == *key
        {
            let group = self.stir(key.clone(), edge);
            group.dissenters = group.dissenters + usize::from(!agrees) - usize::from(!previous.agrees);
            return;
        }
        if let Some(Standing { key, agrees }) = previous {
            let group = self.stir(key, edge);
            group.dissenters -= usize::from(!agrees);
            group.members.swap_remove(&entity);
        }
        if let Some(Standing { key, agrees }) = standing {
            let group = self.stir(key, edge);
            group.dissenters += usize::from(!agrees);
            group.members.insert(entity);
        }
    }

    fn stir(&mut self, key: GroupKey, edge: bool) -> &mut Group {
        if self.stirred.last() != Some(&key) {
            self.stirred.push(key.clone());
        }
        let group = self.groups.entry(key).or_default();
        if edge && group.agreed_before.is_none() {
            group.agreed_before = Some(group.agrees());
        }
        group
    }

    /// Ends the tick's moves, and tells `each` stirred group's key and whether it agrees.
    pub(super) fn finish(&mut self, mut each: impl FnMut(GroupKey, bool)) {
        // Clearing costs the capacity, which one large tick must not leave behind.
        self.fresh.clear();
        self.fresh.shrink_to(8);
        for key in self.stirred.drain(..) {
            let Some(group) = self.groups.get_mut(&key) else { continue };
            let agrees = group.agrees();
            if group.agreed_before.take() == Some(false) && agrees {
                self.fresh.insert(key.clone());
            }
            if group.members.is_empty() {
                self.groups.remove(&key);
            }
            each(key, agrees);
        }
    }
}
