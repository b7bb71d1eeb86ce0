//! Error messages as their readers see them.

use lang::{Source, limits};

const BUILDING: &str = "\
interface Placed { attribute room : Integer }
interface Motion extends Placed { event detected : Boolean }
interface Button extends Placed { momentary event action : String }
interface Thermometer extends Placed { event celsius : Float }
interface Light extends Placed { action switch(Boolean) }
interface Dimmer extends Light { action dim(Integer) }
hall : Motion { room : 1 }
lamp : Dimmer { room : 1 }
";

fn errors(text: &str) -> Vec<String> {
    let sources = [Source::new("building.pg", BUILDING), Source::new("mine.pg", text)];
    let errors = lang::compile(&sources).err().unwrap_or_default();
    errors.iter().map(|error| error.render(&sources, false)).collect()
}

/// Each program has the given number of faults, and gets one message for each.
macro_rules! snapshots {
    ($($name:ident, $faults:literal: $text:literal;)*) => {$(
        #[test]
        fn $name() {
            let errors = errors($text);
            insta::assert_snapshot!(errors.join("\n\n"));
            assert_eq!(errors.len(), $faults);
        }
    )*};
}

snapshots! {
    unknown_functions_get_what_to_write, 5: "\
interface House {
  event a : Float = mean(t.celsius from t:Thermometer)
  event b : Boolean = any(m:Motion with detected = true)
  event c : Integer = cuont(m:Motion)
  event d : Float = sqrt(2.0)
  event e : Integer = floor(2.5)
}";
    a_misplaced_not_gets_what_to_write, 6: "\
rules
  when not event detected from hall value = true trigger action switch(true) on lamp end
  when event detected from hall value not true trigger action switch(true) on lamp end
  when event detected from hall value = not hall.detected trigger action switch(true) on lamp end
  when event detected from m:Motion with not available value = true trigger action switch(true) on lamp end
  when event not detected from hall value = true trigger action switch(true) on lamp end
  when event detected from hall value = true trigger action switch(!hall.detected) on lamp end
end";
    standing_rules_have_their_limits, 6: "\
interface Memory { state level : Integer  cumulative action say(String) }
rules
  while event action from b:Button value = \"on\" keep action switch(true) on lamp end
  while event detected from hall value changed keep action switch(true) on lamp end
  keep action switch(true) on lamp for 1m end
  keep action set_level(1) on m:Memory end
  keep action dim(count(m:Motion)) on lamp end
  priority 101 keep action switch(true) on lamp end
