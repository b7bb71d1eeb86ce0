//! Partial stores and their join.

use protocol::{Millis, Name};
use smallvec::SmallVec;

use super::store::EntityId;
use crate::program::{MemberId, Rule, Timing};
use crate::{Arguments, IndexSet, MANUAL_RULE, Program};

/// The actions that some rules offer in one tick.
///
/// It is a sorted set. Priorities and conflicts are settled only when the tick ends, so the join is a plain union.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PartialStore(Offers);

/// What one rule gives in one tick.
#[derive(Debug)]
pub struct Contribution {
    /// The position of the rule in the program.
    pub(super) rule: usize,
    /// The rule's actions, or `None` if it tried too many bindings.
    pub(super) store: Option<PartialStore>,
    /// How a standing rule's claims have changed.
    pub(super) claims: ClaimChanges,
    /// When the rule's next wait ends.
    pub(super) deadline: Option<Millis>,
    /// How many bindings the rule tried.
    pub(super) bindings: u32,
}

impl Contribution {
    /// The rule's actions, or `None` if it tried too many bindings. A standing rule's claims are not among them.
    pub fn partial_store(&self) -> Option<&PartialStore> {
        self.store.as_ref()
    }

    /// Whether the rule offers an action, or makes a claim that it did not make before.
    pub fn has_fired(&self) -> bool {
        self.store.as_ref().is_some_and(|store| !store.is_empty())
            || self.claims.iter().any(|(_, change)| *change > 0)
    }
}

pub(super) type Offers = SmallVec<[Offer; 2]>;

/// Claims, each with how many more bindings than before make it.
pub(super) type ClaimChanges = Vec<(Offer, i32)>;

/// An action that one call gives. Of those for one entity and action, the least wins a conflict.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Offer {
    pub entity: EntityId,
    pub action: MemberId,
    pub rule: RuleId,
    pub arguments: Arguments,
    pub place: u32,
    /// It comes after `place`, so that a claim loses to an offer that is the same in every other part.
    pub is_claim: bool,
    pub priority: u8,
    pub timing: Timing,
}

impl Offer {
    /// What the call at `place` of the rule at `position` gives.
    pub(super) fn new(
        rule: &Rule,
        position: usize,
        place: usize,
        entity: EntityId,
        arguments: Arguments,
    ) -> Self {
        Self {
            entity,
            action: rule.calls[place].action,
            rule: RuleId(position as u32 + 1),
            arguments,
            place: place as u32,
            is_claim: rule.is_standing,
            priority: rule.priority,
            timing: rule.calls[place].timing,
        }
    }

    pub(super) fn has_same_target(&self, other: &Self) -> bool {
        (self.entity, self.action) == (other.entity, other.action)
    }
}

/// A position in [`RuleNames`]. The lower one wins a conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RuleId(u32);

impl RuleId {
    pub(super) const MANUAL: Self = Self(0);
}

/// `(manual)`, the program's rules, and then the rules of earlier programs whose holds or put-off calls are left.
pub(super) struct RuleNames(IndexSet<Name>);

impl RuleNames {
    pub(super) fn new(program: &Program) -> Self {
        Self([MANUAL_RULE.into()].into_iter().chain(program.rule_names().cloned()).collect())
    }

    pub(super) fn name(&self, rule: RuleId) -> &Name {
        &self.0[rule.0 as usize]
    }

    pub(super) fn id(&mut self, name: &Name) -> RuleId {
        RuleId(self.0.insert_full(name.clone()).0 as u32)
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

    /// Whether it holds no action.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The union of the two stores. It is associative and commutative.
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

    /// The offers, sorted.
    pub(super) fn into_offers(self) -> Offers {
        self.0
    }
}
