//! What `check` warns of in programs with rooms, state and priorities, and what it does not.

use lang::analysis::{MessageSource, Options, Rigour, SiteFacts, Warning, analyse, analyse_on_site};
use protocol::Name;

const BUILDING: &str = "\
use standard
interface House {
  state alarm : Boolean = false
  state level : Integer = 0
  event night : Boolean = clock.time >= 22:00
  event smoky : Boolean = count(s:SmokeAlarm with available = true and smoke = true) > 0
  event clear : Boolean = count(s:SmokeAlarm with available = true and smoke = true) = 0
}
house : House {}  clock : Clock {}  lamp : DimmableLight {}  button : Button {}  guard : Notifier {}
";

const PRESS: &str = "when event pressed from button value changed trigger";
const SMOKE: &str = "when event smoke from s:SmokeAlarm with room = \"hall\" value = true trigger";
const ALARM: &str =
    "priority 90 while event alarm from house value = true keep action switch(true) on lamp end";
const OTHERWISE_OFF: &str = "keep action switch(false) on lamp end";

/// The clock is one device, and any other may be a sensor, a light or both.
fn site() -> SiteFacts {
    let names = |names: &[&str]| names.iter().copied().map(Name::from).collect();
    let source =
        |entities, interfaces| MessageSource { entities: names(entities), interfaces: names(interfaces) };
    let sources = vec![source(&["clock"], &[]), source(&["lamp", "button"], &["Motion", "DimmableLight"])];
    SiteFacts { sources, ..SiteFacts::default() }
}

/// Gives the warnings' codes, and the warnings as they are shown.
fn check(text: &str, analyse: impl Fn(&lang::Program) -> Vec<Warning>) -> (Vec<&'static str>, String) {
    let program = crate::program(&format!("{BUILDING}{text}"));
    let diagnostics = analyse(&program).into_iter().map(|warning| warning.diagnostic);
    diagnostics.map(|found| (found.code, found.render(program.sources(), false) + "\n\n")).unzip()
}

fn anywhere(program: &lang::Program) -> Vec<Warning> {
    analyse(program, Options::default())
}

fn on_site(program: &lang::Program) -> Vec<Warning> {
    analyse_on_site(program, Options::default(), &site())
}

fn rules(rules: &[&str]) -> String {
    format!("rules\n{}\nend", rules.join("\n"))
}

/// Each of `faulty` gets exactly that warning, and each of `sound` gets none. Gives the warnings as they are shown.
#[track_caller]
fn assert_only(code: &str, faulty: &[String], sound: &[String]) -> String {
    for text in sound {
        assert_eq!(check(text, on_site).1, "", "{text}");
    }
    let shown = faulty.iter().map(|text| {
        let (codes, shown) = check(text, on_site);
        assert_eq!(codes, [code], "{text}\n{shown}");
        shown
    });
    shown.collect()
}

#[test]
fn a_filter_holds_only_for_its_own_call() {
    let filtered = "action switch(true) on l:DimmableLight with room = \"hall\"";
    insta::assert_snapshot!(assert_only(
        "unfiltered",
        &[
            rules(&[&format!("{PRESS} {filtered} || action dim(50) on l end")]),
            rules(&[&format!("{PRESS} {filtered} || action notify(l.name) on guard end")]),
        ],
        &[
            rules(&[&format!("{PRESS} {filtered} || action dim(50) on l with room = \"hall\" end")]),
            rules(&[&format!(
                "each l:DimmableLight with room = \"hall\" {PRESS} action switch(true) on l with lit = false || action dim(50) on l end"
            )]),
            rules(&[
                "when event touched from l:DimmableLight value = true trigger action dim(50) on l with lit = true || action notify(l.name) on guard end",
            ]),
        ],
    ));
}

