//! The text of `building.pg`.

use std::collections::BTreeSet;

use text::counted;

use super::interfaces::{LIGHT, MOTION, PRESENCE, located};
use super::quote::quoted;
use super::survey::{Survey, places};

pub(super) const PROGRAM_FILE: &str = "building.pg";

const HEADING: &str = "\
// The building's rules. Devices join these interfaces by themselves, as site.toml
// describes, so a rule also covers the devices that you pair later.
//
// After a change: pantagruel check site.toml

// A device's room is read from its name; see [discovery] in site.toml.
";

pub(super) fn text(survey: &Survey) -> String {
    let mut text = format!("{HEADING}{}", located(survey.has_floors()));
    for starter in survey.starters() {
        let mut entities = survey.all(starter.name);
        let found = match (entities.next(), entities.count()) {
            (None, _) => "None yet.".into(),
            (Some(first), 0) => quoted(&first.name),
            (Some(first), more) => {
                format!("{} and {}", quoted(&first.name), counted(more, "other", "others"))
            }
        };
        text += &format!("\n// {found}\n{}", starter.declaration());
    }
    let rules = RuleWriter { survey, by_floor: survey.rooms_repeat() };
    let mut blocks = rules.lighting(MOTION, "occupancy", "motion");
    if rules.has(PRESENCE) {
        blocks.extend(rules.lighting(PRESENCE, "presence", "presence"));
    }
    blocks.extend(rules.suggestions());
    let source = lang::Source::new("", format!("{text}\nrules\n{}end\n", blocks.join("\n\n") + "\n"));
    lang::format(&source).unwrap_or(source.text)
}

struct RuleWriter<'a> {
    survey: &'a Survey,
    by_floor: bool,
}

impl RuleWriter<'_> {
    fn has(&self, interface: &str) -> bool {
        self.survey.all(interface).next().is_some()
    }

    fn same_room(&self) -> &'static str {
        if self.by_floor { "floor = s.floor and room = s.room" } else { "room = s.room" }
    }

    fn lighting(&self, sensor: &str, event: &str, word: &str) -> Vec<String> {
        let lights = format!("l:{LIGHT} with {}", self.same_room());
        let mut blocks = vec![format!(
            "// Lights come on with {word} in their room.\n\
             ({word}_on)\n\
             when event {event} from s:{sensor} value = true\n\
             trigger action switch(true) on {lights} end"
        )];
        // A group has one attribute, so rooms of the same name need a rule for each floor.
        let floors: BTreeSet<Option<&str>> = match self.by_floor {
            true => places(self.survey.entities.iter()).iter().map(|(floor, _)| Some(*floor)).collect(),
            false => [None].into(),
        };
        let with_motion = places(self.survey.all(MOTION));
        let with_presence = places(self.survey.all(PRESENCE));
        for (floor, number) in floors.into_iter().zip(1..) {
            let mut filter: Vec<String> =
                floor.iter().map(|floor| format!("floor = {}", quoted(floor))).collect();
            let mut comment = format!("// They go off after five minutes without {word}.");
            let shared = (with_motion.intersection(&with_presence))
                .filter(|(at, _)| sensor == MOTION && floor.is_none_or(|floor| floor == *at));
            let shared: Vec<String> = shared.map(|(_, room)| format!("room != {}", quoted(room))).collect();
            if !shared.is_empty() {
                comment += "\n// A presence sensor also sees people who sit still, so where there is one it decides.";
                filter.extend(shared);
            }
            let filter =
                if filter.is_empty() { String::new() } else { format!(" with {}", filter.join(" and ")) };
            let suffix = floor.map(|_| format!("_{number}")).unwrap_or_default();
            blocks.push(format!(
                "{comment}\n\
                 ({word}_off{suffix})\n\
                 when all event {event} from s:{sensor}{filter} value = false groupby room for 5m\n\
                 trigger action switch(false) on {lights} end"
            ));
        }
        blocks
    }

    /// Suggests rules that only the building's people can judge, and so leaves them as comments.
    fn suggestions(&self) -> Vec<String> {
        let same_room = self.same_room();
        let mut suggestions = Vec::new();
        let mut add = |what: &str, rule: String| {
            suggestions.push(format!(
                "// To try: {what}. Remove the // before the rule.\n// {}",
                rule.replace('\n', "\n// ")
            ))
        };
        let button =
            self.survey.all("Button").find_map(|button| Some((&button.name, button.press.as_ref()?)));
        if let (Some((button, press)), Some(light)) = (button, self.survey.all(LIGHT).next()) {
            let (button, press, light) = (quoted(button), quoted(press), quoted(&light.name));
            add(
                "one button for one light",
                format!(
                    "when event pressed from b:Button with name = {button} value = {press}\n\
                 trigger action switch(true) on l:{LIGHT} with name = {light} end"
                ),
            );
        }
        if self.has("Contact") {
            add(
                "light when a door opens",
                format!(
                    "when event open from s:Contact value = true\n\
                 trigger action switch(true) on l:{LIGHT} with {same_room} end"
                ),
            );
        }
        for (interface, action) in [("Thermostat", "heatTo"), ("Heater", "warmTo")] {
            if self.has("Contact") && self.has(interface) {
                add(
                    "less heat while a window is open",
                    format!(
                        "when event open from s:Contact value = true for 2m\n\
                     trigger action {action}(12) on t:{interface} with {same_room} end\n\
                     when event open from s:Contact value = false\n\
                     trigger action {action}(20) on t:{interface} with {same_room} end"
                    ),
                );
            }
        }
        for (interface, event, what) in
            [("SmokeAlarm", "smoke", "smoke"), ("LeakSensor", "water_leak", "a leak")]
        {
            if self.has(interface) {
                add(
                    &format!("every light on at {what}"),
                    format!(
                        "when event {event} from s:{interface} value = true\n\
                     trigger action switch(true) on l:{LIGHT} end // allow(product): every room is meant"
                    ),
                );
            }
        }
        suggestions
    }
}
