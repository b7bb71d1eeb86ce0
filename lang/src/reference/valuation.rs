//! The valuation functions: the paper's R is `rule`, W is `condition` and C is `calls`.

use std::collections::{BTreeMap, BTreeSet};

use protocol::{Millis, Name, Value};

use super::expression::{self, Context};
use super::partial::{ActionTarget, PartialStore, Proposal};
use super::store::{Store, convert};
use crate::program::{Argument, CallTree, Condition, Each, Group, Rule, Test, Wait};
use crate::{Arguments, Conjunction, Program};

/// The paper's ρ: the entity of each rule variable, or `None` while it is unbound.
type Environment = Vec<Option<Name>>;

/// When each running wait began and what it waits for, by the positions of its rule and test and by what it waits on.
pub(super) type Waits = BTreeMap<(usize, usize, WaitKey), (Millis, Wait)>;

/// A binding under which one side of a property's `or` holds. Only that side's variables are bound.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ViolatingBinding {
    pub property: usize,
    pub side: usize,
    pub environment: Environment,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum WaitKey {
    Entity(Name),
    /// The group that has this value of `groupby`.
    Group(Option<Value>),
}

#[derive(Clone, Copy, Default)]
struct Truth {
    holds: bool,
    fires: bool,
}

/// Everything that one tick looks at.
pub(super) struct Valuation<'a> {
    pub program: &'a Program,
    pub conjunction: Conjunction,
    pub before: &'a Store,
    pub now: &'a Store,
    pub waits: &'a Waits,
    /// The time of the previous tick.
    pub previous: Millis,
    pub at: Millis,
    /// No deadline after this time is reached. It is `at`, unless deadlines are held.
    pub due_through: Millis,
}

