//! What follows from the rest of a store: the entities of `per` interfaces, and derived events.

use std::collections::BTreeMap;
use std::sync::Arc;

use protocol::{Name, Value};

use super::expression::Context;
use super::store::Store;
use crate::Program;
use crate::program::PerInterface;

/// `departed` holds the `per` entities that have left, with their state.
pub(super) fn complete(program: &Program, store: &mut Store, departed: &mut Store) {
    program.per_interfaces.iter().for_each(|per| make_per_entities(program, per, store, departed));
    for derived in &program.derived {
        for this in store.entities_of(derived.interface).cloned().collect::<Vec<_>>() {
            let context =
                Context { program, store, environment: &[Some(this.clone())], element: None, at: 0 };
            let value = context.evaluate(&derived.expression);
            store.update(&this, &derived.member.name, value.as_ref());
        }
    }
}

fn make_per_entities(program: &Program, per: &PerInterface, store: &mut Store, departed: &mut Store) {
    let attributes: Vec<&Name> =
        per.attributes.iter().map(|member| program.schema.member_name(*member)).collect();
    let combinations = store.entities_of(per.source).filter_map(|entity| {
        attributes.iter().map(|attribute| store.access(entity, attribute)).collect::<Option<Vec<Value>>>()
    });
    let needed: BTreeMap<Name, Vec<Value>> =
        combinations.map(|values| (name(per, &values), values)).collect();
    for present in store.entities_of(per.interface).cloned().collect::<Vec<_>>() {
        if !needed.contains_key(&present) {
            store.move_to(&present, departed);
        }
    }
    for (entity, values) in needed {
        if !store.contains(&entity) && !departed.move_to(&entity, store) {
            store.add(&entity, Arc::new(program.schema.interface(per.interface).kind.clone()));
            attributes
                .iter()
                .zip(&values)
                .for_each(|(attribute, value)| store.update(&entity, attribute, Some(value)));
        }
    }
}

fn name(per: &PerInterface, values: &[Value]) -> Name {
    let parts = values.iter().map(|value| match value {
        Value::String(text) => {
            text.split('/').map(|part| part.replace('%', "%25")).collect::<Vec<_>>().join("%2F")
        }
        other => other.to_string(),
    });
    format!("{}/{}", per.name, parts.collect::<Vec<_>>().join("/")).into()
}
