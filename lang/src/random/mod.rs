//! Seeded random programs and traces for tests. They use few names and values, so that rules often meet.

mod rules;
mod values;

use std::collections::BTreeMap;
use std::sync::Arc;

use fastrand::Rng;
use protocol::{Arrival, Change, Input, Millis, Name};
use values::{Numbers, pick, value};

use crate::{Kind, Member, Program, Role, Source, Type};

const INTERFACES: &str = "\
interface Placed { attribute room : Integer  attribute zone : String }
interface Sensor extends Placed { event detected : Boolean  event level : Integer }
interface Probe extends Sensor { event heat : Float }
interface Button extends Placed { momentary event action : String }
interface Light extends Placed { event lit : Boolean  action switch(Boolean)  action dim(Integer) }
interface Siren extends Placed { action ring()  action tone(Integer, String)  action gain(Float)  cumulative action say(String) }
";

const CONCRETE: [&str; 5] = ["Sensor", "Probe", "Button", "Light", "Siren"];

/// A random program, and a trace that is valid for it.
pub struct Case {
    /// The compiled program.
    pub program: Arc<Program>,
    /// The time and input of each line. With no input, only time passes.
    pub trace: Vec<(Millis, Option<Input>)>,
}

impl Case {
    /// Makes the case that belongs to `seed`.
    ///
    /// # Panics
    ///
    /// If the checker refuses the program, which is valid by construction.
    pub fn new(seed: u64) -> Self {
        Self::generate(seed, Numbers::Small)
    }

    /// A case with much arithmetic, on numbers that overflow, divide by zero and round when widened.
    ///
    /// # Panics
    /// As [`Self::new`] does.
    pub fn with_extreme_numbers(seed: u64) -> Self {
        Self::generate(seed, Numbers::Extreme)
    }

    fn generate(seed: u64, numbers: Numbers) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut text = INTERFACES.to_owned();
        for index in 0..rng.usize(4..10) {
            let interfaces = interfaces(&mut rng).join(", ");
            let room = if rng.u8(..8) == 0 {
                String::new()
            } else {
                format!("room : {}", value(&mut rng, numbers, &Type::Integer))
            };
            text += &format!(
                "e{index} : {interfaces} {{ {room} zone : {} }}\n",
                value(&mut rng, numbers, &Type::String)
            );
        }
        let declarations = compile(&text);
        text += "rules\n";
        for _ in 0..rng.usize(2..8) {
            text += &rules::rule(&mut rng, numbers, &declarations);
        }
        for _ in 0..pick(&mut rng, &[0, 0, 1, 3]) {
            text += &rules::follower(&mut rng, numbers, &declarations);
        }
        for _ in 0..pick(&mut rng, &[0, 1, 2]) {
            text += &rules::property(&mut rng, numbers, &declarations);
        }
        if numbers == Numbers::Extreme && rng.bool() {
            text += &rules::tuple_comparison(&mut rng, numbers, &declarations);
        }
        let program = compile(&(text + "end\n"));
        let trace = trace(&mut rng, numbers, &program);
        Self { program, trace }
    }

    /// The program's text.
    pub fn text(&self) -> &str {
        &self.program.sources[0].text
    }
}

fn compile(text: &str) -> Arc<Program> {
    let sources = [Source::new("random.pg", text)];
    crate::compile(&sources).unwrap_or_else(|errors| panic!("{}", errors[0].render(&sources, false)))
}

fn interfaces(rng: &mut Rng) -> Vec<Name> {
    (0..pick(rng, &[1, 1, 2])).map(|_| pick(rng, &CONCRETE).into()).collect()
}

fn trace(rng: &mut Rng, numbers: Numbers, program: &Program) -> Vec<(Millis, Option<Input>)> {
    let mut present: BTreeMap<Name, Kind> =
        program.entities().map(|entity| (entity.name.clone(), (*entity.kind).clone())).collect();
    let names: Vec<Name> = present.keys().cloned().chain(["n0", "n1", "n2"].map(Name::from)).collect();
    let mut at = 0;
    let mut trace = Vec::new();
    for _ in 0..rng.usize(30..60) {
        at += pick(rng, &[0, 0, 500, 500, 1000, 3000]);
        let mut chosen: Vec<Name> = (0..pick(rng, &[1, 2, 4, 8])).map(|_| pick(rng, &names)).collect();
        chosen.sort();
        chosen.dedup();
        let (here, away): (Vec<_>, Vec<_>) = chosen.into_iter().partition(|name| present.contains_key(name));
        let input = match rng.u8(..20) {
            0 => None,
            1 => {
                present.retain(|name, _| !here.contains(name));
                Some(Input::Leave(here))
            }
            2..=4 => Some(Input::Join(
                away.into_iter()
                    .filter_map(|name| arrival(rng, numbers, program, name, &mut present))
                    .collect(),
            )),
            5..=7 => Some(Input::Baseline(changes(rng, numbers, &here, &present))),
            _ => Some(Input::Set(changes(rng, numbers, &here, &present))),
        };
        trace.push((at, input));
    }
    trace
}

fn arrival(
    rng: &mut Rng,
    numbers: Numbers,
    program: &Program,
    entity: Name,
    present: &mut BTreeMap<Name, Kind>,
) -> Option<Arrival> {
    let interfaces =
        program.entity(&entity).map_or_else(|| interfaces(rng), |declared| declared.kind.interfaces.clone());
    present.insert(entity.clone(), program.kind(&interfaces).ok()?);
    let attributes = [("room", Type::Integer), ("zone", Type::String)]
        .map(|(name, of)| (name.into(), Some(value(rng, numbers, &of))));
    Some(Arrival {
        entity,
        interfaces,
        attributes: attributes.into_iter().skip(pick(rng, &[0, 0, 0, 1])).collect(),
    })
}

fn changes(
    rng: &mut Rng,
    numbers: Numbers,
    entities: &[Name],
    present: &BTreeMap<Name, Kind>,
) -> Vec<Change> {
    let mut changes = Vec::new();
    for entity in entities {
        for Member { name, role, value_type, .. } in present[entity].members() {
            let chance = match role {
                Role::Action { .. } => 0,
                Role::Event { .. } if name != "available" => 6,
                _ => 1,
            };
            if rng.u8(..10) < chance {
                // An input may give an Integer for a Float, which the store must widen.
                let widens = numbers == Numbers::Extreme && *value_type == Type::Float && rng.u8(..3) == 0;
                let given_type = if widens { &Type::Integer } else { value_type };
                let value = (rng.u8(..12) > 0).then(|| value(rng, numbers, given_type));
                changes.push(Change { entity: entity.clone(), member: name.clone(), value });
            }
        }
    }
    changes
}
