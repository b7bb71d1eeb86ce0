//! Going on from a snapshot with another program, or with entities under other names.

use lang::engine::{Engine, EntityRedefinition};
use lang::{Conjunction, trace};

use crate::program;

const HEATERS: &str = "interface Heater { attribute room : Integer  event on : Boolean  action stop() }
                       interface Metered { event power : Float }";
const LIMIT: &str = "when event on from h:Heater value = true for 10s trigger action stop() on h end";

fn heating(declarations: &str, first_line: &str) -> Engine {
    let mut engine =
        Engine::new(program(&format!("{HEATERS} {declarations} rules {LIMIT} end")), Conjunction::OneEdge);
    for line in [first_line, r#"{"set":{"a":{"on":true}}}"#] {
        engine.run(0, trace::parse_line(line).unwrap().input.as_ref()).unwrap();
    }
    engine.run(4000, None).unwrap();
    engine
}

fn reload(engine: &Engine, text: &str) -> Engine {
    let (mut snapshot, new) = (engine.snapshot(), program(&format!("{HEATERS} {text}")));
    snapshot.carry_over(engine.world().program(), &new);
    Engine::restore(new, Conjunction::OneEdge, &snapshot)
}

fn adopt(engine: &Engine, fingerprints: &[String], text: &str) -> Engine {
    let (mut snapshot, new) = (engine.snapshot(), program(text));
    snapshot.adopt(fingerprints, &new);
    Engine::restore(new, Conjunction::OneEdge, &snapshot)
}

fn rest_of(mut engine: Engine) -> Vec<String> {
    let ticks = engine.run(60_000, None).unwrap();
    ticks
        .iter()
        .flat_map(|tick| tick.actions.iter().map(|action| format!("{} {} {action}", tick.at, action.rule)))
        .collect()
}

#[test]
fn a_moved_and_relabelled_rule_keeps_its_wait_and_an_edited_one_begins_again() {
    let edited = LIMIT.replace("10s", "11s");
    let moved = LIMIT.replace(" for ", "\n /* safety */ for   ");
    let engine = reload(
        &heating("a : Heater {}", "{}"),
        &format!("a : Heater {{}} rules {edited} (limit) {moved} end"),
    );
    assert_eq!(rest_of(engine), ["10000 limit a.stop()", "15000 1 a.stop()"]);
}

#[test]
fn a_wait_that_has_fired_does_not_fire_again() {
    let mut engine = heating("a : Heater {}", "{}");
    assert_eq!(engine.run(10_000, None).unwrap().len(), 1);
    assert_eq!(rest_of(reload(&engine, &format!("a : Heater {{}} rules {LIMIT} end"))), [""; 0]);
}

#[test]
fn declarations_follow_the_new_program_and_observed_values_stay() {
    let engine = heating(
        "a : Heater { room : 1 }  b : Heater { room : 2 }  gone : Heater {}",
        r#"{"leave":["gone"]}"#,
    );
    let engine = reload(
        &engine,
        "a : Heater, Metered { room : 5 }  b : Heater {}  c : Heater { room : 3 }  gone : Heater {}",
    );
    let world = engine.world();
    assert_eq!(
        ["a", "b", "c"].map(|entity| world.value(entity, "room").cloned()),
        [Some(5.into()), None, Some(3.into())]
    );
    assert_eq!(world.value("a", "on"), Some(&true.into()));
    assert!(world.kind_of("a").unwrap().member("power").is_some());
    assert!(world.kind_of("gone").is_none());
}

#[test]
fn fingerprints_are_the_tokens_of_each_rule_and_then_of_each_property() {
    let text = format!(
        "{HEATERS} rules (hot) never event on from h:Heater value=true /* ever */ end (limit) {LIMIT} end"
    );
    assert_eq!(
        program(&text).fingerprints(),
        [
            "when event on from h : Heater value = true for 10s trigger action stop ( ) on h end ",
            "never event on from h : Heater value = true end ",
        ]
    );
}

#[test]
fn adopting_keeps_the_waits_whose_fingerprints_are_known() {
    let engine = heating("a : Heater {}", "{}");
    let edited = LIMIT.replace("10s", "11s");
    let new = format!("{HEATERS} a : Heater {{}} rules {edited} (limit) {LIMIT} end");
    let fingerprints = engine.world().program().fingerprints();
    assert_eq!(rest_of(adopt(&engine, &fingerprints, &new)), ["10000 limit a.stop()", "15000 1 a.stop()"]);
    assert_eq!(rest_of(adopt(&engine, &[], &new)), ["14000 limit a.stop()", "15000 1 a.stop()"]);
}

#[test]
fn adopting_keeps_values_and_follows_the_new_declarations() {
    let engine = heating(
        "a : Heater { room : 1 }  b : Heater { room : 2 }",
        r#"{"join":{"found":{"interfaces":["Heater","Metered"],"attributes":{"room":4}}}}"#,
    );
    let engine = adopt(
        &engine,
        &[],
        "interface Heater { attribute room : Integer  event on : Boolean }
         a : Heater { room : 5 }  b : Heater {}  c : Heater { room : 3 }",
    );
    let world = engine.world();
    assert_eq!(
        ["a", "b", "c", "found"].map(|entity| world.value(entity, "room").cloned()),
        [5, 2, 3, 4].map(|room| Some(room.into()))
    );
    assert_eq!(world.value("a", "on"), Some(&true.into()));
    assert_eq!(world.kind_of("found").unwrap().interfaces, ["Heater"]);
}

#[test]
fn a_redefined_entity_takes_its_values_and_waits_along() {
    let engine = heating("study : Heater {}", r#"{"join":{"a":{"interfaces":["Heater"]}}}"#);
    let mut snapshot = engine.snapshot();
    snapshot.redefine_entities(&[EntityRedefinition {
        formerly: "a".into(),
        entity: "study".into(),
        interfaces: vec!["Heater".into()],
    }]);
    let engine = Engine::restore(engine.world().program().clone(), Conjunction::OneEdge, &snapshot);
    assert!(engine.world().kind_of("a").is_none());
    assert_eq!(rest_of(engine), ["10000 1 study.stop()"]);
}

#[test]
fn an_attribute_that_was_not_given_follows_the_programs_default() {
    let text = |default: u8| {
        format!(
            "interface Tall {{ attribute floor : Integer = {default} }}  a : Tall {{}}  b : Tall {{ floor : 7 }}"
        )
    };
    let floors =
        |engine: &Engine| ["a", "b"].map(|name| engine.world().value(name, "floor").unwrap().to_string());
    let engine = Engine::new(program(&text(1)), Conjunction::OneEdge);
    assert_eq!(floors(&engine), ["1", "7"]);
    assert_eq!(floors(&reload(&engine, &text(2))), ["2", "7"]);
}
