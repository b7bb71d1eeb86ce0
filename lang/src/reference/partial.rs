//! Partial stores and their join.

use std::collections::{BTreeMap, BTreeSet};

use protocol::Name;

use crate::{Action, Arguments, Conflict, Program};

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
    pub rule: usize,
    pub arguments: Arguments,
    pub place: usize,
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
        self.0.retain(|target, _| target.cumulative || !later.0.contains_key(target));
        self.join(later)
    }

    pub(super) fn resolve(&self, program: &Program) -> (Vec<Action>, Vec<Conflict>) {
        let rule_name = |rule: usize| program.rules[rule].name.clone();
        let mut delivered = BTreeMap::new();
        let mut conflicts = Vec::new();
        for (ActionTarget { entity, action, cumulative }, proposals) in &self.0 {
            let distinct: BTreeSet<&Arguments> =
                proposals.iter().map(|proposal| &proposal.arguments).collect();
            let winners: Vec<&Proposal> = if *cumulative {
                distinct
                    .iter()
                    .filter_map(|arguments| {
                        proposals.iter().find(|proposal| proposal.arguments == **arguments)
                    })
                    .collect()
            } else {
                proposals.first().into_iter().collect()
            };
            for Proposal { rule, arguments, place } in winners {
                let action = Action {
                    rule: rule_name(*rule),
                    entity: entity.clone(),
                    action: action.clone(),
                    arguments: arguments.clone(),
                };
                delivered.insert((entity, rule, place, arguments), action);
            }
            if !cumulative && distinct.len() > 1 {
                let rules: BTreeSet<usize> = proposals.iter().map(|proposal| proposal.rule).collect();
                conflicts.push(Conflict {
                    entity: entity.clone(),
                    action: action.clone(),
                    rules: rules.into_iter().map(rule_name).collect(),
                });
            }
        }
        (delivered.into_values().collect(), conflicts)
    }
}
