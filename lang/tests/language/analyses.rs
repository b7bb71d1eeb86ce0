//! What `check` warns of, and what it does not.

use lang::analysis::{Options, Rigour, Warning, analyse};

const BUILDING: &str = "\
interface Placed { attribute room : Integer }
interface Motion extends Placed { event detected : Boolean }
interface Button extends Placed { momentary event pressed : String }
interface Thermo extends Placed { event heat : Float }
interface Light extends Placed { event lit : Boolean  action switch(Boolean)  action dim(Integer) }
interface Fan extends Placed { action switch(Boolean)  action spin(Integer) }
interface Valve { attribute room : String  action switch(Boolean) }
interface Siren { action ring()  cumulative action say(String) }
m1 : Motion {}  m2 : Motion {}  button : Button {}  thermo : Thermo {}  lamp : Light {}  fan : Fan {}
";

fn warnings(rules: &str, rigour: Rigour) -> (Vec<Warning>, String) {
    let program = crate::program(&format!("{BUILDING}rules\n{rules}\nend"));
    let warnings = analyse(&program, Options { rigour, ..Options::default() });
    let shown =
        warnings.iter().map(|warning| warning.diagnostic.render(program.sources(), false) + "\n\n").collect();
    (warnings, shown)
}

/// Each rule is `WHEN => CALLS`, without the words `event` and `action` at their starts.
fn rules(short: &[&str]) -> String {
    let whole = short.iter().map(|rule| format!("when event {} end\n", rule.replace("=>", "trigger action")));
    whole.collect::<String>().replace("event all", "all event")
}

#[track_caller]
fn assert_codes(short: &[&str], expected: &[&str]) {
    let (warnings, shown) = warnings(&rules(short), Rigour::Usual);
    assert_eq!(
        warnings.iter().map(|warning| warning.diagnostic.code).collect::<Vec<_>>(),
        expected,
        "{shown}"
    );
}

const ON: &str = "detected from m:Motion value = true => switch(true) on l:Light with room = m.room";

#[test]
fn rules_that_exclude_each_other_give_no_warning() {
    for pair in [
        [
            ON,
            "all detected from m:Motion value = false groupby room => switch(false) on l:Light with room = m.room",
        ],
        [ON, "detected from m:Motion value = false for 5m => switch(false) on l:Light with room = m.room"],
        [
            "heat from thermo value > 25 => switch(true) on fan",
            "heat from thermo value < 22 => switch(false) on fan",
        ],
        [
            "pressed from button value changed => switch(true) on l:Light with lit = false",
            "pressed from button value changed => switch(false) on l:Light with lit = true",
        ],
        [
            "detected from m1 value = true => dim(1) on l:Light with room > 3",
            "detected from m1 value = true => dim(2) on l:Light with room < 4",
        ],
        [
            "detected from m1 value = true => dim(l.room + 1) on l:Light",
            "detected from m1 value = true => dim(k.room + 1) on k:Light",
        ],
        [
            "detected from m1 value = true => switch(true) on lamp",
            "detected from m1 value = true => switch(false) on f:Fan",
        ],
        // No entity can be both, as their rooms are of different types.
        [
            "detected from m1 value = true => switch(true) on l:Light",
            "detected from m1 value = true => switch(false) on v:Valve",
        ],
        [
            "detected from m1 value = true => dim(1) on lamp , action dim(2) on lamp",
            "dim from lamp value = 2 => dim(3) on lamp",
        ],
        [
            "detected from m1 value = true => say(\"a\") on s:Siren",
            "detected from m1 value = true => say(\"b\") on s:Siren",
        ],
    ] {
        assert_codes(&pair, &[]);
        assert_eq!(warnings(&rules(&pair), Rigour::Strict).1, "");
    }
}

#[test]
fn conflicts_are_found_through_overlaps_and_entities_of_several_interfaces() {
    for pair in [
        [
            "heat from thermo value > 22 => switch(true) on fan",
            "heat from thermo value < 25 => switch(false) on fan",
        ],
        [
            "detected from m1 value = true => switch(true) on l:Light",
            "detected from m1 value = true => switch(false) on f:Fan",
        ],
        [ON, "pressed from b:Button value = \"off\" => switch(false) on l:Light with room = b.room"],
        [
            ON,
            "all detected from m:Motion with available = true value = false groupby room => switch(false) on l:Light with room = m.room",
        ],
        [
            "detected from m1 value = true for 1m => dim(1) on lamp",
            "detected from m2 value = true for 2m => dim(2) on lamp",
        ],
        [
            "available from m1 value = false => dim(1) on lamp",
            "available from m2 value = false => dim(2) on lamp",
        ],
    ] {
        assert_codes(&pair, &["conflict"]);
    }
}

#[test]
fn reports_of_two_entities_meet_unless_lenient() {
    let pair = [ON, "detected from m:Motion value = false => switch(false) on l:Light with room = m.room"];
    let example = "`detected` of some Motion becomes true and `detected` of another Motion becomes false in the same message";
    assert!(warnings(&rules(&pair), Rigour::Usual).0[0].diagnostic.message.contains(example));
    assert_eq!(warnings(&rules(&pair), Rigour::Lenient).1, "");
}

