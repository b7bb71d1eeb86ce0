//! The reports and the commands by hand that are worth trying.

use std::collections::BTreeSet;

use protocol::{Act, Change, Millis, Name, Value};

use super::Answer;
use super::relevance::{Read, Relevance};
use crate::engine::World;
use crate::program::Origin;
use crate::{HashSet, Kind, Member, Program, Role, Type};

/// How many more values are tried for an event that is not only compared with literals.
const MAX_EXTRA_VALUES: usize = 8;
/// The length of the holds that people are taken to begin.
const MANUAL_HOLD: Millis = 3_600_000;

/// Reports of each event that is relevant, with the values that its comparisons tell apart.
pub(super) fn candidate_reports(world: &World, relevance: &Relevance, answers: &[Answer]) -> Vec<Change> {
    let program = world.program();
    let mut reports = Vec::new();
    for (entity, kind) in world.entities().filter_map(|entity| Some((entity, world.kind_of(entity)?))) {
        for member in kind.members.iter().filter(|member| changes_from_outside(program, kind, member)) {
            let is_this_event = |read: &&Read| read.member == member.id && read.is_of(program, entity, kind);
            let reads: Vec<&Read> = relevance.reads.iter().filter(is_this_event).collect();
            let is_only_answered = answers.iter().any(|answer| {
                answer.is_only_cause && (&answer.entity, &answer.event) == (entity, &member.name)
            });
            if !reads.is_empty() && !is_only_answered {
                let report = |value| Change {
                    entity: entity.clone(),
                    member: member.name.clone(),
                    value: Some(value),
                };
                reports.extend(event_values(member, &reads, &relevance.literals).into_iter().map(report));
            }
        }
    }
    reports
}

/// State that no rule sets is a setting, which people change.
fn changes_from_outside(program: &Program, kind: &Kind, member: &Member) -> bool {
    match member.origin {
        Origin::State { .. } => {
            let setter = kind.members.iter().find(|setter| setter.origin == Origin::SetterOf(member.id));
            !program
                .rules
                .iter()
                .flat_map(|rule| &rule.calls)
                .any(|call| Some(call.action) == setter.map(|setter| setter.id))
        }
        Origin::Outside => {
            matches!(member.role, Role::Event { .. })
                && !program.per_interfaces.iter().any(|per| kind.is_a(per.interface))
        }
        Origin::SetterOf(_) | Origin::Derived => false,
    }
}

/// Each of `actions` on each entity that has it, with and without a hold.
pub(super) fn candidate_acts(world: &World, relevance: &Relevance, actions: &[Name]) -> Vec<Act> {
    let mut acts = Vec::new();
    for entity in world.entities() {
        for action in actions.iter().filter_map(|action| world.kind_of(entity)?.member(action)) {
            let Role::Action { parameters, .. } = &action.role else { continue };
            let choices: Vec<Vec<Value>> = (0..)
                .zip(parameters)
                .map(|(position, parameter)| {
                    words(action, position).unwrap_or_else(|| spread(parameter, &relevance.literals))
                })
                .collect();
            // The parameters take their values side by side, as all combinations could be too many.
            for turn in 0..choices.iter().map(Vec::len).max().unwrap_or(1) {
                let arguments = || choices.iter().map(|values| values[turn % values.len()].clone()).collect();
                let holds = [None].into_iter().chain(action.can_be_claimed().then_some(Some(MANUAL_HOLD)));
                let act = |hold| Act {
                    entity: entity.clone(),
                    action: action.name.clone(),
                    arguments: arguments(),
                    hold,
                    by: None,
                };
                acts.extend(holds.map(act));
            }
        }
    }
    acts
}

/// One value for each outcome of the comparisons with literals. If the event is used in other ways too, any of
/// `literals` may matter.
fn event_values(member: &Member, reads: &[&Read], literals: &[Value]) -> Vec<Value> {
    let thresholds = || reads.iter().flat_map(|read| &read.thresholds);
    let words = words(member, 0);
    let mut values = words
        .clone()
        .unwrap_or_else(|| values_around(&member.value_type, thresholds().map(|(_, literal)| literal)));
    let mut outcomes = HashSet::default();
    values.retain(|value| {
        outcomes.insert(
            thresholds().map(|(relation, literal)| relation.holds(value, literal)).collect::<Vec<bool>>(),
        )
    });
    if reads.iter().any(|read| !read.is_only_compared) {
        let mut others = words.unwrap_or_else(|| spread(&member.value_type, literals));
        others.retain(|value| !values.contains(value));
        values.extend(others);
    }
    values
}

/// The words of the enum at this position of the member's type.
pub(super) fn words(member: &Member, position: usize) -> Option<Vec<Value>> {
    Some(member.enum_at(position)?.words.iter().cloned().map(Value::String).collect())
}

/// A few values, spread evenly over those around the literals.
fn spread(of: &Type, literals: &[Value]) -> Vec<Value> {
    let all = values_around(of, literals.iter());
    let chosen = (0..MAX_EXTRA_VALUES).map(|step| &all[step * (all.len() - 1) / (MAX_EXTRA_VALUES - 1)]);
    chosen.collect::<BTreeSet<&Value>>().into_iter().cloned().collect()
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
