//! Rules that answer smoke, gas or a leak, and that a person's hold would block.

use protocol::Value;

use super::Findings;
use super::causes::definition;
use crate::program::{DerivedEvent, Expression, Relation, Rule, Subject, Test};
use crate::{Diagnostic, HashSet, Kind, MANUAL_PRIORITY, Member, Program, Role, Type};

/// A Boolean event that has one of these words in its name tells of a danger.
const DANGERS: [&str; 6] = ["smoke", "fire", "leak", "leaking", "flood", "monoxide"];

pub(super) fn find(program: &Program, findings: &mut Findings<'_>) {
    for (position, rule) in program.rules.iter().enumerate() {
        // At a person's priority a trigger gets through a hold, but a claim is set aside by it.
        if rule.priority > MANUAL_PRIORITY || rule.priority == MANUAL_PRIORITY && !rule.is_standing {
            continue;
        }
        let blockable =
            rule.calls.iter().find(|call| program.member(rule, call.subject, call.action).can_be_claimed());
        let deciding = if rule.is_standing { rule.guard.as_ref() } else { Some(&rule.when) };
        let mut tests =
            deciding.into_iter().flat_map(|condition| condition.tests()).map(|test| &rule.tests[test]);
        let Some((call, (test, danger))) = blockable.and_then(|call| {
            Some((call, tests.find_map(|test| Some((test, danger(program, rule, test)?)))?))
        }) else {
            continue;
        };
        let message = format!(
            "rule {} answers `{}`, but a person's hold on the entity would block {}",
            rule.name,
            danger.name,
            call.action_span.quote(&program.sources)
        );
        let warning = Diagnostic::warning("safety-priority", call.span, message)
            .related(test.span, "this tells of a danger")
            .hint(format!("give the rule a priority above {MANUAL_PRIORITY}, such as `priority 100`"));
        findings.add(&[position], warning);
    }
}

/// The event that tells of a danger, if the test is true because that event is.
fn danger<'a>(program: &'a Program, rule: &'a Rule, test: &Test) -> Option<&'a Member> {
    test.comparison.as_ref().filter(|part| asks_for_more(part.relation, &part.right))?;
    let (mut unvisited, mut seen) =
        (vec![program.member(rule, test.subject, test.event)], HashSet::default());
    while let Some(member) = unvisited.pop() {
        if is_danger(member) {
            return Some(member);
        }
        if let Some(derived) = definition(program, member).filter(|_| seen.insert(member.span)) {
            unvisited.extend(raising_members(program, derived));
        }
    }
    None
}

/// The members that make a derived event true, or greater, by being true.
fn raising_members<'a>(program: &'a Program, derived: &'a DerivedEvent) -> Vec<&'a Member> {
    let kind_of = |interface| -> &Kind { &program.schema.interface(interface).kind };
    let (mut unvisited, mut members) = (vec![&derived.expression], Vec::new());
    while let Some(expression) = unvisited.pop() {
        match expression {
            Expression::Member(Subject::Variable(_), member) => {
                members.extend(kind_of(derived.interface).member_by_id(*member))
            }
            Expression::Member(Subject::Entity(index), member) => {
                members.extend(program.entities[*index].kind.member_by_id(*member))
            }
            Expression::Logic(_, sides) | Expression::Otherwise(sides) => unvisited.extend(sides.iter()),
            Expression::Compare(relation, sides) if asks_for_more(*relation, &sides[1]) => {
                unvisited.push(&sides[0])
            }
            Expression::Aggregate(aggregate) => {
                let parts = aggregate.filter.iter().filter(|part| asks_for_more(part.relation, &part.right));
                members
                    .extend(parts.filter_map(|part| kind_of(aggregate.interface).member_by_id(part.member)));
            }
            _ => {}
        }
    }
    members
}

/// Whether a comparison is met by true and not by false, or by a high count and not by none.
fn asks_for_more(relation: Relation, right: &Expression) -> bool {
    let Expression::Literal(value) = right else { return false };
    let (none, some) = match value {
        Value::Boolean(_) => (false.into(), true.into()),
        Value::Integer(_) => (0.into(), i64::MAX.into()),
        _ => return false,
    };
    relation.holds(&some, value) && !relation.holds(&none, value)
}

fn is_danger(member: &Member) -> bool {
    let spaced: String = member
        .name
        .chars()
        .flat_map(|c| c.is_uppercase().then_some('_').into_iter().chain(c.to_lowercase()))
        .collect();
    let words: Vec<&str> = spaced.split('_').collect();
    let is_negated = words.iter().any(|word| ["no", "not", "free"].contains(word));
    // With other words, `gas` is more often a cooker or a meter.
    member.value_type == Type::Boolean
        && matches!(member.role, Role::Event { .. })
        && (words == ["gas"] || !is_negated && words.iter().any(|word| DANGERS.contains(word)))
}