impl Valuation<'_> {
    pub(super) fn rule(&self, index: usize) -> PartialStore {
        let rule = &self.program.rules[index];
        let acting = self.instantiate(rule).into_iter().filter(|environment| {
            let passes = |each: &Each| {
                environment[each.variable].is_some()
                    && self.context(self.now, environment).all_true(&each.filter)
            };
            rule.each.iter().all(passes)
                && (rule.is_standing || self.condition(index, &rule.when, environment).fires)
                && rule.guard.as_ref().is_none_or(|guard| self.condition(index, guard, environment).holds)
        });
        PartialStore::join_all(acting.map(|environment| self.calls(index, &rule.order, &environment)))
    }

    pub(super) fn violating(&self) -> BTreeSet<ViolatingBinding> {
        let mut violating = BTreeSet::new();
        for (index, property) in self.program.rules.iter().enumerate().skip(self.program.rule_count) {
            for (position, side) in property.when.sides().into_iter().enumerate() {
                let own = property.variables_of(side);
                for environment in self.instantiate(property) {
                    if self.condition(index, side, &environment).holds {
                        let kept =
                            (0..).zip(environment).map(|(at, entity)| entity.filter(|_| own.contains(&at)));
                        violating.insert(ViolatingBinding {
                            property: index,
                            side: position,
                            environment: kept.collect(),
                        });
                    }
                }
            }
        }
        violating
    }

    /// Every way to bind the rule's variables to entities of `now`.
    fn instantiate(&self, rule: &Rule) -> Vec<Environment> {
        rule.variables.iter().fold(vec![Vec::new()], |environments, variable| {
            let mut choices: Vec<_> = self.now.entities_of(variable.interface).cloned().map(Some).collect();
            if choices.is_empty() {
                choices.push(None);
            }
            let extend = |environment: &Environment| -> Vec<Environment> {
                choices
                    .iter()
                    .map(|choice| [&environment[..], std::slice::from_ref(choice)].concat())
                    .collect()
            };
            environments.iter().flat_map(extend).collect()
        })
    }

    fn condition(&self, rule: usize, condition: &Condition, environment: &Environment) -> Truth {
        let and = |a: Truth, b: Truth| Truth {
            holds: a.holds && b.holds,
            fires: match self.conjunction {
                Conjunction::OneEdge => a.fires && b.holds || a.holds && b.fires,
                Conjunction::Simultaneous => a.fires && b.fires,
            },
        };
        let or = |a: Truth, b: Truth| Truth { holds: a.holds || b.holds, fires: a.fires || b.fires };
        let part = |part| self.condition(rule, part, environment);
        match condition {
            Condition::Test(test) => self.test(rule, *test, environment),
            Condition::And(parts) => parts.iter().map(part).reduce(and),
            Condition::Or(parts) => parts.iter().map(part).reduce(or),
        }
        .unwrap_or_default()
    }

    fn test(&self, rule: usize, position: usize, environment: &Environment) -> Option<Truth> {
        let definition = &self.program.rules[rule];
        let test = &definition.tests[position];
        let passes = self.context(self.now, environment).all_true(&test.filter);
        let wait_key = self.wait_key(test, environment).filter(|_| passes)?;
        if test.comparison.is_none() {
            let value = |store| self.context(store, environment).read(test.subject, test.event);
            let changed = value(self.now).is_some_and(|now| {
                value(self.before).is_none_or(|before| !expression::are_equal(&before, &now))
            });
            return Some(Truth { holds: changed, fires: changed });
        }
        let is_true = |store| self.is_true(store, definition, test, &wait_key, environment);
        if test.wait.is_none() {
            return Some(Truth {
                holds: is_true(self.now),
                fires: is_true(self.now) && !is_true(self.before),
            });
        }
        let (since, wait) = self.waits.get(&(rule, position, wait_key))?;
        let reached = |time: Millis| deadlines_reached(*wait, time.saturating_sub(*since));
        Some(Truth {
            holds: reached(self.due_through) > 0,
            fires: reached(self.due_through) > reached(self.previous),
        })
    }

    /// What the test's comparison is about: its subject, or with `all` the subject's group.
    fn wait_key(&self, test: &Test, environment: &Environment) -> Option<WaitKey> {
        let entity = self
            .context(self.now, environment)
            .entity(test.subject)
            .filter(|entity| self.now.contains(entity))?;
        Some(match test.group {
            None => WaitKey::Entity(entity),
            Some(Group { by: None, .. }) => WaitKey::Group(None),
            Some(Group { by: Some(by), .. }) => {
                WaitKey::Group(Some(self.context(self.now, environment).read(test.subject, by)?))
            }
        })
    }

    /// Whether the comparison is true in `store`, or with `all`, whether the group agrees there.
    fn is_true(
        &self,
        store: &Store,
        rule: &Rule,
        test: &Test,
        wait_key: &WaitKey,
        environment: &Environment,
    ) -> bool {
        let (Some(Group { variable, by }), WaitKey::Group(key)) = (test.group, wait_key) else {
            return self.context(store, environment).all_true(test.comparison.as_slice());
        };
        let members: Vec<Environment> = (store.entities_of(rule.variables[variable].interface))
            .map(|member| bind(environment, variable, member))
            .filter(|member| self.context(store, member).all_true(&test.filter))
            .filter(|member| by.is_none_or(|by| self.context(store, member).read(test.subject, by) == *key))
            .collect();
        !members.is_empty()
            && members.iter().all(|member| self.context(store, member).all_true(test.comparison.as_slice()))
    }

    /// The waits after this tick's look at `now`: those that go on, and those that begin.
    pub(super) fn waits(&self) -> Waits {
        let mut waits = Waits::new();
        for (index, rule) in self.program.rules.iter().enumerate() {
            for (position, test) in rule.tests.iter().enumerate().filter(|(_, test)| test.wait.is_some()) {
                for environment in self.instantiate(rule) {
                    let wait_key = self.wait_key(test, &environment);
                    if let Some(wait_key) =
                        wait_key.filter(|wait_key| self.is_true(self.now, rule, test, wait_key, &environment))
                    {
                        let key = (index, position, wait_key);
                        let running =
                            self.waits.get(&key).copied().or_else(|| self.new_wait(test, &environment));
                        waits.extend(running.map(|running| (key, running)));
                    }
                }
            }
        }
        waits
    }

    fn new_wait(&self, test: &Test, environment: &Environment) -> Option<(Millis, Wait)> {
        let mut wait = test.wait?;
        if let Some((subject, member)) = wait.factor {
            wait.length =
                expression::scaled(wait.length, &self.context(self.now, environment).read(subject, member)?)?;
        }
        Some((self.at, wait))
    }

    fn calls(&self, rule: usize, calls: &CallTree, environment: &Environment) -> PartialStore {
        let part = |part| self.calls(rule, part, environment);
        match calls {
            CallTree::Call(place) => self.call(rule, *place, environment),
            CallTree::Sequence(parts) => parts.iter().map(part).reduce(PartialStore::then),
            CallTree::Parallel(parts) => parts.iter().map(part).reduce(PartialStore::join),
        }
        .unwrap_or_default()
    }

    fn call(&self, rule: usize, place: usize, environment: &Environment) -> Option<PartialStore> {
        let call = &self.program.rules[rule].calls[place];
        let entity = self
            .context(self.now, environment)
            .entity(call.subject)
            .filter(|entity| self.now.contains(entity))?;
        let arguments = call.arguments.iter().map(|Argument { expression, parameter }| {
            Some(convert(self.context(self.now, environment).evaluate(expression)?, parameter))
        });
        let arguments: Arguments = arguments.collect::<Option<_>>()?;
        let target = ActionTarget {
            entity,
            action: self.program.schema.member_name(call.action).clone(),
            cumulative: call.cumulative,
        };
        self.context(self.now, environment).all_true(&call.filter).then(|| {
            PartialStore::single(
                target,
                Proposal {
                    rule: Some(rule),
                    arguments,
                    place,
                    priority: self.program.rules[rule].priority,
                    timing: call.timing,
                },
            )
        })
    }

    fn context<'c>(&'c self, store: &'c Store, environment: &'c Environment) -> Context<'c> {
        Context { program: self.program, store, environment, element: None, at: self.at }
    }
}

fn bind(environment: &Environment, variable: usize, entity: &Name) -> Environment {
    let mut bound = environment.clone();
    bound[variable] = Some(entity.clone());
    bound
}

/// How many of a wait's deadlines lie within `elapsed`.
pub(super) fn deadlines_reached(wait: Wait, elapsed: Millis) -> u64 {
    match (elapsed.checked_sub(wait.length), wait.every) {
        (None, _) => 0,
        (Some(_), None) => 1,
        (Some(beyond), Some(every)) => 1 + beyond / every,
    }
}
