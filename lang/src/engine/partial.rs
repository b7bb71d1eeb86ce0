//! Partial stores and their join.

use protocol::{Millis, Name};
use smallvec::SmallVec;

use super::store::{EntityId, Store};
use crate::program::MemberId;
use crate::{Action, Arguments, Conflict, Program};

/// Who gave which arguments to which action of which entity: a sorted set.
/// Nothing is decided until it is resolved, so the join is a plain union.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PartialStore(Offers);

/// What one rule gives in one tick.
#[derive(Debug)]
pub struct Contribution {
    pub(super) rule: usize,
    /// `None` if the rule tried too many bindings.
    pub(super) store: Option<PartialStore>,
    pub(super) deadline: Option<Millis>,
    /// How many it tried.
    pub(super) bindings: u32,
}

impl Contribution {
    pub fn partial_store(&self) -> Option<&PartialStore> {
        self.store.as_ref()
    }
}

pub(super) type Offers = SmallVec<[Offer; 2]>;

/// Ordered so that, for one entity and action, the least wins a conflict.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Offer {
    pub entity: EntityId,
    pub action: MemberId,
    pub rule: u32,
    pub arguments: Arguments,
    pub place: u32,
}

impl Offer {
    pub(super) fn action(&self, program: &Program, store: &Store) -> Action {
        Action {
            rule: self.rule_name(program),
            entity: store.entity(self.entity).name.clone(),
            action: program.schema.member_name(self.action).clone(),
            arguments: self.arguments.clone(),
        }
    }

    fn rule_name(&self, program: &Program) -> Name {
        program.rules[self.rule as usize].name.clone()
    }
}

impl PartialStore {
    pub(super) fn new(mut offers: Offers) -> Self {
        // The stable sort merges runs that are in order already, as in a join.
        if !offers.is_sorted_by(|earlier, later| earlier < later) {
            offers.sort();
            offers.dedup();
        }
        Self(offers)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn join(mut self, other: Self) -> Self {
        if self.0.is_empty() {
            return other;
        }
        if other.0.is_empty() {
            return self;
        }
        self.0.extend(other.0);
        Self::new(self.0)
    }

    /// The offers that are delivered, in order, and the conflicts.
    pub(super) fn resolve(mut self, program: &Program, store: &Store) -> (Offers, Vec<Conflict>) {
        if self.0.is_empty() {
            return (self.0, Vec::new());
        }
        let are_rivals = |a: &Offer, b: &Offer| (a.entity, a.action) == (b.entity, b.action);
        let (mut delivered, mut conflicts) = (Offers::new(), Vec::new());
        if !self.0.windows(2).any(|pair| are_rivals(&pair[0], &pair[1])) {
            delivered = std::mem::take(&mut self.0);
        }
        for rivals in self.0.chunk_by(are_rivals) {
            let first = &rivals[0];
            if program.rules[first.rule as usize].calls[first.place as usize].cumulative {
                let mut seen = crate::HashSet::default();
                delivered.extend(rivals.iter().filter(|offer| seen.insert(&offer.arguments)).cloned());
                continue;
            }
            delivered.push(first.clone());
            if rivals.iter().any(|offer| offer.arguments != first.arguments) {
                let mut rules: Vec<Name> = rivals.iter().map(|offer| offer.rule_name(program)).collect();
                rules.dedup();
                let Action { entity, action, .. } = first.action(program, store);
                conflicts.push(Conflict { entity, action, rules });
            }
        }
        let name = |offer: &Offer| &store.entity(offer.entity).name;
        delivered.sort_unstable_by(|a, b| {
            (name(a), a.rule, a.place, &a.arguments).cmp(&(name(b), b.rule, b.place, &b.arguments))
        });
        conflicts.sort_unstable_by(|a, b| (&a.entity, &a.action).cmp(&(&b.entity, &b.action)));
        (delivered, conflicts)
    }
}