end";
    derived_events_and_state_are_checked, 5: "\
interface House {
  event a : Integer = this.b + 1
  event b : Integer = this.a
  event pressed : Integer = count(b:Button with action = \"on\")
  event late : Boolean = now > 5
  state away : Boolean = 3
  attribute storeys : Integer = \"two\"
}";
    rooms_enums_and_constants_are_checked, 5: "\
const A = B  const B = A
enum Mode { \"off\", \"armed\" }
interface Room per room of Placed { state mode : Mode = \"armd\" }
interface Hall extends Room {}
kitchen : Room {}
rules
  when event detected from m:Motion value = true trigger action switch(true) on l:Light in m end
end";
    misspelt_names_get_the_nearest, 7: "\
porch : Motoin { room : 1 }
desk : Light { rom : 1 }
interface Fan { action run(Interger) }
rules
  when event detectd from m:Motion value = true trigger action swich(true) on l:light end
  when event detected from hal value = true trigger action switch(true) on Light end
end";
    syntax_and_type_errors_come_in_one_run, 5: "\
interface Fan { atribute speed : Integer  action run(Boolean) }
fan : Fan { speed : 1 }
rules
  when event detected from hall value = true triger action switch(true) on lamp end
  when event detected from hall value = 1 trigger action run(true) on fan end
  when event detected hall value = true trigger action switch(true) on lamp end
  when event detected from hall value = true trigger action switch(on) on lamp end
end";
    wrong_letter_case_is_named, 5: "\
Interface Fan { action run(boolean) }
rules
  When event detected from Hall value = True trigger action switch(true) on lamp end
end";
    wrong_quotes_are_named, 4: "\
rules
  when event action from b:Button value = “single” trigger action switch(true) on lamp end
  when event action from b:Button value = \"single” trigger action switch(true) on lamp end
  when event action from b:Button value = 'single' trigger action switch(true) on lamp end
  when event action from b:Button value = \"single trigger action switch(true) on lamp end
end";
    signs_from_other_languages_are_translated, 5: "\
# the hall
rules
  when event detected from hall value == true && event celsius from t:Thermometer value ≥ –5
  trigger action switch(true) on lamp end
end";
    numbers_and_durations_are_checked, 6: "\
rules
  when event detected from hall value = true for 5 m trigger action dim(1) on lamp end
  when event detected from hall value = true for 5min trigger action dim(1) on lamp end
  when event detected from hall value = true for 0s trigger action dim(1) on lamp end
  when event detected from hall value = true trigger action dim(99999999999999999999) on lamp end
  when event detected from hall value = true trigger action dim(24:00) on lamp end
  when event action from b:Button value = \"C:\\path\" trigger action dim(1) on lamp end
end";
    things_left_open_are_named, 4: "\
interface Fan { action run(Boolean)
fan : Fan { name : \"fan\"
rules
  when event detected from hall value = true trigger action run(true) on fan end
/* never closed";
    rules_outside_their_block_are_still_checked, 2: "\
when event detected from hall value = true trigger action dim(true) on lamp end
end";
    repeated_names_show_both_places, 7: "\
interface Light { }
lamp : Light { }
desk : Light { room : 1, room : 2 }
rules
  (night) when event detected from hall value = true trigger action dim(1) on lamp end
  (night) when event detected from x:Motion value = true trigger action dim(1) on x:Dimmer end
  (4) when event detected from hall:Motion value = true trigger action dim(1) on lamp end
  when event detected from hall value = true trigger action dim(1) on lamp end
end";
    one_name_means_one_member, 4: "\
interface Office extends Placed { attribute room : String }
interface Counter { event detected : Integer }
both : Motion, Counter {}
interface Named { event name : String }
interface A extends B {}
interface B extends A {}";
    types_must_agree, 7: "\
desk : Light { room : \"101\" }
rules
  when event celsius from t:Thermometer value > 20 trigger action dim(t.celsius) on lamp end
  when event detected from hall value > false trigger action switch(\"ON\") on lamp end
  when event detected from hall value = true trigger action dim(hall.detected * 2) on lamp end
  when event detected from hall value = true trigger action dim() on lamp || action dim((1, 2)) on lamp end
end";
    members_must_be_of_the_right_sort, 4: "\
porch : Motion { detected : true }
rules
  when event room from hall value = 1 trigger action detected() on hall end
  when event detected from hall value = true trigger action dim(1) on l:Light end
end";
    all_and_for_have_their_limits, 6: "\
rules
  when all event detected from hall value = true trigger action dim(1) on lamp end
  when event detected from m:Motion value = true groupby room trigger action dim(1) on lamp end
  when all event detected from m:Motion value changed trigger action dim(1) on lamp end
  when event action from b:Button value = \"hold\" for 2s trigger action dim(1) on lamp end
  when event celsius from t:Thermometer value > l.room for 2s trigger action dim(1) on l:Dimmer end
  when all event detected from m:Motion with room = l.room value = true for 2s trigger action dim(1) on l:Dimmer end
end";
}

#[test]
fn input_past_each_limit_is_refused_by_name() {
    let rule = |when: &str, argument: &str| {
        format!("rules when {when} trigger action dim({argument}) on lamp end end")
    };
    let test = "event detected from hall value = true";
    let numbered = |count: usize, item: &dyn Fn(usize) -> String, glue: &str| {
        (0..count).map(item).collect::<Vec<_>>().join(glue)
    };
    let deep = 100_000;
    for (text, limit) in [
        (rule(&format!("{}{test}{}", "(".repeat(deep), ")".repeat(deep)), "1"), "100 levels of nesting"),
        (rule(test, &format!("{}1", "(-".repeat(deep))), "100 levels of nesting"),
        (rule(test, &"min(1, ".repeat(deep)), "100 levels of nesting"),
        (rule(test, &vec!["1"; deep].join("+")), "500 operators"),
        (rule(&vec![test; 300].join(" or "), "1"), "256 tests"),
        (
            rule(&numbered(65, &|n| format!("event detected from v{n}:Motion value = true"), " or "), "1"),
            "64 variables",
        ),
        (
            numbered(500, &|n| format!("interface I{n} extends I{} {{}}", n + 1), "\n") + "interface I500 {}",
            "100 levels of `extends`",
        ),
        (numbered(10_001, &|n| format!("interface I{n} {{}}"), "\n"), "10000 interfaces"),
        (
            format!("interface Wide {{ {} }}", numbered(2000, &|n| format!("event e{n} : bool"), "\n")),
            "1000 members",
        ),
        (" ".repeat(limits::FILE_BYTES + 1), "32 MiB"),
        ("?\n".repeat(deep), "200 errors"),
    ] {
        let sources = [Source::new("building.pg", BUILDING), Source::new("mine.pg", text)];
        let errors = lang::compile(&sources).unwrap_err();
        assert!(errors.iter().any(|error| error.message.contains(limit)), "{limit}: {}", errors[0].message);
    }
}

#[test]
fn input_at_the_limits_is_taken() {
    let (open, close) = ("(".repeat(limits::NESTING), ")".repeat(limits::NESTING));
    let sum = vec!["1"; limits::OPERATORS_IN_EXPRESSION + 1].join("+");
    let text = format!(
        "rules when {open}event detected from hall value = true{close} trigger action dim({open}{sum}{close}) on lamp end end"
    );
    assert_eq!(errors(&text), [""; 0]);
}
