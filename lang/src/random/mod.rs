//! Seeded random programs and traces for tests. They use few names and values, so that rules often meet.

mod expressions;
mod rules;
mod values;

use std::collections::BTreeMap;
use std::sync::Arc;

use fastrand::Rng;
use protocol::{Act, Arrival, Change, Input, Millis, Name};
use values::{Numbers, pick, value};

use crate::engine::Engine;
use crate::program::Origin;
use crate::{Kind, Member, Program, Role, Source, Type};

const INTERFACES: &str = "\
interface Placed { attribute room : Integer  attribute zone : String }
interface Sensor extends Placed { event detected : Boolean  event level : Integer }
interface Probe extends Sensor { event heat : Float }
interface Button extends Placed { momentary event action : String }
interface Light extends Placed { event lit : Boolean  action switch(Boolean)  action dim(Integer) }
interface Siren extends Placed { action ring()  action tone(Integer, String)  action gain(Float)  cumulative action say(String) }
";

/// The same with state and `per` interfaces. Each comment marks where that interface's derived events go.
const FULL_INTERFACES: &str = "\
const limit = 2
const pause = 1s
enum Mode { \"a\", \"b\" }
interface Placed { attribute room : Integer = 1  attribute zone : String }
interface Sensor extends Placed { event detected : Boolean  event level : Integer /*Sensor*/ }
interface Probe extends Sensor { event heat : Float }
interface Button extends Placed { momentary event action : String }
interface Light extends Placed { event lit : Boolean  action switch(Boolean)  action dim(Integer)  state saved : Integer /*Light*/ }
interface Siren extends Placed { action ring()  action tone(Integer, String)  action gain(Float)  cumulative action say(String)  state mode : Mode = \"a\" /*Siren*/ }
interface Room per room, zone of Placed { state busy : Boolean = false  state wish : Integer = 1 /*Room*/ }
interface Zone per zone of Placed { state linger : Float = 1 /*Zone*/ }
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
        Self::generate(seed, Numbers::Small, INTERFACES)
    }

    /// A case with much arithmetic, on numbers that overflow, divide by zero and round when widened.
    ///
    /// # Panics
    /// As [`Self::new`] does.
    pub fn with_extreme_numbers(seed: u64) -> Self {
        Self::generate(seed, Numbers::Extreme, INTERFACES)
    }

    /// A case that also has state, rooms, derived events, standing rules, priorities and people's inputs. Every fourth
    /// has extreme numbers.
    ///
    /// # Panics
    /// As [`Self::new`] does.
    pub fn with_every_construct(seed: u64) -> Self {
        Self::generate(seed, if seed % 4 == 3 { Numbers::Extreme } else { Numbers::Small }, FULL_INTERFACES)
    }

    fn generate(seed: u64, numbers: Numbers, declared: &str) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (mut text, is_full) = (declared.to_owned(), declared == FULL_INTERFACES);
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
        for number in 0..if is_full { rng.usize(1..7) } else { 0 } {
            let interface = pick(&mut rng, &["Room", "Room", "Room", "Zone", "Light", "Sensor", "Siren"]);
            let event =
                rules::derived_event(&mut rng, numbers, &compile(&text), interface, &format!("d{number}"));
            text = text.replace(&format!("/*{interface}*/"), &format!("\n  {event} /*{interface}*/"));
        }
        let declarations = compile(&text);
        text += "rules\n";
        if is_full && rng.u8(..4) == 0 {
            text += &rules::counter(&mut rng);
        }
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
        let mut trace = trace(&mut rng, numbers, &program);
        if is_full {
            trace = with_people(&mut rng, numbers, declarations, trace);
        }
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

/// Puts `act`, `release` and `again` between the lines. `declarations` is run to find which rooms there are.
fn with_people(
    rng: &mut Rng,
    numbers: Numbers,
    declarations: Arc<Program>,
    lines: Vec<(Millis, Option<Input>)>,
) -> Vec<(Millis, Option<Input>)> {
    let (mut engine, mut trace) = (Engine::new(declarations, Default::default()), Vec::new());
    for (at, input) in lines {
        let _ = engine.run(at, input.as_ref());
        trace.push((at, input));
        let world = engine.world();
        let members = world.entities().flat_map(|entity| {
            world.kind_of(entity).into_iter().flat_map(Kind::members).map(move |member| (entity, member))
        });
        let mut actions: Vec<_> =
            members.filter(|(_, member)| matches!(member.role, Role::Action { .. })).collect();
        actions.sort_by_key(|(entity, _)| *entity);
        if actions.is_empty() || rng.bool() {
            continue;
        }
        let (entity, action) = pick(rng, &actions);
        let Role::Action { parameters, .. } = &action.role else { continue };
        let input = match rng.u8(..8) {
            0 => Input::Release(entity.clone()),
            1 => Input::Again(entity.clone()),
            _ => Input::Act(Act {
                entity: entity.clone(),
                action: action.name.clone(),
                arguments: parameters.iter().map(|of| value(rng, numbers, of)).collect(),
                hold: pick(rng, &[None, Some(1000), Some(4000)]).filter(|_| action.can_be_claimed()),
                by: None,
            }),
        };
        trace.push((at, Some(input)));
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
        for Member { name, role, value_type, origin, default, .. } in present[entity].members() {
            let chance = match role {
                Role::Action { .. } => 0,
                _ if *origin == Origin::Derived => 0,
                _ if *origin != Origin::Outside => 1,
                Role::Event { .. } if name != "available" => 6,
                _ => 1,
            };
            if rng.u8(..10) < chance {
                // An input may give an Integer for a Float, which the store must widen.
                let widens = numbers == Numbers::Extreme && *value_type == Type::Float && rng.u8(..3) == 0;
                let given_type = if widens { &Type::Integer } else { value_type };
                // A snapshot cannot tell undefined state from new state, which gets its initial value.
                let has_initial = matches!(origin, Origin::State { initial: Some(_) }) || default.is_some();
                let value = (rng.u8(..12) > 0 || has_initial).then(|| value(rng, numbers, given_type));
                changes.push(Change { entity: entity.clone(), member: name.clone(), value });
            }
        }
    }
    changes
}
