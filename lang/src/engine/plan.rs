//! What can be worked out about a rule before it runs: what to watch, what to
//! index, and the goals that a binding must meet.

use super::store::EntityId;
use super::watch::{Interest, RulePart, Watch, WatchTarget};
use crate::Conjunction;
use crate::program::{
    Comparison, Condition, Each, Expression, InterfaceId, MemberId, Relation, Rule, Subject, Test,
};

/// A set of rule variables, with one bit for each.
pub(super) type VariableSet = u64;

/// A position in [`Plan::goals`].
pub(super) type GoalId = u32;

/// How one rule or property is evaluated.
#[derive(Default)]
pub(super) struct Plan {
    pub watches: Vec<Watch>,
    /// The members that the store must index for this rule.
    pub indexed: Vec<(InterfaceId, MemberId)>,
    pub goals: Vec<Goal>,
    /// The plan of each test, by position.
    pub tests: Vec<TestPlan>,
    /// The plan of each call, by place. A property has one for each side of its outermost `or` instead.
    pub calls: Vec<CallPlan>,
}

pub(super) struct TestPlan {
    pub grouping: Grouping,
    /// The goals that must be met for the rule to act because this test fires. Only tests of `when` have
    /// them.
    pub trigger: Option<Vec<GoalId>>,
}

/// How the groups of a test are found.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Grouping {
    /// The test has no `all`.
    None,
    /// The groups are the same for every binding, so their agreement is counted as members change.
    Counted {
        /// Whether the rest of the rule cannot tell a group's members apart, so that one can stand for all.
        interchangeable: bool,
    },
    /// The groups depend on other rule variables, so they are searched when needed.
    Searched(Partition),
}

/// An indexed member whose value all entities of a searched group share.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Partition {
    /// There is none, so the whole interface is searched.
    Whole,
    /// The attribute that `groupby` names.
    GroupBy(MemberId),
    /// The left side of the equality at this position in the filter.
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
    /// The rule variables that decide the entity and the arguments. For the others, one binding is enough.
    pub outputs: VariableSet,
}

/// Something that must be true of a binding.
pub(super) struct Goal {
    pub predicate: Predicate,
    /// The rule variables that must be decided before the predicate can be checked.
    pub variables: VariableSet,
    pub lookups: Vec<IndexLookup>,
}

/// Which of a condition's two truth values is asked for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TestMode {
    /// The level: it is true now.
    Holds,
    /// The edge: it has just become true.
    Fires,
}

/// What a goal asks of a binding.
pub(super) enum Predicate {
    /// The test at this position holds, or fires.
    Test(usize, TestMode),
    /// The only counted group of this test agrees. The test's holding implies this, but this needs no
    /// binding.
    GroupAgrees(usize),
    /// All the goals of at least one of these lists are met.
    AnyOf(Vec<Vec<GoalId>>),
    /// The variable of the `each` at this position is bound and passes its filter.
    EachApplies(usize),
    /// The subject of the call at this place is present and passes its filter.
    CallApplies(usize),
    /// The call at the place `call` is not replaced by the one at `later`, which follows it in a sequence.
    NotReplaced { call: usize, later: usize },
}

/// Says that a goal can be met only if `variable.member` equals `key`, so that an index can find the
/// variable.
pub(super) struct IndexLookup {
    pub variable: usize,
    pub member: MemberId,
    pub key: Expression,
    /// The rule variables that `key` reads.
    pub needs: VariableSet,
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
        let guard =
            rule.guard.as_ref().map(|guard| planner.goals(guard, TestMode::Holds)).unwrap_or_default();
        let mut shared_goals = planner.each();
        if rule.is_standing {
            planner.watch_levels();
            shared_goals.extend(guard);
        } else {
            planner.triggers(&rule.when, guard);
            (0..rule.tests.len()).for_each(|position| planner.watches(position));
        }
        (0..rule.calls.len()).for_each(|place| planner.call(place, &shared_goals));
        planner.plan
    }
}

