//! `never`, with the right values spelt out.

use lang::engine::{Engine, Profile};
use lang::{Conjunction, Source, trace};

use crate::program;

const ROOM: &str = "
interface Window { attribute room : Integer  event open : Boolean }
interface Heater { attribute room : Integer  event on : Boolean  action switch(Boolean) }
w1 : Window { room : 1 }  h1 : Heater { room : 1 }  h2 : Heater { room : 2 }";

const WASTE: &str = "(waste) never (event open from w:Window value = true
                               and event on from h:Heater with room = w.room value = true) for 5m end";

fn engine(rules: &str) -> Engine {
    Engine::new(program(&format!("{ROOM} rules {rules} end")), Conjunction::OneEdge)
}

fn violations(engine: &mut Engine, lines: &[&str]) -> Vec<String> {
    let lines = lines.iter().map(|line| trace::parse_line(line).unwrap());
    let ticks = lines.flat_map(|line| engine.run(line.at.unwrap_or(0), line.input.as_ref()).unwrap());
    ticks
        .flat_map(|tick| tick.violations.into_iter().map(move |violation| format!("{} {violation}", tick.at)))
        .collect()
}

#[test]
fn a_for_after_brackets_counts_from_when_all_of_them_hold() {
    let lines = [
        r#"{"set":{"w1":{"open":true},"h2":{"on":true}}}"#,
        r#"{"at":600000,"set":{"h1":{"on":true}}}"#,
        r#"{"at":3600000}"#,
    ];
    assert_eq!(violations(&mut engine(WASTE), &lines), ["900000 property waste is violated by h1, w1"]);
}

#[test]
fn learnt_state_and_moves_violate_too_and_each_violation_is_told_once() {
    let mut engine = engine(&WASTE.replace("for 5m", ""));
    let lines = [
        r#"{"baseline":{"w1":{"open":true},"h1":{"on":true},"h2":{"on":true}}}"#,
        r#"{"at":1,"set":{"h2":{"room":1}}}"#,
        r#"{"at":2,"set":{"h1":{"on":false}}}"#,
    ];
    assert_eq!(
        violations(&mut engine, &lines),
        ["0 property waste is violated by h1, w1", "1 property waste is violated by h2, w1"]
    );
    assert_eq!(engine.world().violations()[0].entities, ["h2", "w1"]);
}

#[test]
fn an_action_can_be_forbidden_and_properties_do_not_renumber_rules() {
    let mut engine = engine(
        "never event switch from h:Heater value = true end
         when event open from w1 value changed trigger action switch(true) on h1 end",
    );
    let lines = [r#"{"set":{"w1":{"open":true}}}"#, r#"{"at":1,"set":{"w1":{"open":false}}}"#];
    assert_eq!(
        violations(&mut engine, &lines),
        ["0 property never-1 is violated by h1", "1 property never-1 is violated by h1"]
    );
    assert_eq!(engine.world().program().rule_names().collect::<Vec<_>>(), ["1"]);
}

#[test]
fn its_waits_outlast_a_change_of_program() {
    let mut old = engine(WASTE);
    violations(&mut old, &[r#"{"set":{"w1":{"open":true},"h1":{"on":true}}}"#, r#"{"at":200000}"#]);
    let rule = "when event open from w1 value changed trigger action switch(true) on h1 end";
    let (mut snapshot, new) = (old.snapshot(), program(&format!("{ROOM} rules {WASTE} {rule} end")));
    snapshot.carry_over(old.world().program(), &new);
    let mut new = Engine::restore(new, Conjunction::OneEdge, &snapshot);
    assert_eq!(violations(&mut new, &[r#"{"at":400000}"#]), ["300000 property waste is violated by h1, w1"]);
}

#[test]
fn a_report_costs_its_own_room_and_not_the_building() {
    let rooms = (10..2000)
        .map(|room| format!("w{room} : Window {{ room : {room} }}  h{room} : Heater {{ room : {room} }}\n"));
    let shut = "(stuffy) never all event open from w:Window value = false groupby room end";
    let text =
        format!("{ROOM} {} rules {} {shut} end", rooms.collect::<String>(), WASTE.replace("for 5m", ""));
    let (mut engine, mut profile) =
        (Engine::new(program(&text), Conjunction::OneEdge), Profile::new(Default::default));
    let line =
        trace::parse_line(r#"{"set":{"w77":{"open":true},"h77":{"on":true},"w78":{"open":false}}}"#).unwrap();
    engine.round_by(0, line.input.as_ref(), |engine| engine.profiled_tick(&mut profile)).unwrap();
    assert_eq!(engine.world().violations().len(), 2);
    assert!(profile.costs().all(|(_, cost)| (1..10).contains(&cost.bindings)));
}

#[test]
fn never_is_still_a_name() {
    let program = program(
        "interface never { event never : Boolean  action stop() }  never : never {}
         rules (never) when event never from never value = true trigger action stop() on never end end",
    );
    assert_eq!((program.rule_names().len(), program.property_names().len()), (1, 0));
}

#[test]
fn a_for_that_cannot_be_shared_is_refused() {
    let (open, on) = ("event open from w1 value = true", "event on from h1 value = true");
    for (condition, words) in [
        (format!("({open} or {on}) for 1m"), "brackets with `or`"),
        (format!("({open} for 1s and {on}) for 1m"), "has a `for` already"),
        (format!("{open} for 1m every 1m"), "but found `every`"),
    ] {
        let errors = lang::compile(&[Source::new("a.pg", format!("{ROOM} rules never {condition} end end"))])
            .unwrap_err();
        assert!(errors.len() == 1 && errors[0].message.contains(words), "{errors:?}");
    }
}
