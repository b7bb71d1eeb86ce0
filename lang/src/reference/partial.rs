//! Partial stores and their join.

use std::collections::{BTreeMap, BTreeSet};

use protocol::Name;

use crate::{Action, Arguments, Conflict, Program};

/// For each (entity, action), who gave which arguments. Nothing is decided
/// until [`Self::resolve`], so the join is a plain union.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PartialStore(BTreeMap<Target, BTreeSet<Given>>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Target {
    pub entity: Name,
    pub action: Name,
    pub cumulative: bool,
}

/// Ordered so that the least wins a conflict.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Given {
    pub rule: usize,
    pub arguments: Arguments,
    pub place: usize,
}

impl PartialStore {
    pub(super) fn single(target: Target, given: Given) -> Self {
        Self([(target, [given].into())].into())
    }

    pub fn join(mut self, other: Self) -> Self {
        for (target, given) in other.0 {
            self.0.entry(target).or_default().extend(given);
        }
        self
    }

    /// The paper's `join*`.
    pub(super) fn join_all(stores: impl IntoIterator<Item = Self>) -> Self {
        stores.into_iter().fold(Self::default(), Self::join)
    }

    /// `self , later`
    pub(super) fn then(mut self, later: Self) -> Self {
        self.0.retain(|target, _| target.cumulative || !later.0.contains_key(target));
        self.join(later)
    }

    pub(super) fn resolve(&self, program: &Program) -> (Vec<Action>, Vec<Conflict>) {
        let rule_name = |rule: usize| program.rules[rule].name.clone();
        let mut delivered = BTreeMap::new();
        let mut conflicts = Vec::new();
        for (Target { entity, action, cumulative }, given) in &self.0 {
            let distinct: BTreeSet<&Arguments> = given.iter().map(|given| &given.arguments).collect();
            let winners: Vec<&Given> = if *cumulative {
                distinct
                    .iter()
                    .filter_map(|arguments| given.iter().find(|given| given.arguments == **arguments))
                    .collect()
            } else {
                given.first().into_iter().collect()
            };
            for Given { rule, arguments, place } in winners {
                let action = Action {
                    rule: rule_name(*rule),
                    entity: entity.clone(),
                    action: action.clone(),
                    arguments: arguments.clone(),
                };
                delivered.insert((entity, rule, place, arguments), action);
            }
            if !cumulative && distinct.len() > 1 {
                let rules: BTreeSet<usize> = given.iter().map(|given| given.rule).collect();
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
