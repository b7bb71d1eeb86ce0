//! Partial stores and their join.

use protocol::{Millis, Name};
use smallvec::SmallVec;

use super::store::{EntityId, Store};
use crate::program::MemberId;
use crate::{Action, Arguments, Conflict, Program};

/// The actions that some rules propose in one tick.
///
/// It is a sorted set. Conflicts are resolved only when the tick ends, so the join is a plain union.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PartialStore(ProposedActions);

/// What one rule gives in one tick.
#[derive(Debug)]
pub struct Contribution {
    /// The position of the rule in the program.
    pub(super) rule: usize,
    /// The rule's actions, or `None` if it tried too many bindings.
    pub(super) store: Option<PartialStore>,
    /// When the rule's next wait ends.
    pub(super) deadline: Option<Millis>,
    /// How many bindings the rule tried.
    pub(super) bindings: u32,
}

impl Contribution {
    /// The rule's actions, or `None` if it tried too many bindings.
    pub fn partial_store(&self) -> Option<&PartialStore> {
        self.store.as_ref()
    }
}

pub(super) type ProposedActions = SmallVec<[ProposedAction; 2]>;

/// An action that one call gave. Of those for one entity and action, the least wins a conflict.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ProposedAction {
    pub entity: EntityId,
    pub action: MemberId,
    pub rule: u32,
    pub arguments: Arguments,
    pub call_position: u32,
}

impl ProposedAction {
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
    pub(super) fn new(mut proposals: ProposedActions) -> Self {
        // The stable sort merges runs that are in order already, as in a join.
        if !proposals.is_sorted_by(|earlier, later| earlier < later) {
            proposals.sort();
            proposals.dedup();
        }
        Self(proposals)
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

    /// Decides the conflicts. Returns the actions to deliver, in order, and the conflicts.
    pub(super) fn resolve(mut self, program: &Program, store: &Store) -> (ProposedActions, Vec<Conflict>) {
        if self.0.is_empty() {
            return (self.0, Vec::new());
        }
        let have_same_target =
            |a: &ProposedAction, b: &ProposedAction| (a.entity, a.action) == (b.entity, b.action);
        let (mut delivered, mut conflicts) = (ProposedActions::new(), Vec::new());
        if !self.0.windows(2).any(|pair| have_same_target(&pair[0], &pair[1])) {
            delivered = std::mem::take(&mut self.0);
        }
        for same_target in self.0.chunk_by(have_same_target) {
            let first = &same_target[0];
            if program.rules[first.rule as usize].calls[first.call_position as usize].cumulative {
                let mut seen = crate::HashSet::default();
                delivered
                    .extend(same_target.iter().filter(|proposal| seen.insert(&proposal.arguments)).cloned());
                continue;
            }
            delivered.push(first.clone());
            if same_target.iter().any(|proposal| proposal.arguments != first.arguments) {
                let mut rules: Vec<Name> =
                    same_target.iter().map(|proposal| proposal.rule_name(program)).collect();
                rules.dedup();
                let Action { entity, action, .. } = first.action(program, store);
                conflicts.push(Conflict { entity, action, rules });
            }
        }
        let name = |proposal: &ProposedAction| &store.entity(proposal.entity).name;
        delivered.sort_unstable_by(|a, b| {
            (name(a), a.rule, a.call_position, &a.arguments).cmp(&(
                name(b),
                b.rule,
                b.call_position,
                &b.arguments,
            ))
        });
        conflicts.sort_unstable_by(|a, b| (&a.entity, &a.action).cmp(&(&b.entity, &b.action)));
        (delivered, conflicts)
    }
}
