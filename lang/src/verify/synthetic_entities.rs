//! Made-up entities, for a program whose devices are discovered.

use protocol::{Arrival, Name, Value};

use crate::engine::World;
use crate::program::{Expression, Relation};
use crate::{IndexSet, Member, Role, Type};

/// How many of the values that the program names for an attribute get an entity.
const MAX_ATTRIBUTE_VALUES: usize = 3;

/// Makes up entities for each interface that a rule variable ranges over, that has no entity, and whose name
/// `is_wanted`. There are `copies` of them for each value that filters name for their attributes.
pub fn synthetic_entities(world: &World, copies: usize, is_wanted: impl Fn(&Name) -> bool) -> Vec<Arrival> {
    let program = world.program();
    let used: IndexSet<_> =
        program.rules.iter().flat_map(|rule| &rule.variables).map(|variable| variable.interface).collect();
    let mut arrivals = Vec::new();
    for id in &used {
        let interface = program.schema.interface(*id);
        let has_descendant =
            used.iter().any(|other| other != id && program.schema.interface(*other).kind.is_a(*id));
        let has_entity =
            world.entities().any(|entity| world.kind_of(entity).is_some_and(|kind| kind.is_a(*id)));
        if has_descendant || has_entity || !is_wanted(&interface.name) {
            continue;
        }
        let attributes = interface.kind.members.iter().filter(|member| member.role == Role::Attribute);
        let attributes: Vec<_> = attributes
            .map(|member| (member, attribute_values(world, member)))
            .filter(|(_, values)| !values.is_empty())
            .collect();
        let count = attributes.iter().map(|(_, values)| values.len()).max().unwrap_or(1);
        let names = (1..).map(|number| Name::from(format!("{}_{number}", interface.name)));
        let names = names.filter(|name| world.kind_of(name).is_none() && program.entity(name).is_none());
        arrivals.extend((0..count * copies).zip(names).map(|(index, entity)| {
            Arrival {
                entity,
                interfaces: vec![interface.name.clone()],
                attributes: attributes
                    .iter()
                    .map(|(member, values)| (member.name.clone(), Some(values[index % values.len()].clone())))
                    .collect(),
            }
        }));
    }
    arrivals
}

/// The values to give an attribute: those that filters name, or else one that an entity has, or else any. The
/// built-in `name` gets only values that filters name.
fn attribute_values(world: &World, attribute: &Member) -> IndexSet<Value> {
    let any = || match attribute.value_type {
        Type::Boolean => Value::Boolean(true),
        Type::String => "a".into(),
        _ => Value::Integer(1),
    };
    let comparisons = world
        .program()
        .rules
        .iter()
        .flat_map(|rule| rule.comparisons())
        .filter(|part| part.member == attribute.id);
    let named = comparisons.filter_map(|part| match (&part.right, part.relation) {
        (Expression::Literal(Value::Integer(number)), Relation::Less) => {
            Some(number.saturating_sub(1).into())
        }
        (Expression::Literal(Value::Integer(number)), Relation::Greater | Relation::Unequal) => {
            Some(number.saturating_add(1).into())
        }
        (Expression::Literal(Value::Boolean(truth)), Relation::Unequal) => Some((!truth).into()),
        (Expression::Literal(_), Relation::Unequal) => Some(any()),
        (Expression::Literal(value), _) => Some(value.clone()),
        _ => None,
    });
    let mut values: IndexSet<Value> =
        named.filter_map(|value| attribute.value_type.convert(&value)).collect();
    values.truncate(MAX_ATTRIBUTE_VALUES);
    if values.is_empty() && !attribute.is_built_in() {
        let known = world.entities().filter_map(|entity| world.value(entity, &attribute.name).cloned());
        values.extend(known.chain([any()]).find_map(|value| attribute.value_type.convert(&value)));
    }
    values
}
