//! Puts a hypothesis into words, as the example in a warning.

use super::constraints::SymbolicEntity;
use super::firing_path::Offer;
use super::hypothesis::{Firing, Hypothesis};
use crate::program::{Expression, MemberId, Relation};
use crate::{IndexSet, duration};

/// Describes what happens in the first tick, as in "`detected` of m1 becomes true".
pub(super) fn describe_cause(hypothesis: &Hypothesis<'_>) -> String {
    let earliest = hypothesis.firings.iter().map(|firing| firing.ticks_ago).max();
    let firings = hypothesis.firings.iter().filter(|firing| Some(firing.ticks_ago) == earliest);
    let mut described = IndexSet::default();
    let triggers: IndexSet<String> =
        firings.filter_map(|firing| describe_trigger(hypothesis, *firing, &mut described)).collect();
    triggers.into_iter().collect::<Vec<_>>().join(" and ")
}

fn describe_trigger(
    hypothesis: &Hypothesis<'_>,
    firing: Firing<'_>,
    described: &mut IndexSet<(SymbolicEntity, MemberId)>,
) -> Option<String> {
    let Some(test) = firing.path.fires.map(|test| &firing.rule.tests[test]) else {
        let name = &firing.rule.name;
        return Some(match firing.path.offer {
            Offer::Now => format!("rule {name} comes into force"),
            Offer::Later if firing.rule.calls[firing.path.call?].is_put_off() => {
                format!("the `after` of rule {name} ends")
            }
            Offer::Later => format!("an entity that rule {name} holds comes back"),
        });
    };
    let what = match &test.comparison {
        None => "changes".into(),
        Some(comparison) => {
            let value = match &comparison.right {
                Expression::Literal(value) => value.to_string(),
                _ => "the value that it is compared with".into(),
            };
            let words = comparison.relation.in_words();
            match test.wait {
                Some(wait) => format!("has been {words}{value} for {}", duration::format(wait.length)),
                None if matches!(comparison.relation, Relation::Less | Relation::Greater) => {
                    format!("goes {words}{value}")
                }
                None => format!("becomes {words}{value}"),
            }
        }
    };
    let (event, entity) =
        (hypothesis.program.schema.member_name(test.event), hypothesis.entity(firing, test.subject));
    let is_known = described.iter().any(|(earlier, _)| *earlier == entity);
    let is_second = described
        .iter()
        .any(|(earlier, _)| describe_entity(hypothesis, *earlier) == describe_entity(hypothesis, entity));
    described.insert((entity, test.event)).then_some(())?;
    let owner = match test.group {
        Some(group) => {
            let interface =
                &hypothesis.program.schema.interface(firing.rule.variables[group.variable].interface).name;
            let by = group.by.map(|by| format!(" of one {}", hypothesis.program.schema.member_name(by)));
            format!("every {interface}{}", by.unwrap_or_default())
        }
        None if is_known && matches!(entity, SymbolicEntity::Unknown(_)) => "the same entity".into(),
        None if is_second && hypothesis.is_conflict && !hypothesis.has_one_reporter => {
            describe_entity(hypothesis, entity).replacen("some ", "another ", 1)
        }
        None => describe_entity(hypothesis, entity),
    };
    Some(format!("`{event}` of {owner} {what}"))
}

/// Describes the entity that the first firing acts on.
pub(super) fn describe_target(hypothesis: &Hypothesis<'_>) -> String {
    let target = hypothesis.target(hypothesis.firings[0]);
    target.map(|entity| describe_entity(hypothesis, entity)).unwrap_or_default()
}

/// Describes an entity, as in "lamp", "some Light" or "an entity that is both Light and Fan".
fn describe_entity(hypothesis: &Hypothesis<'_>, entity: SymbolicEntity) -> String {
    if let SymbolicEntity::Declared(index) = entity {
        return hypothesis.program.entities[index].name.to_string();
    }
    let kind = |interface| &hypothesis.program.schema.interface(interface).kind;
    let all = hypothesis.interfaces(entity);
    let own = all.clone().filter(|one| !all.clone().any(|other| other != *one && kind(other).is_a(*one)));
    let names: IndexSet<&str> =
        own.map(|interface| hypothesis.program.schema.interface(interface).name.as_str()).collect();
    match names.into_iter().collect::<Vec<_>>()[..] {
        [only] => format!("some {only}"),
        ref several => format!("an entity that is both {}", several.join(" and ")),
    }
}
