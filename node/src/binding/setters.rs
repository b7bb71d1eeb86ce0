//! Works out what an action on a table of variables assigns, from the same writers and readers that a device has.

use std::collections::BTreeMap;

use hw::{Json, Properties};
use lang::Type;
use protocol::{Assignment, Conversion, Name, Operand, Setter};

use super::layout::Layout;
use super::reader::{PropertyMapping, Reader};
use super::writer::Writer;
use crate::software::variable_set_by;

/// What a writer puts into one property.
enum WrittenValue<'a> {
    Constant(&'a Json),
    Argument { position: usize, mapping: &'a PropertyMapping },
}

/// Gives a setter for each action of `layout`. `entities` are all those that are bound to the same table.
pub(crate) fn setters(layout: &Layout, entities: &[(&Name, &Layout)]) -> Vec<Setter> {
    let setter = |writer: &Writer| {
        let written = written_variables(writer);
        let readers = entities
            .iter()
            .flat_map(|(entity, layout)| layout.readers.iter().map(move |reader| (entity, reader)));
        let assignments = readers.filter_map(|(entity, reader)| {
            let variable = reader.mapping.path.first()?;
            let operand = operand(variable, written.get(variable.as_str())?, reader)?;
            Some(Assignment { entity: Name::clone(entity), member: reader.member.clone(), operand })
        });
        Setter { action: writer.action.clone(), assignments: assignments.collect() }
    };
    layout.writers.iter().map(setter).collect()
}

/// An argument replaces a constant for the same variable, as it does in a write to a device.
fn written_variables(writer: &Writer) -> BTreeMap<&str, WrittenValue<'_>> {
    let constants = writer.fixed.iter().map(|(key, json)| (key.as_str(), WrittenValue::Constant(json)));
    let arguments = writer.arguments.iter().enumerate().filter_map(|(position, mapping)| {
        Some((mapping.path.first()?.as_str(), WrittenValue::Argument { position, mapping }))
    });
    constants.chain(arguments).filter_map(|(key, written)| Some((variable_set_by(key)?, written))).collect()
}

fn operand(variable: &str, written: &WrittenValue<'_>, reader: &Reader) -> Option<Operand> {
    match written {
        WrittenValue::Constant(json) => {
            let report = Properties::from_iter([(variable.to_owned(), Json::clone(json))]);
            reader.read(&report.into()).ok()?.map(Operand::Constant)
        }
        WrittenValue::Argument { position, mapping } => Some(Operand::Argument {
            position: *position,
            conversions: conversions(mapping, &reader.mapping),
        }),
    }
}

fn conversions(written: &PropertyMapping, read: &PropertyMapping) -> Vec<Conversion> {
    let is_float = read.value_type == Type::Float;
    let steps = [
        (written.invert != read.invert).then_some(Conversion::Negate),
        written.scale.map(Conversion::Divide),
        written.rounds_when_written().then_some(Conversion::Round),
        // Multiplying by one makes a Float of an Integer.
        read.scale.or(is_float.then_some(1.0)).map(Conversion::Multiply),
        (read.value_type == Type::Integer).then_some(Conversion::Round),
    ];
    steps.into_iter().flatten().collect()
}
