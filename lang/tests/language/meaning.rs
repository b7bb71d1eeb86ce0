//! Corners of the language's meaning, with the right values spelt out.

use lang::engine::Engine;
use lang::{Conjunction, trace};

fn run(program: &str, lines: &[&str]) -> Result<Vec<String>, String> {
    let mut engine = Engine::new(crate::program(program), Conjunction::OneEdge);
    let mut actions = Vec::new();
    for line in lines {
        let line = trace::parse_line(line).map_err(|error| error.to_string())?;
        let ticks =
            engine.run(line.at.unwrap_or(0), line.input.as_ref()).map_err(|error| error.to_string())?;
        actions.extend(ticks.iter().flat_map(|tick| &tick.actions).map(ToString::to_string));
    }
    Ok(actions)
}

const PROBE: &str = "interface P { attribute n : Integer  attribute unset : Integer  event go : Boolean  event heat : Float  action say(String) } p : P { n : 7 }";

/// The expression as text, or `None` if it is undefined.
fn text_of(expression: &str) -> Option<String> {
    let program = format!(
        r#"{PROBE} rules when event go from p value = true trigger action say("" + ({expression})) on p end end"#
    );
    let said = run(&program, &[r#"{"set":{"p":{"go":true}}}"#]).expect("the trace is valid").pop()?;
    Some(said.trim_start_matches("p.say(\"").trim_end_matches("\")").to_owned())
}

#[test]
fn expressions_come_to_the_stated_values() {
    for (expression, expected) in [
        ("1 + 2 * 3", "7"),
        ("10 - 3 - 2", "5"),
        ("p.n -1", "6"),
        ("-7 / 2", "-3"),
        ("- -p.n", "7"),
        ("7 / 2.0", "3.5"),
        ("min(1, 2.5)", "1.0"),
        ("max(1, 2)", "2"),
        (r#"min("a" + x.n from x:P)"#, "a7"),
        ("-0.0", "0.0"),
        ("0.0 * -1", "0.0"),
        ("0.1 + 0.2", "0.30000000000000004"),
        ("-9223372036854775808", "-9223372036854775808"),
        (r#"1 + 2 + "a" + 1 + 2.0 + true"#, "3a12.0true"),
        (r#""\u00e9\ud83d\ude00""#, "é😀"),
        ("07:30", "450"),
        ("p.name", "p"),
    ] {
        assert_eq!(text_of(expression).as_deref(), Some(expected), "{expression}");
    }
}

#[test]
fn overflow_and_division_by_zero_are_undefined() {
    let huge = format!("1{}.0", "0".repeat(200));
    for expression in [
        "9223372036854775807 + 1",
        "-9223372036854775808 / -1",
        "-(-9223372036854775808)",
        "1 / 0",
        "1.0 / 0",
        "min(1, p.unset)",
        &format!("{huge} * {huge}"),
    ] {
        assert_eq!(text_of(expression), None, "{expression}");
    }
}

#[test]
fn keywords_are_names_wherever_a_name_can_stand() {
    let program = "
        interface extends { attribute with : nat  event value : bool  action action(nat)  event end : bool }
        interface : extends { with = 1 }  entity rules : extends { with : 2; }  entity : extends {}  true : extends { with : 4 }
        rules (when) when event value from interface with with = 1 value = true
              trigger action action(true.with) on min:extends with with = rules.with end; end";
    assert_eq!(run(program, &[r#"{"set":{"interface":{"value":true}}}"#]).unwrap(), ["rules.action(4)"]);
}

#[test]
fn text_that_doubles_in_a_loop_stops_growing() {
    let program = format!(
        r#"{PROBE} rules when event go from p value = true trigger action say("ab") on p end
           when event say from p value changed trigger action say(p.say + p.say) on p end end"#
    );
    assert_eq!(run(&program, &[r#"{"set":{"p":{"go":true}}}"#]).unwrap().len(), 20);
}

#[test]
fn invalid_trace_lines_name_their_fault() {
    let program = format!("{PROBE} interface Q {{ event go : Integer }}");
    let lines = [
        r#"{"set":{"q":{"go":true}}}"#,
        r#"{"set":{"p":{"Go":true}}}"#,
        r#"{"set":{"p":{"say":"x"}}}"#,
        r#"{"baseline":{"p":{"n":1.5}}}"#,
        r#"{"set":{"p":{"heat":[1]}}}"#,
        r#"{"set":{"p":true}}"#,
        r#"{"join":{"p":{"interfaces":["P"]}}}"#,
        r#"{"join":{"x":{"interfaces":["P","Q"]}}}"#,
        r#"{"join":{"x":{"interfaces":["p"]}}}"#,
        r#"{"join":{"x":{"interfaces":["P"],"attributes":{"go":true}}}}"#,
        r#"{"join":{"x":{}}}"#,
        r#"{"leave":["p","p"]}"#,
        r#"{"leave":"p"}"#,
        r#"{"leave":["p"],"set":{}}"#,
        r#"{"Set":{}}"#,
        r#"{"at":-1}"#,
        r#"{“at”:1}"#,
        r#"{"set":{"p":{"go":True}}}"#,
        r#"{"set":{"#,
        "[]",
    ];
    let mut report: String =
        lines.iter().map(|line| format!("{line}\n  {}\n", run(&program, &[line]).unwrap_err())).collect();
    for after_leaving in [r#"{"join":{"p":{"interfaces":["Q"]}}}"#, r#"{"set":{"p":{"go":true}}}"#] {
        report += &format!(
            "{after_leaving}\n  {}\n",
            run(&program, &[r#"{"leave":["p"]}"#, after_leaving]).unwrap_err()
        );
    }
    insta::assert_snapshot!(report);
}

#[test]
fn a_refused_input_changes_nothing() {
    let mut engine = Engine::new(crate::program(PROBE), Conjunction::OneEdge);
    let line = trace::parse_line(r#"{"set":{"p":{"go":true,"n":"x"}}}"#).unwrap();
    assert!(engine.run(0, line.input.as_ref()).is_err());
    assert_eq!(engine.world().value("p", "go"), None);
}

#[test]
fn an_entity_that_joins_makes_a_claim_even_if_its_test_would_be_true_without_it() {
    let program = r#"
        interface Zone { attribute code : String  event hot : Boolean }
        interface Light { attribute code : String  action dim(Integer) }
        b : Zone { code : "b" }  lamp : Light { code : "b" }
        rules
          while event hot from z:Zone value = true or event available from lamp with code != (z.code otherwise "a") value = true
          keep action dim(9) on lamp end
        end"#;
    assert_eq!(run(program, &["{}"]), Ok(vec![]));
    let join = r#"{"at":5,"join":{"a":{"interfaces":["Zone"],"attributes":{"code":"a"}}}}"#;
    assert_eq!(run(program, &["{}", join]), Ok(vec!["lamp.dim(9)".into()]));
}
