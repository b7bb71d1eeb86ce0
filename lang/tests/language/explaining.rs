//! Explanations of why a rule acted or did not.

use lang::engine::Engine;
use lang::random::Case;
use lang::{Conjunction, trace};

#[test]
fn every_action_has_a_witness_that_nothing_blocks_and_looking_changes_nothing() {
    let mut witnessed = 0;
    for seed in 0..600 {
        let is_basic = seed < 300;
        let case = if is_basic { Case::new(seed) } else { Case::with_every_construct(seed) };
        let [mut plain, mut inspected] =
            [(); 2].map(|()| Engine::new(case.program.clone(), Conjunction::OneEdge));
        let asked = seed as usize % case.program.rule_names().len();
        let name = case.program.rule_names().nth(asked).unwrap();
        for (at, input) in &case.trace {
            let expected = plain.round(*at, input.as_ref()).unwrap();
            let mut number = 0;
            let ticks = inspected.round_by(*at, input.as_ref(), |engine| {
                number += 1;
                engine.inspected_tick(Some(asked), |inspector| {
                    for action in
                        expected.iter().filter(|tick| tick.number == number).flat_map(|tick| &tick.actions)
                    {
                        if action.rule == lang::MANUAL_RULE {
                            continue;
                        }
                        let explanation =
                            inspector.witness(action).unwrap_or_else(|| panic!("seed {seed}: {action}"));
                        assert!(
                            explanation.blockers().next().is_none()
                                && (!is_basic || explanation.checks.iter().any(|check| check.fires))
                        );
                        assert!(
                            action.rule != *name || !is_basic || inspector.response(asked, None).acted,
                            "seed {seed}: {action}"
                        );
                        witnessed += 1;
                    }
                    inspector.explain(asked, None);
                    inspector.nearest(asked, None);
                })
            });
            assert_eq!(ticks.unwrap(), expected, "seed {seed}");
        }
        case.program.entities().for_each(|entity| drop(inspected.explain(asked, Some(&entity.name))));
    }
    assert!(witnessed > 2000, "only {witnessed}");
}

#[test]
fn the_blocking_condition_is_told_with_its_values() {
    let program = crate::program(
        "interface Motion { attribute room : Integer  event busy : Boolean }
         interface Light { attribute room : Integer  action switch(Boolean) }
         a : Motion { room : 1 }  b : Motion { room : 1 }  c : Motion { room : 2 }  d : Motion {}  l : Light { room : 1 }
         rules when all event busy from m:Motion value = false groupby room for 5m
               trigger action switch(false) on x:Light with room = m.room end end",
    );
    let mut engine = Engine::new(program, Conjunction::OneEdge);
    let line = r#"{"set":{"a":{"busy":false},"c":{"busy":false},"d":{"busy":false}}}"#;
    engine.run(0, trace::parse_line(line).unwrap().input.as_ref()).unwrap();
    engine.run(120_000, None).unwrap();
    let reasons = |entity: &str| -> Vec<String> {
        engine.explain(0, Some(&entity.into())).blockers().map(|check| check.reason.clone()).collect()
    };
    assert_eq!(reasons("l"), ["1 of the 2 in its group did not agree: b.busy has no value"]);
    assert_eq!(
        reasons("c"),
        [
            "c.busy is false (it is alone in its group), but only for 2m of 5m",
            "there is no Light with room = 2"
        ]
    );
    assert_eq!(reasons("d"), ["d.room has no value"; 2]);
}

#[test]
fn what_outranks_a_rule_is_named() {
    let program = crate::program(
        "interface Light { attribute room : Integer  event lit : Boolean  action switch(Boolean) }
         interface Motion { attribute room : Integer }
         interface Room per room of Motion { state fire : Boolean = false }
         l : Light { room : 1 }  m : Motion { room : 1 }
         rules (dark) each r:Room keep action switch(false) on x:Light in r end
               (fire) priority 100 while event fire from r:Room value = true keep action switch(true) on x:Light in r end
               (idle) when event available from l value = true trigger action switch(false) on l end end",
    );
    let mut engine = Engine::new(program, Conjunction::OneEdge);
    let mut reasons = |at, line: &str, rule| -> Vec<String> {
        engine.run(at, trace::parse_line(line).unwrap().input.as_ref()).unwrap();
        engine.explain(rule, Some(&"m".into())).blockers().map(|check| check.reason.clone()).collect()
    };
    assert_eq!(reasons(0, "{}", 0), [""; 0]);
    let hold = r#"{"act":{"entity":"l","action":"switch","args":[true],"for":60000,"by":"the warden"}}"#;
    assert_eq!(
        reasons(0, hold, 0),
        ["l.switch(false) is outranked by a hold by the warden that ends in 1m, at priority 50"]
    );
    let fire = r#"{"set":{"Room/1":{"fire":true}}}"#;
    assert_eq!(reasons(1, fire, 2), ["l.switch(false) is outranked by rule fire, at priority 100"]);
    assert_eq!(reasons(1, "{}", 1), [""; 0]);
}