#[test]
fn two_sensors_pass_opposite_limits_at_once_only_when_strict() {
    let on = "heat from t:Thermo value > 25 => switch(true) on f:Fan with room = t.room";
    let off =
        |limit| format!("heat from t:Thermo value < {limit} => switch(false) on f:Fan with room = t.room");
    assert_codes(&[on, &off(22)], &[]);
    assert_codes(&[on, &off(26)], &["conflict"]);
    assert_eq!(warnings(&rules(&[on, &off(22)]), Rigour::Strict).0[0].rules, ["1", "2"]);
}

#[test]
fn chains_that_end_give_no_warning_and_one_longer_than_a_round_does() {
    assert_codes(
        &[
            ON,
            "switch from l:Light value = true => switch(false) on l",
            "switch from lamp value = false => spin(1) on fan",
        ],
        &[],
    );
    assert_codes(&[ON, "switch from l:Light value = true => switch(true) on l"], &[]);
    for (length, expected) in [(30, &[][..]), (31, &["loop"])] {
        let mut chain = vec!["detected from m1 value = true => dim(0) on lamp".to_owned()];
        chain.extend(
            (0..length).map(|step| format!("dim from lamp value = {step} => dim({}) on lamp", step + 1)),
        );
        assert_codes(&chain.iter().map(String::as_str).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn each_warning_shows_its_places_and_an_example() {
    let cases: [&[&str]; 11] = [
        &[
            "detected from m1 value = true => switch(true) on lamp",
            "detected from m:Motion value changed => switch(false) on lamp",
        ],
        &[ON, "pressed from b:Button value = \"off\" => switch(false) on l:Light with room = b.room"],
        &["detected from m1 value = true while event heat from t:Thermo value > 0 => dim(t.room) on lamp"],
        &[
            "switch from lamp value = true => spin(1) on fan",
            "spin from fan value > 0 => switch(true) on lamp",
        ],
        &[
            "heat from thermo value > 25 and event lit from lamp value = true while event heat from thermo value < 22 => spin(1) on fan",
        ],
        &[
            ON,
            "switch from lamp value = true => spin(1) on fan",
            "switch from lamp value = true and event spin from fan value = 1 => dim(1) on lamp",
        ],
        &[ON, "pressed from button value changed and event switch from lamp value = true => spin(1) on fan"],
        &[ON, "switch from lamp value = false => spin(1) on fan"],
        &[ON, "detected from m:Motion value = false => switch(false) on l:Light with room = m.room"],
        &[
            "detected from m:Motion value = true or event pressed from button value changed => switch(true) on l:Light with room = m.room",
        ],
        &["detected from m:Motion value = true => switch(true) on l:Light"],
    ];
    let usual = cases.map(|case| warnings(&rules(case), Rigour::Usual).1).concat();
    let two_reports =
        "pressed from button value changed and event detected from m1 value changed => spin(1) on fan";
    insta::assert_snapshot!(usual + &warnings(&rules(&[two_reports]), Rigour::Lenient).1);
}

#[test]
fn variables_that_range_on_purpose_give_no_warning() {
    for rule in [
        "detected from m:Motion value = true or event pressed from b:Button value changed => switch(true) on lamp",
        "detected from m:Motion value = true => ring() on s:Siren",
        "all detected from m:Motion value = false => switch(false) on l:Light || action spin(0) on f:Fan",
        "detected from m:Motion value = true => switch(true) on l:Light with room = 1",
    ] {
        assert_codes(&[rule], &[]);
    }
}

#[test]
fn a_comment_allows_one_warning_on_one_rule() {
    let rule = |label: &str, level: u8| {
        format!("({label}) when event detected from m1 value = true trigger action dim({level}) on lamp end")
    };
    let found = |[above, behind]: [&str; 2]| {
        let text = format!("{}\n{above}\n{} {behind}\n{}", rule("a", 1), rule("b", 2), rule("c", 3));
        let warnings = warnings(&text, Rigour::Usual).0.into_iter();
        warnings
            .map(|warning| format!("{} {}", warning.diagnostic.code, warning.rules.join("")))
            .collect::<Vec<_>>()
    };
    assert_eq!(found(["// allow(conflict): the first should win", ""]), ["conflict ac"]);
    assert_eq!(found(["", "/* allow(conflict with c) */"]), ["conflict ab", "conflict ac"]);
    assert_eq!(found(["// allow(loop)", "// allow me"]), ["conflict ab", "conflict ac", "conflict bc"]);
    assert_eq!(found(["// allow(conflikt)", ""])[0], "allow ");
}

#[test]
fn a_thousand_rules_are_analysed_whole_and_a_flood_of_warnings_is_cut() {
    let rooms = (0..250).flat_map(|room| {
        let lights = "l:Light with room = m.room";
        [
            format!("detected from m:Motion with room = {room} value = true => switch(true) on {lights}"),
            format!(
                "all detected from m:Motion with room = {room} value = false => switch(false) on {lights}"
            ),
            format!(
                "switch from l:Light with room = {room} value = true => spin(1) on f:Fan with room = l.room"
            ),
            format!(
                "heat from t:Thermo with room = {room} value < 18 => spin(0) on f:Fan with room = t.room"
            ),
        ]
    });
    assert_codes(&rooms.collect::<Vec<_>>().iter().map(String::as_str).collect::<Vec<_>>(), &[]);
    let clashing: Vec<String> =
        (0..1000).map(|level| format!("detected from m1 value = true => dim({level}) on lamp")).collect();
    assert_codes(
        &clashing.iter().map(String::as_str).collect::<Vec<_>>(),
        &[["conflict"; 200].as_slice(), &["limit"]].concat(),
    );
}
