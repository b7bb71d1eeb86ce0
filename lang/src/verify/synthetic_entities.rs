//! Made-up entities, for a program whose devices are discovered.

use protocol::{Arrival, Name, Value};

use super::relevance::{Read, Relevance};
use super::reports::words;
use crate::engine::World;
use crate::program::Relation;
use crate::{IndexSet, Member, Role, Type};

/// How many of the values that the program names for an attribute get an entity.
const MAX_ATTRIBUTE_VALUES: usize = 3;

/// Makes up entities for each interface that a rule variable or an aggregate ranges over, that has no entity, and whose name
/// `is_wanted`. There are `copies` of them for each value that filters name for their attributes.
pub fn synthetic_entities(world: &World, copies: usize, is_wanted: impl Fn(&Name) -> bool) -> Vec<Arrival> {
    let program = world.program();
    let Relevance { interfaces, reads, .. } = Relevance::of_rules(program, vec![true; program.rules.len()]);
    // A room is made up by giving it a device.
    let source =
        |id| program.per_interfaces.iter().find(|per| per.interface == id).map_or(id, |per| per.source);
    let used: IndexSet<_> = interfaces.into_iter().map(source).collect();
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
            .map(|member| (member, attribute_values(world, &reads, member)))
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
fn attribute_values(world: &World, reads: &[Read], attribute: &Member) -> IndexSet<Value> {
    let any = || match attribute.value_type {
        Type::Boolean => Value::Boolean(true),
        Type::String => words(attribute, 0).map_or("a".into(), |words| words[0].clone()),
        _ => Value::Integer(1),
    };
    let comparisons =
        reads.iter().filter(|read| read.member == attribute.id).flat_map(|read| &read.thresholds);
    let named = comparisons.map(|(relation, literal)| match (literal, relation) {
        (Value::Integer(number), Relation::Less) => number.saturating_sub(1).into(),
        (Value::Integer(number), Relation::Greater | Relation::Unequal) => number.saturating_add(1).into(),
        (Value::Boolean(truth), Relation::Unequal) => (!truth).into(),
        (_, Relation::Unequal) => words(attribute, 0)
            .and_then(|words| words.into_iter().find(|word| word != literal))
            .unwrap_or_else(any),
        (value, _) => value.clone(),
    });
    let mut values: IndexSet<Value> = named.filter_map(|value| attribute.convert(&value)).collect();
    values.truncate(MAX_ATTRIBUTE_VALUES);
    if values.is_empty() && !attribute.is_built_in() {
        let known = world.entities().filter_map(|entity| world.value(entity, &attribute.name).cloned());
        values.extend(known.chain([any()]).find_map(|value| attribute.convert(&value)));
    }
    values
}