#[test]
fn an_aggregate_should_leave_out_what_is_offline() {
    let derived = |above: &str, definition: &str, behind: &str| {
        format!(
            "interface Heard extends Window {{ event ajar : Boolean = this.open  event sure : Boolean = this.available and this.open }}\n\
             interface Count {{\n{above}\nevent n : Integer = {definition} {behind}\n}}"
        )
    };
    let open = "count(w:Window with open = true)";
    insta::assert_snapshot!(assert_only(
        "offline",
        &[
            derived("", open, ""),
            derived("", "count(w:Heard with ajar = true)", ""),
            rules(&[&format!(
                "{PRESS} action notify(\"\" + avg(t.temperature from t:Thermometer)) on guard end"
            )]),
        ],
        &[
            derived("", "count(w:Window with open = true and available = true)", ""),
            derived("", "count(w:Heard with sure = true)", ""),
            derived("", "count(w:Window with room = \"hall\")", ""),
            derived("", "count(r:Room with occupied = true)", ""),
            derived("", "sum(h.level from h:House)", ""),
            derived("// allow(offline): an open window stays open", open, ""),
            derived("", open, "// allow(offline)"),
        ],
    ));
}

#[test]
fn a_high_keep_needs_something_to_take_over() {
    let off_after =
        "when event alarm from house value = false for 1m trigger action switch(false) on lamp end";
    insta::assert_snapshot!(assert_only(
        "no-fallback",
        &[
            rules(&[ALARM]),
            rules(&[ALARM, "keep action dim(50) on lamp end"]),
            rules(&[ALARM, &format!("{PRESS} action switch(false) on lamp end")]),
        ],
        &[
            rules(&[ALARM, OTHERWISE_OFF]),
            rules(&[ALARM, off_after]),
            rules(&[ALARM, &ALARM.replace("true", "false")]),
            rules(&[&ALARM.replace("90", "50")]),
            rules(&["priority 90 keep action switch(house.alarm) on l:Light with room = \"hall\" end"]),
        ],
    ));
}

#[test]
fn a_trigger_that_is_as_high_undoes_a_keep() {
    let with = |rule: &str| rules(&[ALARM, OTHERWISE_OFF, rule]);
    let off = "action switch(false) on lamp";
    insta::assert_snapshot!(assert_only(
        "undoes-keep",
        &[
            with(&format!("priority 90 {PRESS} {off} end")),
            with(&format!("priority 95 {PRESS} {off} after 1m end")),
        ],
        &[
            with(&format!("priority 89 {PRESS} {off} end")),
            with(&format!("priority 95 {PRESS} {off} for 1m end")),
            with(&format!("priority 90 {PRESS} action switch(true) on lamp end")),
            with(&format!(
                "priority 90 when event pressed from button value changed while event alarm from house value = false trigger {off} end"
            )),
        ],
    ));
}

#[test]
fn a_safety_rule_must_outrank_a_person() {
    let on = "action switch(true) on lamp end";
    insta::assert_snapshot!(assert_only(
        "safety-priority",
        &[
            rules(&[&format!("{SMOKE} {on}")]),
            rules(&[&format!("priority 50 while event smoky from house value = true keep {on}")]),
            rules(&[
                "when event leak from r:Room value = true trigger action supply(false) on s:Switch in r end"
            ]),
        ],
        &[
            rules(&[&format!("priority 50 {SMOKE} {on}")]),
            rules(&[
                &format!("priority 100 while event smoky from house value = true keep {on}"),
                OTHERWISE_OFF
            ]),
            rules(&[&format!(
                "{SMOKE} action notify(s.name) on guard || action set_alarm(true) on house end"
            )]),
            rules(&[&format!("{} {on}", SMOKE.replace("true", "false"))]),
            rules(&[&format!("when event clear from house value = true trigger {on}")]),
        ],
    ));
}

#[test]
fn a_declared_device_that_loses_an_interface_is_named() {
    let lost_interfaces = [("desk".into(), vec!["Motion".into()]), ("lamp".into(), Vec::new())].into();
    let site = SiteFacts { lost_interfaces, ..site() };
    let shown = |text| check(text, |program| analyse_on_site(program, Options::default(), &site)).1;
    insta::assert_snapshot!(shown("desk : Light {}"));
    assert_eq!(shown("// allow(lost-interface)\nentity desk : Light {}"), "");
}

