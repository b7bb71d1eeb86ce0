//! Values that a program names and that none of the site's devices has.

use std::collections::{BTreeMap, BTreeSet};

use protocol::{Name, Value};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::Findings;
use crate::json::from_json;
use crate::program::{Expression, MemberId, Relation, Subject};
use crate::{Diagnostic, HashMap, Kind, Program, Role, spelling};

/// One of a site's entities.
pub struct Supplier {
    pub entity: Name,
    pub interfaces: Vec<Name>,
    /// What its attributes are, its events can be, and its actions take. A member that is not here can be anything.
    pub ranges: BTreeMap<Name, Range>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Range {
    OneOf(Vec<Json>),
    Between(f64, f64),
}

/// What any of some entities can give one member.
#[derive(Default)]
struct Supply {
    is_open: bool,
    entities: usize,
    values: BTreeSet<Value>,
    bounds: Option<(f64, f64)>,
}

pub(super) fn find(program: &Program, suppliers: &[Supplier], findings: &mut Findings<'_>) {
    let mut kinds: HashMap<&[Name], Option<Kind>> = HashMap::default();
    for supplier in suppliers {
        kinds.entry(&supplier.interfaces).or_insert_with(|| program.kind(&supplier.interfaces).ok());
    }
    let mut supplies: HashMap<(&Name, bool, MemberId), Supply> = HashMap::default();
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
        let given =
            given.map(|call| (call.head, call.subject, call.action, Relation::Equal, &call.arguments[0].0));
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
            let supply = supplies.entry((owner, interface.is_some(), member.id)).or_insert_with(|| {
                let own = suppliers.iter().filter(|supplier| match interface {
                    Some(interface) => {
                        kinds[&supplier.interfaces[..]].as_ref().is_some_and(|kind| kind.is_a(interface))
                    }
                    None => supplier.entity == *owner,
                });
                Supply::of(own.map(|supplier| supplier.ranges.get(&member.name)))
            });
            if !supply.can_be(relation, value) {
                let verb = match member.role {
                    Role::Attribute => "has",
                    Role::Event { .. } => "reports",
                    Role::Action { .. } => "takes",
                };
                let who = if interface.is_some() {
                    format!("no {owner} of this site {verb}")
                } else {
                    format!("{owner} never {verb}")
                };
                let message = format!("{who} `{}` {}{value}", member.name, relation.in_words());
                findings.add(
                    &[position],
                    Diagnostic::warning("impossible-value", span, message).maybe_hint(supply.hint(value)),
                );
            }
        }
    }
}

impl Supply {
    fn of<'a>(ranges: impl Iterator<Item = Option<&'a Range>>) -> Self {
        let mut supply = Self::default();
        for range in ranges {
            supply.entities += 1;
            match range {
                None => supply.is_open = true,
                Some(Range::OneOf(values)) => supply.values.extend(values.iter().filter_map(from_json)),
                Some(Range::Between(low, high)) => {
                    let (lowest, highest) = supply.bounds.unwrap_or((*low, *high));
                    supply.bounds = Some((lowest.min(*low), highest.max(*high)));
                }
            }
        }
        supply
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
            || self.is_open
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
