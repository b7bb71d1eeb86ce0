//! What can be worked out about a rule before it runs: what to watch, what to
//! index, and the goals that a binding must meet.

use super::store::EntityId;
use super::watch::{Interest, Target, Watch};
use crate::Conjunction;
use crate::program::{
    Calls, Comparison, Condition, Expression, InterfaceId, MemberId, Relation, Rule, Subject, Test,
};

/// A set of a rule's variables, one bit each.
pub(super) type Variables = u64;

pub(super) type GoalId = u32;

#[derive(Default)]
pub(super) struct Plan {
    pub watches: Vec<Watch>,
    pub indexed: Vec<(InterfaceId, MemberId)>,
    pub goals: Vec<Goal>,
    /// By test.
    pub tests: Vec<TestPlan>,
    /// By place; for a property, by side of its `or`.
    pub calls: Vec<CallPlan>,
}

pub(super) struct TestPlan {
    pub grouping: Grouping,
    /// For a test of `when`: all that must be so for the rule to act because this test fires.
    pub trigger: Option<Vec<GoalId>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Grouping {
    None,
    /// The groups are the same for every binding, so their agreement is counted as members change.
    /// With `alike`, the rest of the rule cannot tell a group's members apart, and one stands for all.
    Counted {
        alike: bool,
    },
    /// The groups depend on other variables, so they are looked through when needed.
    Searched(Partition),
}

/// A member in which all of a searched group are equal, to find them by.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Partition {
    Whole,
    GroupBy(MemberId),
    /// The equality at this position of the filter.
    Filter(MemberId, usize),
}

impl Partition {
    pub(super) fn member(self) -> Option<MemberId> {
        match self {
            Self::Whole => None,
            Self::GroupBy(member) | Self::Filter(member, _) => Some(member),
        }
    }
}

pub(super) struct CallPlan {
    pub goals: Vec<GoalId>,
    /// Those that decide the entity and the arguments. For the others, one binding is enough.
    pub outputs: Variables,
}

pub(super) struct Goal {
    pub claim: Claim,
    pub variables: Variables,
    pub lookups: Vec<Lookup>,
}

pub(super) enum Claim {
    Holds(usize),
    Fires(usize),
    /// The one counted group of this test agrees. Implied by `Holds`, but needs no binding.
    Agrees(usize),
    /// All the goals of one of these.
    Either(Vec<Vec<GoalId>>),
    /// The call's subject is present and passes its filter.
    Reaches(usize),
    /// The call is not replaced by a later one of its sequence.
    Outlives {
        call: usize,
        later: usize,
    },
}

/// The goal can be met only if `variable.member` equals `key`, which reads `needs`.
pub(super) struct Lookup {
    pub variable: usize,
    pub member: MemberId,
    pub key: Expression,
    pub needs: Variables,
}

impl Plan {
    pub(super) fn new(rule: &Rule, conjunction: Conjunction) -> Self {
        let mut planner = Planner { rule, conjunction, seeded: always_seeded(rule), plan: Self::default() };
        for (position, test) in rule.tests.iter().enumerate() {
            planner.test(position, test);
        }
        if rule.is_property() {
            planner.property();
            return planner.plan;
        }
        let guard = rule.guard.as_ref().map(|guard| planner.goals(guard, false)).unwrap_or_default();
        planner.triggers(&rule.when, guard);
        for position in 0..rule.tests.len() {
            planner.watches(position);
        }
        planner.calls(&rule.order, &[]);
        planner.plan
    }
}

struct Planner<'a> {
    rule: &'a Rule,
    conjunction: Conjunction,
    /// A variable that every seed binds, so that nothing need be indexed to find it.
    seeded: Option<Subject>,
    plan: Plan,
}

