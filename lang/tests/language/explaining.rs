//! Explanations of why a rule acted or did not.

use lang::engine::Engine;
use lang::random::Case;
use lang::{Conjunction, trace};

#[test]
fn every_action_has_a_witness_that_nothing_blocks_and_looking_changes_nothing() {
    let mut witnessed = 0;
    for seed in 0..300 {
        let case = Case::new(seed);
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
                        let explanation =
                            inspector.witness(action).unwrap_or_else(|| panic!("seed {seed}: {action}"));
                        assert!(
                            explanation.blockers().next().is_none()
                                && explanation.checks.iter().any(|check| check.fires)
                        );
                        assert!(
                            action.rule != *name || inspector.response(asked, None).acted,
                            "seed {seed}: {action}"
                        );
                        witnessed += 1;
                    }
                    inspector.explain(asked, None);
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
