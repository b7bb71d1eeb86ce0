//! A tick costs what changed. The cost is counted in rules woken and bindings tried, not in time.

use lang::engine::{Engine, Profile};
use lang::{Conjunction, Tick};
use protocol::{Change, Input};

const INTERFACES: &str = "
    interface Motion { attribute room : Integer  event detected : Boolean }
    interface Window { attribute room : Integer  event open : Boolean }
    interface Light { attribute room : Integer  action switch(Boolean) }
    interface Fan { attribute room : Integer  action run(Boolean) }";

/// Any product of two interfaces passes the limit on bindings.
const MANY: usize = 1500;

fn building(room_of: fn(usize) -> usize, rules: &str) -> Engine {
    let mut text = INTERFACES.to_owned();
    for index in 0..MANY {
        for (prefix, interface) in [("m", "Motion"), ("w", "Window"), ("l", "Light"), ("f", "Fan")] {
            text += &format!("{prefix}{index} : {interface} {{ room : {} }}\n", room_of(index));
        }
    }
    Engine::new(crate::program(&format!("{text} rules {rules} end")), Conjunction::OneEdge)
}

fn set(prefix: &str, member: &str, count: usize, value: bool) -> Input {
    let change = |index| Change {
        entity: format!("{prefix}{index}").into(),
        member: member.into(),
        value: Some(value.into()),
    };
    Input::Set((0..count).map(change).collect())
}

fn everyone_moves(engine: &mut Engine) -> Tick {
    engine.round(0, Some(&set("w", "open", MANY, false))).unwrap();
    engine.round(0, Some(&set("m", "detected", MANY, true))).unwrap().remove(0)
}

#[test]
fn a_filter_that_joins_two_interfaces_forms_no_product() {
    let when = "when event detected from m:Motion value = true";
    let lights = "trigger action switch(true) on l:Light with room = m.room";
    for rule in [
        format!("{when} {lights} end"),
        format!("{when} while event open from w:Window with room = m.room value = false {lights} end"),
        format!("{when} while all event open from w:Window with room = m.room value = false {lights} end"),
        format!("{when} while event open from w:Window value = false {lights} end"),
        format!(
            "{when} while event open from w:Window with room = m.room value = false or event detected from o:Motion with room = m.room + 1 value = true {lights} end"
        ),
        "when event detected from m:Motion with room = l.room value = true trigger action switch(true) on l:Light end".to_owned(),
    ] {
        let tick = everyone_moves(&mut building(|index| index, &rule));
        assert_eq!((tick.actions.len(), tick.overruns.len()), (MANY, 0), "{rule}");
    }
}

#[test]
fn calls_on_two_interfaces_form_no_product() {
    let rule = "when event detected from m0 value = true trigger action switch(true) on l:Light || action run(true) on f:Fan end";
    assert_eq!(everyone_moves(&mut building(|index| index, rule)).actions.len(), 2 * MANY);
}

#[test]
fn one_member_stands_for_its_group() {
    let rule = "when all event detected from m:Motion value = true groupby room trigger action switch(true) on l:Light with room = m.room end";
    assert_eq!(everyone_moves(&mut building(|_| 1, rule)).actions.len(), MANY);
}

#[test]
fn a_rule_that_asks_for_a_huge_product_is_stopped_and_the_others_go_on() {
    let rules = "(greedy) when event detected from m:Motion value = true trigger action switch(true) on l:Light with room < -m.room end
                 when event detected from m0 value = true trigger action run(true) on f0 end";
    let tick = everyone_moves(&mut building(|index| index, rules));
    assert_eq!(tick.overruns, ["greedy"]);
    assert_eq!(tick.actions.len(), 1);
}

#[test]
fn only_the_rules_that_a_change_concerns_are_woken() {
    let rules: String = (0..300)
        .map(|room| {
            format!(
                "when event detected from m:Motion with room = {room} value = true trigger action switch(true) on l{room} end
                 when event detected from m{room} value = false trigger action switch(false) on l{room} end
                 when event open from w:Window value changed trigger action run(true) on f{room} end "
            )
        })
        .collect();
    let mut engine = building(|index| index, &rules);
    engine.begin(0, Some(&set("m", "detected", 1, true))).unwrap();
    assert_eq!(engine.world().concerned_rules().as_slice(), [0]);
}

#[test]
fn one_report_costs_one_element_of_an_aggregate_and_a_few_bindings_of_a_standing_rule() {
    let mut engine = building(
        |index| index,
        "each r:Room keep action switch(r.busy) on l:Light in r end
         while event open from w:Window value = true keep action run(false) on f:Fan with room = w.room end
         priority 9 while event moving from all value > 5 keep action run(true) on f:Fan end
         when event moving from all value = 2 trigger action switch(avg(x.room from x:Motion) > 1) on l0 end
         end
         interface Room per room of Motion { event busy : Boolean = count(x:Motion in this with detected = true) > 0 }
         interface Site { event moving : Integer = sum(1 from x:Motion with detected = true) }
         all : Site {}
         rules",
    );
    let mut profile = Profile::with_derived_events(Default::default);
    engine.round(0, None).unwrap();
    engine.round_by(0, None, |engine| engine.profiled_tick(&mut profile)).unwrap();
    let ticks =
        engine.round_by(0, Some(&set("m", "detected", 1, true)), |engine| engine.profiled_tick(&mut profile));
    assert_eq!(ticks.unwrap()[0].actions[0].to_string(), "l0.switch(true)");
    let costs: Vec<_> = profile
        .costs()
        .chain(profile.derived_costs())
        .map(|(name, cost)| (name.as_str(), cost.evaluations, cost.bindings))
        .collect();
    assert_eq!(costs, [("1", 1, 2), ("3", 1, 0), ("Room.busy", 1, 1), ("Site.moving", 1, 1)]);
}
