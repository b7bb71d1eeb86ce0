//! The groups of one `all` test, with their agreement kept by counting.

use protocol::Value;

use super::store::{EntityId, View};
use crate::{HashMap, HashSet, IndexSet};

/// The value of `groupby`, or `None` for the one group of a test without it.
pub(super) type GroupKey = Option<Value>;

/// The group that an entity is in.
#[derive(Clone, PartialEq)]
pub(super) struct Membership {
    pub key: GroupKey,
    /// Whether the test's comparison is true of the entity.
    pub agrees: bool,
}

/// The groups of one `all` test whose members do not depend on other rule variables.
#[derive(Default)]
pub(super) struct Groups {
    memberships: HashMap<EntityId, Membership>,
    groups: HashMap<GroupKey, GroupTally>,
    /// The groups whose members have changed since the last [`Self::finish_tick`].
    changed: Vec<GroupKey>,
    /// The groups that agree in this tick and did not in `before`.
    pub newly_agreeing: HashSet<GroupKey>,
}

#[derive(Default)]
struct GroupTally {
    members: IndexSet<EntityId>,
    /// How many members the comparison is not true of.
    disagreeing: usize,
    /// Whether the group agreed in `before`. It is noted when `now` first changes the group in a tick.
    agreed_before: Option<bool>,
}

impl GroupTally {
    fn agrees(&self) -> bool {
        !self.members.is_empty() && self.disagreeing == 0
    }
}

impl Groups {
    pub(super) fn agrees(&self, key: &GroupKey) -> bool {
        self.groups.get(key).is_some_and(GroupTally::agrees)
    }

    pub(super) fn members(&self, key: &GroupKey) -> impl Iterator<Item = EntityId> + use<'_> {
        self.groups.get(key).into_iter().flat_map(|group| &group.members).copied()
    }

    /// Records an entity's membership in `view`. In a tick, all moves in `before` must come before those in
    /// `now`.
    pub(super) fn move_entity(&mut self, entity: EntityId, membership: Option<Membership>, view: View) {
        let previous = match &membership {
            Some(membership) => self.memberships.insert(entity, membership.clone()),
            None => self.memberships.remove(&entity),
        };
        if previous == membership {
            return;
        }
        if let (Some(previous), Some(Membership { key, agrees })) = (&previous, &membership)
            && previous.key == *key
        {
            let group = self.mark_changed(key.clone(), view);
            group.disagreeing = group.disagreeing + usize::from(!agrees) - usize::from(!previous.agrees);
            return;
        }
        if let Some(Membership { key, agrees }) = previous {
            let group = self.mark_changed(key, view);
            group.disagreeing -= usize::from(!agrees);
            group.members.swap_remove(&entity);
        }
        if let Some(Membership { key, agrees }) = membership {
            let group = self.mark_changed(key, view);
            group.disagreeing += usize::from(!agrees);
            group.members.insert(entity);
        }
    }

    fn mark_changed(&mut self, key: GroupKey, view: View) -> &mut GroupTally {
        if self.changed.last() != Some(&key) {
            self.changed.push(key.clone());
        }
        let group = self.groups.entry(key).or_default();
        if view == View::Now && group.agreed_before.is_none() {
            group.agreed_before = Some(group.agrees());
        }
        group
    }

    /// The key of each group that has changed in this tick, and whether it agrees.
    pub(super) fn changed(&self) -> impl Iterator<Item = (&GroupKey, bool)> {
        self.changed.iter().map(|key| (key, self.agrees(key)))
    }

    /// Ends the tick's moves.
    pub(super) fn finish_tick(&mut self) {
        // Clearing a set takes time in proportion to its capacity, so one large tick must not leave it large.
        self.newly_agreeing.clear();
        self.newly_agreeing.shrink_to(8);
        for key in self.changed.drain(..) {
            let Some(group) = self.groups.get_mut(&key) else { continue };
            let agrees = group.agrees();
            if group.agreed_before.take() == Some(false) && agrees {
                self.newly_agreeing.insert(key.clone());
            }
            if group.members.is_empty() {
                self.groups.remove(&key);
            }
        }
    }
}