struct Planner<'a> {
    rule: &'a Rule,
    conjunction: Conjunction,
    /// A rule variable that every seed binds, so that no index is needed to find it.
    seeded: Option<Subject>,
    plan: Plan,
}

impl Planner<'_> {
    fn property(&mut self) {
        self.seeded = None;
        for side in self.rule.when.sides() {
            let outputs = self.rule.variables_of(side).iter().fold(0, |all, variable| all | 1 << variable);
            let goals = self.goals(side, TestMode::Holds);
            self.plan.calls.push(CallPlan { goals, outputs });
        }
        self.watch_levels();
    }

    /// A property or a standing rule is about a level and not an edge, so every write to what it reads matters.
    fn watch_levels(&mut self) {
        for (position, test) in self.rule.tests.iter().enumerate() {
            for (subject, member) in test.reads() {
                self.watch(RulePart::Test(position), subject, member, Interest::Always);
            }
        }
    }

    fn each(&mut self) -> Vec<GoalId> {
        let goals = self.rule.each.iter().enumerate().map(|(position, each)| {
            self.goal(
                Predicate::EachApplies(position),
                1 << each.variable | variables(&each.reads()),
                &each.filter,
            )
        });
        goals.collect()
    }

    fn test(&mut self, position: usize, test: &Test) {
        let grouping = match test.group {
            None => Grouping::None,
            Some(group) if variables(&test.reads()) == 1 << group.variable => {
                Grouping::Counted { interchangeable: self.members_are_interchangeable(position) }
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

    fn members_are_interchangeable(&self, position: usize) -> bool {
        let Test { subject, group, .. } = &self.rule.tests[position];
        let others =
            self.rule.tests.iter().enumerate().filter(|(other, _)| *other != position).map(|(_, test)| test);
        let mut reads = (0..self.rule.calls.len())
            .flat_map(|place| self.rule.calls[place].reads())
            .chain(others.clone().flat_map(Test::reads))
            .chain(self.rule.each.iter().flat_map(Each::reads));
        // A test that must fire too reads `before`, where the members may have differed.
        (self.conjunction == Conjunction::OneEdge || self.rule.tests.len() == 1)
            && self.rule.calls.iter().all(|call| call.subject != *subject)
            && reads
                .all(|(read, member)| read != *subject || group.and_then(|group| group.by) == Some(member))
    }

    /// The goals that must be met for `condition` to hold or to fire. The sides of an `and` are asked to fire
    /// only under [`Conjunction::Simultaneous`].
    fn goals(&mut self, condition: &Condition, mode: TestMode) -> Vec<GoalId> {
        match condition {
            Condition::And(parts) => parts.iter().flat_map(|part| self.goals(part, mode)).collect(),
            Condition::Or(parts) => {
                let alternatives: Vec<_> = parts.iter().map(|part| self.goals(part, mode)).collect();
                let variables = alternatives
                    .iter()
                    .flatten()
                    .fold(0, |all, goal| all | self.plan.goals[*goal as usize].variables);
                vec![self.goal(Predicate::AnyOf(alternatives), variables, [])]
            }
            Condition::Test(position) => {
                let test = &self.rule.tests[*position];
                let predicate = Predicate::Test(*position, mode);
                let mut goals = vec![self.goal(
                    predicate,
                    variables(&test.reads()),
                    test.filter.iter().chain(&test.comparison),
                )];
                let counted = matches!(self.plan.tests[*position].grouping, Grouping::Counted { .. });
                if counted && test.group.is_some_and(|group| group.by.is_none()) {
                    goals.push(self.goal(Predicate::GroupAgrees(*position), 0, []));
                }
                goals
            }
        }
    }

    /// Plans the trigger of each test in `condition`. `requirements` are the other goals that must be met for
    /// the rule to act when `condition` fires.
    fn triggers(&mut self, condition: &Condition, requirements: Vec<GoalId>) {
        match condition {
            Condition::Test(position) => {
                self.plan.tests[*position].trigger =
                    Some([self.goals(condition, TestMode::Fires), requirements].concat())
            }
            Condition::Or(parts) => parts.iter().for_each(|part| self.triggers(part, requirements.clone())),
            Condition::And(parts) => {
                let other_sides = match self.conjunction {
                    Conjunction::OneEdge => TestMode::Holds,
                    Conjunction::Simultaneous => TestMode::Fires,
                };
                let sides: Vec<_> = parts.iter().map(|part| self.goals(part, other_sides)).collect();
                for (index, part) in parts.iter().enumerate() {
                    self.triggers(
                        part,
                        [sides[..index].concat(), sides[index + 1..].concat(), requirements.clone()].concat(),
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
        let literal_interest =
            test.filter.iter().chain(&test.comparison).find_map(|part| match (&part.right, part.relation) {
                (Expression::Literal(value), Relation::Equal) => {
                    Some(Interest::EdgeIf(part.member, value.clone()))
                }
                _ => None,
            });
        let sees_undefined = test.comparison.as_ref().is_some_and(|part| part.right.sees_undefined());
        for (subject, member) in reads {
            let interest = match &literal_interest {
                _ if keeps_state || test.group.is_some() || sees_undefined => Interest::Always,
                Some(literal_interest) if subject == test.subject => literal_interest.clone(),
                _ => Interest::Edge,
            };
            self.watch(RulePart::Test(position), subject, member, interest);
        }
    }

    fn watch(&mut self, part: RulePart, subject: Subject, member: MemberId, interest: Interest) {
        let target = match subject {
            Subject::Variable(variable) => WatchTarget::Interface(self.rule.variables[variable].interface),
            Subject::Entity(index) => WatchTarget::Entity(EntityId(index as u32)),
        };
        self.plan.watches.push(Watch { part, subject, target, member, interest });
    }

    /// Plans the call at `place`. Its bindings must meet `shared_goals` too.
    fn call(&mut self, place: usize, shared_goals: &[GoalId]) {
        let (rule, call) = (self.rule, &self.rule.calls[place]);
        let filter_reads: Vec<_> = call.filter.iter().flat_map(Comparison::reads).collect();
        let mut goals = shared_goals.to_vec();
        goals.push(self.goal(
            Predicate::CallApplies(place),
            bit(call.subject) | variables(&filter_reads),
            &call.filter,
        ));
        let replacing = rule.replacing_calls(place);
        for later in replacing.iter().copied() {
            let variables =
                bit(call.subject) | bit(rule.calls[later].subject) | variables(&rule.calls[later].reads());
            goals.push(self.goal(Predicate::NotReplaced { call: place, later }, variables, []));
        }
        let outputs = call
            .arguments
            .iter()
            .fold(bit(call.subject), |all, argument| all | variables(&argument.expression.reads()));
        self.plan.calls.push(CallPlan { goals, outputs });
        if !rule.is_standing {
            return;
        }
        // Every entity has a name, so a watch on that sees it join and leave.
        let calls = replacing
            .into_iter()
            .chain([place])
            .map(|place| (rule.calls[place].subject, rule.calls[place].reads()));
        for (subject, reads) in
            calls.chain(rule.each.iter().map(|each| (Subject::Variable(each.variable), each.reads())))
        {
            for (subject, member) in reads.into_iter().chain([(subject, MemberId::NAME)]) {
                self.watch(RulePart::Call(place), subject, member, Interest::Always);
            }
        }
    }

    /// Adds a goal. `implied` holds comparisons that are true in `now` whenever the predicate is.
    fn goal<'c>(
        &mut self,
        predicate: Predicate,
        all: VariableSet,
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
                    lookups.push(IndexLookup { variable, member, key: key.clone(), needs });
                }
            }
        }
        self.plan.goals.push(Goal { predicate, variables: all, lookups });
        self.plan.goals.len() as GoalId - 1
    }
}

/// The subject of the rule's only `when` test, if no other subject can make that test fire.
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

fn bit(subject: Subject) -> VariableSet {
    match subject {
        Subject::Variable(variable) => 1 << variable,
        Subject::Entity(_) => 0,
    }
}

fn variables(reads: &[(Subject, MemberId)]) -> VariableSet {
    reads.iter().fold(0, |all, (subject, _)| all | bit(*subject))
}
