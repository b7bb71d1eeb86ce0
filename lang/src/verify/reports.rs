//! The reports that are worth trying.

use std::collections::BTreeSet;

use protocol::{Change, Value};

use super::Answer;
use crate::engine::World;
use crate::program::{Comparison, Expression, MemberId, Rule, Subject};
use crate::{HashSet, Member, Program, Role, Type};

/// How many more values are tried for an event that is not only compared with literals.
const MAX_EXTRA_VALUES: usize = 8;

/// The properties searched for, and the rules that can bear on them.
pub(super) struct Relevance {
    /// Whether each rule or property is relevant, by position.
    pub rules: Vec<bool>,
}

impl Relevance {
    pub(super) fn of(program: &Program, properties: &[usize], answers: &[Answer]) -> Self {
        let (mut rules, mut read) = (vec![false; program.rules.len()], HashSet::<MemberId>::default());
        let mut found = properties.to_vec();
        while !found.is_empty() {
            for rule in found {
                rules[rule] = true;
                read.extend(reads(&program.rules[rule]).map(|(_, member)| member));
            }
            let id = |name| program.schema.member_id(name);
            let answered =
                answers.iter().filter(|answer| id(&answer.event).is_some_and(|event| read.contains(&event)));
            read.extend(answered.filter_map(|answer| id(&answer.action)).collect::<Vec<_>>());
            let is_relevant = |rule: &usize| {
                !rules[*rule] && program.rules[*rule].calls.iter().any(|call| read.contains(&call.action))
            };
            found = (0..program.rule_count).filter(is_relevant).collect();
        }
        Self { rules }
    }
}

fn reads(rule: &Rule) -> impl Iterator<Item = (Subject, MemberId)> {
    rule.tests.iter().flat_map(|test| test.reads()).chain(rule.calls.iter().flat_map(|call| call.reads()))
}

/// Reports of each event that a relevant rule reads, with the values that its comparisons tell apart.
pub(super) fn candidate_reports(world: &World, relevance: &Relevance, answers: &[Answer]) -> Vec<Change> {
    let program = world.program();
    let rules: Vec<&Rule> = program
        .rules
        .iter()
        .zip(&relevance.rules)
        .filter_map(|(rule, is_relevant)| is_relevant.then_some(rule))
        .collect();
    let mut candidate_reports = Vec::new();
    for (entity, kind) in world.entities().filter_map(|entity| Some((entity, world.kind_of(entity)?))) {
        for member in kind.members.iter().filter(|member| matches!(member.role, Role::Event { .. })) {
            let is_this_event = |rule: &Rule, (subject, read): (Subject, MemberId)| {
                read == member.id
                    && match subject {
                        Subject::Entity(index) => program.entities[index].name == *entity,
                        Subject::Variable(variable) => kind.is_a(rule.variables[variable].interface),
                    }
            };
            let uses: usize =
                rules.iter().map(|rule| reads(rule).filter(|read| is_this_event(rule, *read)).count()).sum();
            if uses == 0
                || answers.iter().any(|answer| {
                    answer.is_only_cause && (&answer.entity, &answer.event) == (entity, &member.name)
                })
            {
                continue;
            }
            let compared = rules.iter().flat_map(|rule| {
                rule.comparisons().filter(|part| is_this_event(rule, (part.subject, part.member)))
            });
            let with_literals: Vec<&Comparison> =
                compared.filter(|part| matches!(part.right, Expression::Literal(_))).collect();
            let values = values(member, &with_literals, (with_literals.len() < uses).then_some(&rules[..]));
            candidate_reports.extend(values.into_iter().map(|value| Change {
                entity: entity.clone(),
                member: member.name.clone(),
                value: Some(value),
            }));
        }
    }
    candidate_reports
}

/// The values to try for `member`, given its comparisons with literals. If it is used in other ways too, the
/// caller passes `rules`, any of whose literals may matter.
fn values(member: &Member, with_literals: &[&Comparison], rules: Option<&[&Rule]>) -> Vec<Value> {
    let mut outcomes = HashSet::default();
    let mut values =
        values_around(&member.value_type, with_literals.iter().flat_map(|part| part.right.literals()));
    values.retain(|value| {
        let truths = with_literals.iter().flat_map(|part| {
            part.right.literals().into_iter().map(|right| part.relation.holds(value, right))
        });
        outcomes.insert(truths.collect::<Vec<bool>>())
    });
    if let Some(rules) = rules {
        let arguments = rules
            .iter()
            .flat_map(|rule| &rule.calls)
            .flat_map(|call| &call.arguments)
            .map(|argument| &argument.expression);
        let expressions =
            rules.iter().flat_map(|rule| rule.comparisons()).map(|part| &part.right).chain(arguments);
        let others = values_around(&member.value_type, expressions.flat_map(Expression::literals));
        let last = others.len() - 1;
        let spread: BTreeSet<&Value> =
            (0..MAX_EXTRA_VALUES).map(|step| &others[step * last / (MAX_EXTRA_VALUES - 1)]).collect();
        values
            .extend(spread.into_iter().filter(|value| !values.contains(value)).cloned().collect::<Vec<_>>());
    }
    values
}

/// At least two values of the type: the literals, and some between and beyond them.
fn values_around<'a>(of: &Type, literals: impl Iterator<Item = &'a Value>) -> Vec<Value> {
    let literals: BTreeSet<&Value> = literals.collect();
    if !of.is_number() {
        let own = literals.into_iter().filter_map(|value| of.convert(value));
        let others = if *of == Type::Boolean {
            [false.into(), true.into()]
        } else {
            ["other".into(), "unknown".into()]
        };
        return own.chain(others).collect::<BTreeSet<Value>>().into_iter().collect();
    }
    let mut numbers: Vec<f64> = literals.iter().filter_map(|value| value.as_float()).collect();
    numbers.extend(numbers.is_empty().then_some(0.0));
    numbers.sort_by(f64::total_cmp);
    let between = numbers.windows(2).map(|pair| pair[0].midpoint(pair[1]));
    let all =
        numbers.iter().copied().chain(between).chain([numbers[0] - 1.0, numbers[numbers.len() - 1] + 1.0]);
    let values = all.filter_map(|number| {
        if *of == Type::Integer { Some(Value::Integer(number.round() as i64)) } else { Value::float(number) }
    });
    values.collect::<BTreeSet<Value>>().into_iter().collect()
}
