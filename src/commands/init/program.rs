//! The texts of `building.pg` and `building.scenario`.

use super::quote::quoted;
use super::survey::Survey;

pub(super) const PROGRAM_FILE: &str = "building.pg";
pub(super) const SCENARIO_FILE: &str = "building.scenario";

const BEGINNING: &str = "\
// The building's rules. Devices join the standard library's interfaces by themselves, so a rule
// also covers those that you pair later. A device's room is read from its name; see site.toml.
//
// After a change: pantagruel check site.toml, and pantagruel test

use standard

rules
  // Lights come on with motion or presence in their room.
  (lights_on) when event occupied from r:Room value = true
  trigger action switch(true) on l:Light in r end

  // They go off when none of its sensors has seen anybody for five minutes.
  (lights_off) when event occupied from r:Room value = false for 5m
  trigger action switch(false) on l:Light in r end
";

pub(super) const SCENARIO: &str = r#"// `pantagruel test` plays these in virtual time, with made-up devices.
given sensor : Motion { room : "hall" }
given lamp : Light { room : "hall" }
given other_lamp : Light { room : "office" }

scenario "Motion lights its own room, until five minutes after it ends"
  when sensor.occupancy = true
  expect lamp.switch(true)
  when sensor.occupancy = false
  wait 4m
  expect nothing
  wait 1m
  expect lamp.switch(false)

scenario "A sensor that goes offline does not hold the light on"
  when sensor.occupancy = true
  when sensor.available = false
  wait 5m
  expect lamp.switch(false)
"#;

pub(super) fn text(survey: &Survey) -> String {
    let source = lang::Source::new("", format!("{BEGINNING}{}end\n", suggestions(survey)));
    lang::format(&source).unwrap_or(source.text)
}

/// Suggests rules that only the building's people can judge, and so leaves them as comments.
fn suggestions(survey: &Survey) -> String {
    let has = |interface| survey.all(interface).next().is_some();
    let mut text = String::new();
    let mut add = |what: &str, rule: &str| {
        text += &format!(
            "\n// To try: {what}. Remove the // before the rule.\n// {}\n",
            rule.replace('\n', "\n// ")
        );
    };
    let button = survey.all("Button").find_map(|button| Some((&button.name, button.press.as_ref()?)));
    if let (Some((button, press)), Some(light)) = (button, survey.all("Light").next()) {
        let (button, press, light) = (quoted(button), quoted(press), quoted(&light.name));
        let rule = format!(
            "(button)\n\
             when event pressed from b:Button with name = {button} value = {press}\n\
             trigger action switch(true) on l:Light with name = {light} end"
        );
        add("one button for one light", &rule);
    }
    if has("Contact") {
        add(
            "light when a door opens",
            "(door)\n\
             when event open from c:Contact value = true\n\
             trigger action switch(true) on l:Light with floor = c.floor and room = c.room end",
        );
    }
    if has("Contact") && has("Thermostat") {
        add(
            "20 degrees, and 12 while a window is open. Say under [devices] which sensors are on windows",
            "(heating) each r:Room\n\
             keep action heatTo(if r.window_open then 12 else 20) on t:Thermostat in r end",
        );
    }
    for (interface, event, what) in [("SmokeAlarm", "smoke", "smoke"), ("LeakSensor", "leak", "a leak")] {
        if has(interface) {
            let rule = format!(
                "({event}) priority 100\n\
                 when event {event} from s:{interface} value = true\n\
                 trigger action switch(true) on l:Light end // allow(product): every room is meant"
            );
            add(&format!("every light on at {what}"), &rule);
        }
    }
    text
}