impl Planner<'_> {
    /// A property is a level, so every write to what it reads counts.
    fn property(&mut self) {
        self.seeded = None;
        for side in self.rule.when.sides() {
            let outputs = self.rule.variables_of(side).iter().fold(0, |all, variable| all | 1 << variable);
            let goals = self.goals(side, false);
            self.plan.calls.push(CallPlan { goals, outputs });
        }
        for (position, test) in self.rule.tests.iter().enumerate() {
            for (subject, member) in test.reads() {
                self.watch(position, subject, member, Interest::Always);
            }
        }
    }

    fn test(&mut self, position: usize, test: &Test) {
        let grouping = match test.group {
            None => Grouping::None,
            Some(group) if variables(&test.reads()) == 1 << group.variable => {
                Grouping::Counted { alike: self.members_are_alike(position) }
            }
            Some(group) => {
                let equality = test.filter.iter().position(|part| {
                    part.relation == Relation::Equal
                        && part.right.reads().iter().all(|(subject, _)| *subject != test.subject)
                });
                let by_filter = equality.map(|part| Partition::Filter(test.filter[part].member, part));
                let partition = group.by.map(Partition::GroupBy).or(by_filter).unwrap_or(Partition::Whole);
                self.plan.indexed.extend(
                    partition.member().map(|member| (self.rule.variables[group.variable].interface, member)),
                );
                Grouping::Searched(partition)
            }
        };
        self.plan.tests.push(TestPlan { grouping, trigger: None });
    }

    fn members_are_alike(&self, position: usize) -> bool {
        let Test { subject, group, .. } = &self.rule.tests[position];
        let others =
            self.rule.tests.iter().enumerate().filter(|(other, _)| *other != position).map(|(_, test)| test);
        let mut reads = (0..self.rule.calls.len())
            .flat_map(|place| self.rule.calls[place].reads())
            .chain(others.clone().flat_map(Test::reads));
        // A test that must fire too reads `before`, where the members may have differed.
        (self.conjunction == Conjunction::OneEdge || self.rule.tests.len() == 1)
            && self.rule.calls.iter().all(|call| call.subject != *subject)
            && reads
                .all(|(read, member)| read != *subject || group.and_then(|group| group.by) == Some(member))
    }

    /// The goals for `condition` to fire, or to hold. Firing is asked only of a simultaneous `and`'s sides.
    fn goals(&mut self, condition: &Condition, fires: bool) -> Vec<GoalId> {
        match condition {
            Condition::And(parts) => parts.iter().flat_map(|part| self.goals(part, fires)).collect(),
            Condition::Or(parts) => {
                let alternatives: Vec<_> = parts.iter().map(|part| self.goals(part, fires)).collect();
                let variables = alternatives
                    .iter()
                    .flatten()
                    .fold(0, |all, goal| all | self.plan.goals[*goal as usize].variables);
                vec![self.goal(Claim::Either(alternatives), variables, [])]
            }
            Condition::Test(position) => {
                let test = &self.rule.tests[*position];
                let claim = if fires { Claim::Fires(*position) } else { Claim::Holds(*position) };
                let mut goals = vec![self.goal(
                    claim,
                    variables(&test.reads()),
                    test.filter.iter().chain(&test.comparison),
                )];
                let counted = matches!(self.plan.tests[*position].grouping, Grouping::Counted { .. });
                if counted && test.group.is_some_and(|group| group.by.is_none()) {
                    goals.push(self.goal(Claim::Agrees(*position), 0, []));
                }
                goals
            }
        }
    }

    /// `context` is what else must be so for the rule to act when `condition` fires.
    fn triggers(&mut self, condition: &Condition, context: Vec<GoalId>) {
        match condition {
            Condition::Test(position) => {
                self.plan.tests[*position].trigger = Some([self.goals(condition, true), context].concat())
            }
            Condition::Or(parts) => parts.iter().for_each(|part| self.triggers(part, context.clone())),
            Condition::And(parts) => {
                let sides: Vec<_> = parts
                    .iter()
                    .map(|part| self.goals(part, self.conjunction == Conjunction::Simultaneous))
                    .collect();
                for (index, part) in parts.iter().enumerate() {
                    self.triggers(
                        part,
                        [sides[..index].concat(), sides[index + 1..].concat(), context.clone()].concat(),
                    );
                }
            }
        }
    }

    fn watches(&mut self, position: usize) {
        let (test, plan) = (&self.rule.tests[position], &self.plan.tests[position]);
        let keeps_state = test.wait.is_some() || matches!(plan.grouping, Grouping::Counted { .. });
        if !keeps_state && plan.trigger.is_none() {
            return;
        }
        // A plain test's filter is read only when its comparison has an edge.
        let reads = if test.group.is_some() { test.reads() } else { test.compared() };
        let fixed =
            test.filter.iter().chain(&test.comparison).find_map(|part| match (&part.right, part.relation) {
                (Expression::Literal(value), Relation::Equal) => {
                    Some(Interest::EdgeIf(part.member, value.clone()))
                }
                _ => None,
            });
        for (subject, member) in reads {
            let interest = match &fixed {
                _ if keeps_state || test.group.is_some() => Interest::Always,
                Some(fixed) if subject == test.subject => fixed.clone(),
                _ => Interest::Edge,
            };
            self.watch(position, subject, member, interest);
        }
    }

    fn watch(&mut self, test: usize, subject: Subject, member: MemberId, interest: Interest) {
        let target = match subject {
            Subject::Variable(variable) => Target::Interface(self.rule.variables[variable].interface),
            Subject::Entity(index) => Target::Entity(EntityId(index as u32)),
        };
        self.plan.watches.push(Watch { test, subject, target, member, interest });
    }

    /// `later` are the places that come after `calls` in some sequence. Places are met in order.
    fn calls(&mut self, calls: &Calls, later: &[usize]) {
        match calls {
            Calls::Parallel(parts) => parts.iter().for_each(|part| self.calls(part, later)),
            Calls::Sequence(parts) => {
                for (index, part) in parts.iter().enumerate() {
                    let later: Vec<usize> = parts[index + 1..]
                        .iter()
                        .flat_map(Calls::places)
                        .chain(later.iter().copied())
                        .collect();
                    self.calls(part, &later);
                }
            }
            Calls::Call(place) => {
                let call = &self.rule.calls[*place];
                let filter_reads: Vec<_> = call.filter.iter().flat_map(Comparison::reads).collect();
                let mut goals = vec![self.goal(
                    Claim::Reaches(*place),
                    bit(call.subject) | variables(&filter_reads),
                    &call.filter,
                )];
                for other in later
                    .iter()
                    .copied()
                    .filter(|other| !call.cumulative && self.rule.calls[*other].action == call.action)
                {
                    let variables = bit(call.subject)
                        | bit(self.rule.calls[other].subject)
                        | variables(&self.rule.calls[other].reads());
                    goals.push(self.goal(Claim::Outlives { call: *place, later: other }, variables, []));
                }
                let outputs = call
                    .arguments
                    .iter()
                    .fold(bit(call.subject), |all, (argument, _)| all | variables(&argument.reads()));
                self.plan.calls.push(CallPlan { goals, outputs });
            }
        }
    }

    /// `implied` are comparisons that are true in `now` whenever the claim is.
    fn goal<'c>(
        &mut self,
        claim: Claim,
        all: Variables,
        implied: impl IntoIterator<Item = &'c Comparison>,
    ) -> GoalId {
        let mut lookups = Vec::new();
        for equality in implied.into_iter().filter(|part| part.relation == Relation::Equal) {
            let left = Expression::Member(equality.subject, equality.member);
            for (side, key) in [(&left, &equality.right), (&equality.right, &left)] {
                let needs = variables(&key.reads());
                if let Expression::Member(subject @ Subject::Variable(variable), member) = *side
                    && needs & bit(subject) == 0
                    && self.seeded != Some(subject)
                {
                    self.plan.indexed.push((self.rule.variables[variable].interface, member));
                    lookups.push(Lookup { variable, member, key: key.clone(), needs });
                }
            }
        }
        self.plan.goals.push(Goal { claim, variables: all, lookups });
        self.plan.goals.len() as GoalId - 1
    }
}

fn always_seeded(rule: &Rule) -> Option<Subject> {
    let Condition::Test(only) = rule.when else { return None };
    let test = &rule.tests[only];
    let watched = if test.group.is_some() {
        test.reads()
    } else {
        test.comparison.iter().flat_map(Comparison::reads).collect()
    };
    watched.iter().all(|(subject, _)| *subject == test.subject).then_some(test.subject)
}

fn bit(subject: Subject) -> Variables {
    match subject {
        Subject::Variable(variable) => 1 << variable,
        Subject::Entity(_) => 0,
    }
}

fn variables(reads: &[(Subject, MemberId)]) -> Variables {
    reads.iter().fold(0, |all, (subject, _)| all | bit(*subject))
}
