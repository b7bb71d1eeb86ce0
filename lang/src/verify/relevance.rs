//! What can bear on the properties that are searched for: which rules, and which members of which entities.

use protocol::Value;

use super::Answer;
use crate::program::{Expression, InterfaceId, MemberId, Origin, Relation, Rule, Subject, Timing};
use crate::{HashSet, Kind, Member, Program};

pub(super) struct Relevance {
    /// Whether each rule or property is relevant, by position.
    pub rules: Vec<bool>,
    /// The actions whose calls matter.
    pub actions: HashSet<MemberId>,
    pub reads: Vec<Read>,
    /// The literals of the relevant rules and derived events.
    pub literals: Vec<Value>,
    /// The interfaces that they range over.
    pub interfaces: Vec<InterfaceId>,
    /// Whether a relevant rule reads `now`.
    pub reads_time: bool,
}

/// One place where a member is read.
#[derive(Clone)]
pub(super) struct Read {
    of: Owner,
    pub member: MemberId,
    /// The comparisons with literals that its value goes into, perhaps by way of derived events.
    pub thresholds: Vec<(Relation, Value)>,
    /// Whether nothing about the value counts but the outcomes of those.
    pub is_only_compared: bool,
}

/// The entities whose member is read.
#[derive(Clone, Copy)]
enum Owner {
    Declared(usize),
    Any(InterfaceId),
}

impl Read {
    pub(super) fn is_of(&self, program: &Program, entity: &str, kind: &Kind) -> bool {
        match self.of {
            Owner::Declared(position) => program.entities[position].name == entity,
            Owner::Any(interface) => kind.is_a(interface),
        }
    }
}

impl Relevance {
    pub(super) fn of(program: &Program, properties: &[usize], answers: &[Answer]) -> Self {
        let mut rules = vec![false; program.rules.len()];
        let mut found = properties.to_vec();
        loop {
            found.into_iter().for_each(|rule| rules[rule] = true);
            let mut relevance = Self::of_rules(program, rules);
            let can_be_blocked = relevance.add_actions(program, answers);
            // A claim on one action of an entity can block all its other actions.
            let is_relevant = |rule: &Rule| {
                rule.calls.iter().any(|call| relevance.actions.contains(&call.action))
                    || can_be_blocked && claimed_actions(rule).next().is_some()
            };
            let others = (0..program.rule_count).filter(|rule| !relevance.rules[*rule]);
            found = others.filter(|rule| is_relevant(&program.rules[*rule])).collect();
            if found.is_empty() {
                return relevance;
            }
            rules = relevance.rules;
        }
    }

    /// Gathers what these rules read, and no more rules.
    pub(super) fn of_rules(program: &Program, rules: Vec<bool>) -> Self {
        let chosen: Vec<&Rule> =
            program.rules.iter().zip(&rules).filter(|(_, is)| **is).map(|(rule, _)| rule).collect();
        let mut relevance = Self {
            rules,
            actions: HashSet::default(),
            reads: Vec::new(),
            literals: Vec::new(),
            interfaces: Vec::new(),
            reads_time: false,
        };
        chosen.into_iter().for_each(|rule| relevance.add_rule(rule));
        // In this order, all that reads a derived event has been added when its turn comes.
        for derived in program.derived.iter().rev() {
            let readers: Vec<&Read> =
                relevance.reads.iter().filter(|read| read.member == derived.member.id).collect();
            if readers.is_empty() {
                continue;
            }
            let inherited: HashSet<_> = readers.iter().flat_map(|read| read.thresholds.clone()).collect();
            let first = relevance.reads.len();
            relevance.add_expression(
                &derived.expression,
                &|subject| owner(subject, |_| derived.interface),
                None,
            );
            for read in relevance.reads[first..].iter_mut().filter(|read| !read.is_only_compared) {
                read.thresholds.extend(inherited.iter().cloned());
            }
        }
        relevance
    }