#[test]
fn conflicts_follow_priorities_definitions_and_delays() {
    let occupied = "when event occupied from r:Room value = true trigger";
    insta::assert_snapshot!(assert_only(
        "conflict",
        &[
            rules(&[&ALARM.replace("90", "0"), OTHERWISE_OFF]),
            rules(&["each r:Room keep action switch(r.occupied) on l:Light end"]),
            rules(&[
                &format!("{PRESS} action switch(true) on lamp after 1m end"),
                "when event lit from lamp value = true for 1h trigger action switch(false) on lamp end",
            ]),
            rules(&[
                "when event alarm from house value = true trigger action dim(1) on lamp end",
                "when event alarm from house value changed trigger action dim(2) on lamp end",
            ]),
        ],
        &[
            rules(&["each r:Room keep action switch(not r.occupied) on l:Light in r end"]),
            rules(&[OTHERWISE_OFF, &format!("{PRESS} action switch(true) on lamp for 5m end")]),
            rules(&[&format!("{occupied} action switch(true) on l:Light in r for 5m end")]),
            rules(&[&format!(
                "{PRESS} action switch(true) on lamp || action switch(false) on lamp after 1m end"
            )]),
            rules(&[&format!(
                "{PRESS} action dim(1) on lamp after 1s || action dim(2) on lamp after 2s end"
            )]),
            rules(&[
                &format!("{PRESS} action dim(1) on lamp end"),
                &format!("priority 1 {PRESS} action dim(2) on lamp end")
            ]),
            rules(&[
                "while event night from house value = true keep action dim(1) on lamp end",
                "while event time from clock value < 22:00 keep action dim(2) on lamp end",
            ]),
            rules(&[
                "when event alarm from house value = true trigger action dim(1) on lamp end",
                "when event level from house value = 1 trigger action dim(2) on lamp end",
            ]),
        ],
    ));
}

#[test]
fn rules_that_set_each_others_state_can_loop() {
    let count = "trigger action set_level(house.level + 1) on house end";
    insta::assert_snapshot!(assert_only(
        "loop",
        &[rules(&[&format!("when event level from house value changed {count}")])],
        &[
            rules(&[&format!("when event level from house value > 0 for 1s every 1s {count}")]),
            rules(&["when event alarm from house value = false trigger action set_alarm(true) on house end"]),
        ],
    ));
}

#[test]
fn what_the_site_cannot_do_is_not_warned_of_unless_strict() {
    let strictly = |program: &lang::Program| {
        analyse_on_site(program, Options { rigour: Rigour::Strict, ..Options::default() }, &site())
    };
    let motion = "when event occupied from r:Room value = true trigger action dim(1) on lamp end";
    let fan = "interface Blower { action switch(Boolean) }";
    for text in [
        rules(&[motion, "when event time from clock value >= 23:00 trigger action dim(2) on lamp end"]),
        rules(&[
            &format!("{PRESS} action dim(1) on lamp end"),
            "when event night from house value = true trigger action dim(2) on lamp end",
        ]),
        fan.to_owned()
            + &rules(&[&format!(
                "{PRESS} action switch(true) on l:Light || action switch(false) on b:Blower end"
            )]),
    ] {
        assert_eq!(check(&text, anywhere).0, ["conflict"], "{text}");
        assert_eq!(check(&text, strictly).0, ["conflict"], "{text}");
        assert_eq!(check(&text, on_site).1, "");
    }
    let one_device = rules(&[motion, &format!("{PRESS} action dim(2) on lamp end")]);
    assert_eq!(check(&one_device, on_site).0, ["conflict"]);
}

#[test]
fn a_room_is_never_a_device_too() {
    // A Knob has no member that clashes with a Wing's, but it cannot be Sited.
    let text = "interface Sited { attribute wing : String  attribute size : Integer }
        interface Wing per wing of Sited { state wish : Integer }
        interface Knob { attribute size : String  momentary event turned : Boolean }
        rules when event wish from w:Wing value = 2 trigger action dim(1) on lamp end
        when event turned from k:Knob value changed trigger action dim(2) on lamp end end";
    let leniently =
        |program: &lang::Program| analyse(program, Options { rigour: Rigour::Lenient, ..Options::default() });
    assert_eq!(check(text, anywhere).0, ["conflict"]);
    assert_eq!(check(text, leniently).1, "");
}
