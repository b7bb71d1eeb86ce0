//! A scene in words.

use super::facts::Who;
use super::scene::{Act, Scene};
use crate::program::{Expression, MemberId, Relation};
use crate::{IndexSet, duration};

/// What happens in its first tick: "`detected` of m1 becomes true".
pub(super) fn beginning(scene: &Scene<'_>) -> String {
    let earliest = scene.acts.iter().map(|act| act.ago).max();
    let acts = scene.acts.iter().filter(|act| Some(act.ago) == earliest);
    let mut told = IndexSet::default();
    let happenings: IndexSet<String> = acts.filter_map(|act| happening(scene, *act, &mut told)).collect();
    happenings.into_iter().collect::<Vec<_>>().join(" and ")
}

fn happening(scene: &Scene<'_>, act: Act<'_>, told: &mut IndexSet<(Who, MemberId)>) -> Option<String> {
    let test = &act.rule.tests[act.way.fires?];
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
    let (event, who) = (scene.program.schema.member_name(test.event), scene.who(act, test.subject));
    let is_known = told.iter().any(|(earlier, _)| *earlier == who);
    let is_second = told.iter().any(|(earlier, _)| entity(scene, *earlier) == entity(scene, who));
    told.insert((who, test.event)).then_some(())?;
    let owner = match test.group {
        Some(group) => {
            let interface =
                &scene.program.schema.interface(act.rule.variables[group.variable].interface).name;
            let by = group.by.map(|by| format!(" of one {}", scene.program.schema.member_name(by)));
            format!("every {interface}{}", by.unwrap_or_default())
        }
        None if is_known && matches!(who, Who::Unknown(_)) => "the same entity".into(),
        None if is_second && scene.is_conflict && !scene.has_one_reporter => {
            entity(scene, who).replacen("some ", "another ", 1)
        }
        None => entity(scene, who),
    };
    Some(format!("`{event}` of {owner} {what}"))
}

/// "lamp", "some Light", "an entity that is both Light and Fan"
pub(super) fn entity(scene: &Scene<'_>, who: Who) -> String {
    if let Who::Declared(index) = who {
        return scene.program.entities[index].name.to_string();
    }
    let kind = |interface| &scene.program.schema.interface(interface).kind;
    let all = scene.interfaces(who);
    let own = all.clone().filter(|one| !all.clone().any(|other| other != *one && kind(other).is_a(*one)));
    let names: IndexSet<&str> =
        own.map(|interface| scene.program.schema.interface(interface).name.as_str()).collect();
    match names.into_iter().collect::<Vec<_>>()[..] {
        [only] => format!("some {only}"),
        ref several => format!("an entity that is both {}", several.join(" and ")),
    }
}