    fn add_rule(&mut self, rule: &Rule) {
        let owner_of = |subject| owner(subject, |variable| rule.variables[variable].interface);
        self.interfaces.extend(rule.variables.iter().map(|variable| variable.interface));
        for part in rule.comparisons() {
            self.add_comparison(owner_of(part.subject), part.member, part.relation, &part.right);
            self.add_expression(&part.right, &owner_of, None);
        }
        rule.arguments().for_each(|argument| self.add_expression(argument, &owner_of, None));
        for test in &rule.tests {
            let changed = test.comparison.is_none().then_some((test.subject, test.event));
            let grouping = test.group.and_then(|group| Some((test.subject, group.by?)));
            let factor = test.wait.and_then(|wait| wait.factor);
            for (subject, member) in [changed, grouping, factor].into_iter().flatten() {
                self.add_read(owner_of(subject), member, None);
            }
        }
    }

    /// `element` is the range of the aggregate that the expression stands in.
    fn add_expression(
        &mut self,
        expression: &Expression,
        owner_of: &dyn Fn(Subject) -> Owner,
        element: Option<Owner>,
    ) {
        let as_member = |expression: &Expression| match expression {
            Expression::Member(subject, member) => Some((owner_of(*subject), *member)),
            Expression::Element(member) => Some((element?, *member)),
            _ => None,
        };
        match expression {
            Expression::Literal(value) => self.literals.push(value.clone()),
            Expression::Now => self.reads_time = true,
            Expression::Aggregate(aggregate) => {
                let range = Owner::Any(aggregate.interface);
                self.interfaces.push(aggregate.interface);
                aggregate
                    .filter
                    .iter()
                    .for_each(|part| self.add_comparison(range, part.member, part.relation, &part.right));
                aggregate.expressions().for_each(|part| self.add_expression(part, owner_of, Some(range)));
            }
            Expression::Compare(relation, sides) if let Some((of, member)) = as_member(&sides[0]) => {
                self.add_comparison(of, member, *relation, &sides[1]);
                self.add_expression(&sides[1], owner_of, element);
            }
            _ if let Some((of, member)) = as_member(expression) => self.add_read(of, member, None),
            _ => expression.operands().iter().for_each(|part| self.add_expression(part, owner_of, element)),
        }
    }

    fn add_comparison(&mut self, of: Owner, member: MemberId, relation: Relation, right: &Expression) {
        let literal = if let Expression::Literal(value) = right { Some(value) } else { None };
        self.add_read(of, member, literal.map(|value| (relation, value.clone())));
    }

    fn add_read(&mut self, of: Owner, member: MemberId, threshold: Option<(Relation, Value)>) {
        self.reads.push(Read {
            of,
            member,
            is_only_compared: threshold.is_some(),
            thresholds: Vec::from_iter(threshold),
        });
    }

    /// Adds the actions that are read, answered by what is read, or set it. Gives whether a rank can block one of them.
    fn add_actions(&mut self, program: &Program, answers: &[Answer]) -> bool {
        let read: HashSet<MemberId> = self.reads.iter().map(|read| read.member).collect();
        let id = |name| program.schema.member_id(name);
        let answered =
            answers.iter().filter(|answer| id(&answer.event).is_some_and(|event| read.contains(&event)));
        let setters = members(program)
            .filter(|member| matches!(member.origin, Origin::SetterOf(state) if read.contains(&state)));
        self.actions
            .extend(answered.filter_map(|answer| id(&answer.action)).chain(setters.map(|member| member.id)));
        self.actions.extend(&read);
        let can_be_blocked =
            members(program).any(|member| member.can_be_claimed() && self.actions.contains(&member.id));
        if can_be_blocked {
            self.actions.extend(program.rules.iter().flat_map(claimed_actions));
        }
        can_be_blocked
    }
}

fn owner(subject: Subject, interface_of: impl Fn(usize) -> InterfaceId) -> Owner {
    match subject {
        Subject::Entity(position) => Owner::Declared(position),
        Subject::Variable(variable) => Owner::Any(interface_of(variable)),
    }
}

fn members(program: &Program) -> impl Iterator<Item = &Member> {
    program.interfaces().flat_map(|interface| &interface.kind.members)
}

fn claimed_actions(rule: &Rule) -> impl Iterator<Item = MemberId> {
    let claims = rule.calls.iter().filter(|call| rule.is_standing || matches!(call.timing, Timing::Hold(_)));
    claims.map(|call| call.action)
}
