//! Values that a program names and that none of the site's devices has.

use std::collections::{BTreeMap, BTreeSet};

use protocol::{Name, Value};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::Findings;
use crate::json::from_json;
use crate::program::{Expression, InterfaceId, MemberId, Relation, Subject};
use crate::{Diagnostic, HashMap, Kind, Program, Role, spelling};

/// One of a site's entities, with the values that its members can have.
pub struct SiteEntity {
    /// The entity's name.
    pub entity: Name,
    /// Its interfaces.
    pub interfaces: Vec<Name>,
    /// The values that its attributes have, its events report and its actions take. A member that is not here
    /// can have any.
    pub ranges: BTreeMap<Name, Range>,
}

/// The values that a member can have.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Range {
    /// Exactly these values.
    OneOf(Vec<Json>),
    /// The numbers from the first to the second, inclusive.
    Between(f64, f64),
}

/// The values that one member can have in any of some entities.
#[derive(Default)]
struct PossibleValues {
    /// Whether one of the entities can have any value.
    is_unrestricted: bool,
    /// How many entities there are.
    entities: usize,
    values: BTreeSet<Value>,
    /// The lowest and the highest number of all their numeric ranges.
    bounds: Option<(f64, f64)>,
}

pub(super) fn find(program: &Program, suppliers: &[SiteEntity], findings: &mut Findings<'_>) {
    let mut kinds: HashMap<&[Name], Option<Kind>> = HashMap::default();
    for site_entity in suppliers {
        kinds.entry(&site_entity.interfaces).or_insert_with(|| program.kind(&site_entity.interfaces).ok());
    }
    let mut possible_by_member: HashMap<(&Name, Option<InterfaceId>, MemberId), PossibleValues> =
        HashMap::default();
    for (position, rule) in program.rules.iter().enumerate() {
        let tested = rule
            .tests
            .iter()
            .flat_map(|test| test.filter.iter().chain(&test.comparison).map(|part| (test.span, part)));
        let filtered = rule.calls.iter().flat_map(|call| call.filter.iter().map(|part| (call.span, part)));
        let compared = tested
            .chain(filtered)
            .map(|(span, part)| (span, part.subject, part.member, part.relation, &part.right));
        let given = rule.calls.iter().filter(|call| call.arguments.len() == 1);
        let given = given.map(|call| {
            (call.action_span, call.subject, call.action, Relation::Equal, &call.arguments[0].expression)
        });
        for (span, subject, member, relation, right) in compared.chain(given) {
            let Expression::Literal(value) = right else { continue };
            let member = program.member(rule, subject, member);
            let (owner, interface) = match subject {
                Subject::Entity(index) => (&program.entities[index].name, None),
                Subject::Variable(variable) => {
                    let interface = rule.variables[variable].interface;
                    (&program.schema.interface(interface).name, Some(interface))
                }
            };
            let possible = possible_by_member.entry((owner, interface, member.id)).or_insert_with(|| {
                let own = suppliers.iter().filter(|site_entity| match interface {
                    Some(interface) => {
                        kinds[&site_entity.interfaces[..]].as_ref().is_some_and(|kind| kind.is_a(interface))
                    }
                    None => site_entity.entity == *owner,
                });
                PossibleValues::of(own.map(|site_entity| site_entity.ranges.get(&member.name)))
            });
            if !possible.can_be(relation, value) {
                let verb = match member.role {
                    Role::Attribute => "has",
                    Role::Event { .. } => "reports",
                    Role::Action { .. } => "takes",
                };
                let subject = if interface.is_some() {
                    format!("no {owner} of this site {verb}")
                } else {
                    format!("{owner} never {verb}")
                };
                let message = format!("{subject} `{}` {}{value}", member.name, relation.in_words());
                findings.add(
                    &[position],
                    Diagnostic::warning("impossible-value", span, message).maybe_hint(possible.hint(value)),
                );
            }
        }
    }
}

impl PossibleValues {
    fn of<'a>(ranges: impl Iterator<Item = Option<&'a Range>>) -> Self {
        let mut possible = Self::default();
        for range in ranges {
            possible.entities += 1;
            match range {
                None => possible.is_unrestricted = true,
                Some(Range::OneOf(values)) => possible.values.extend(values.iter().filter_map(from_json)),
                Some(Range::Between(low, high)) => {
                    let (lowest, highest) = possible.bounds.unwrap_or((*low, *high));
                    possible.bounds = Some((lowest.min(*low), highest.max(*high)));
                }
            }
        }
        possible
    }

    fn can_be(&self, relation: Relation, value: &Value) -> bool {
        let within = self.bounds.zip(value.as_float()).is_some_and(|((low, high), number)| {
            [low, high, number.max(low).min(high)]
                .into_iter()
                .filter_map(Value::float)
                .any(|own| relation.holds(&own, value))
        });
        // With no entity yet, nothing is known.
        self.entities == 0
            || self.is_unrestricted
            || within
            || self.values.iter().any(|own| relation.holds(own, value))
    }

    fn hint(&self, value: &Value) -> Option<String> {
        if let Some((low, high)) = self.bounds {
            return Some(format!("it runs from {low} to {high}"));
        }
        if self.values.is_empty() {
            return Some("it has no value; `pantagruel devices` shows the attributes".into());
        }
        let known: Vec<String> = self.values.iter().map(Value::to_string).collect();
        spelling::hint(&value.to_string(), known.iter().map(String::as_str))
    }
}
