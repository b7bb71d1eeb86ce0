//! Partial stores and their join.

use std::collections::{BTreeMap, BTreeSet};

use protocol::Name;

use crate::Arguments;
use crate::program::Timing;

/// The arguments that rules propose for each action of each entity. Conflicts are resolved only when the tick
/// ends, so the join is a plain union.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PartialStore(BTreeMap<ActionTarget, BTreeSet<Proposal>>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ActionTarget {
    pub entity: Name,
    pub action: Name,
    pub cumulative: bool,
}

/// The arguments that one call gave. The least proposal wins a conflict.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Proposal {
    /// `None` is a person, who comes before all rules.
    pub rule: Option<usize>,
    pub arguments: Arguments,
    pub place: usize,
    pub priority: u8,
    pub timing: Timing,
}

impl Proposal {
    fn is_put_off(&self) -> bool {
        matches!(self.timing, Timing::PutOff(_))
    }
}

impl PartialStore {
    pub(super) fn single(target: ActionTarget, proposal: Proposal) -> Self {
        Self([(target, [proposal].into())].into())
    }

    /// The union of the two stores.
    pub fn join(mut self, other: Self) -> Self {
        for (target, proposals) in other.0 {
            self.0.entry(target).or_default().extend(proposals);
        }
        self
    }

    /// The paper's `join*`.
    pub(super) fn join_all(stores: impl IntoIterator<Item = Self>) -> Self {
        stores.into_iter().fold(Self::default(), Self::join)
    }

    /// The store of `self , later`, in which `later` replaces what `self` gave for the same action.
    pub(super) fn then(mut self, later: Self) -> Self {
        for (target, proposals) in &mut self.0 {
            if !target.cumulative
                && later.0.get(target).is_some_and(|later| !later.iter().all(Proposal::is_put_off))
            {
                proposals.retain(Proposal::is_put_off);
            }
        }
        self.join(later)
    }

    pub(super) fn into_pairs(self) -> Vec<(ActionTarget, Proposal)> {
        let pairs = self.0.into_iter().flat_map(|(target, proposals)| {
            proposals.into_iter().map(move |proposal| (target.clone(), proposal))
        });
        pairs.collect()
    }
}
