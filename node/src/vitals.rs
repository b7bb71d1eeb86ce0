//! What a node learns of a device beside its entities' members: its battery, its signal, any hazard that it detects,
//! and whether it has answered its commands.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hw::{Freshness, Json, Properties, Readings, Report};
use protocol::{CommandId, Name};

/// Each device property that warns of a danger to people or the building, with its hazard.
#[rustfmt::skip]
const WARNINGS: [(&str, &str); 21] = [
    ("smoke", "smoke"), ("smoke_alarm_1", "smoke"), ("smoke_alarm_2", "smoke"), ("smoke_state", "smoke"),
    ("gas", "gas"), ("gas_alarm_1", "gas"), ("gas_alarm_2", "gas"), ("gas_sensor_state", "gas"),
    ("carbon_monoxide", "carbon_monoxide"), ("carbon_monoxide_alarm_1", "carbon_monoxide"),
    ("carbon_monoxide_alarm_2", "carbon_monoxide"),
    ("water_leak", "water_leak"), ("water_leak_alarm_1", "water_leak"), ("water_leak_alarm_2", "water_leak"),
    ("active_water_leak", "water_leak"), ("water_leakage_state", "water_leak"),
    ("heat", "heat"),
    ("sos", "sos"), ("sos_alarm", "sos"),
    ("fall_status", "fall"), ("fall_down_status", "fall"),
];
/// These words of a button's `action` are a call for help.
const CALLS_FOR_HELP: [&str; 3] = ["sos", "emergency", "panic"];
/// A report that comes later than this after a command agrees with it only by chance.
const CONFIRMATION_TIME: Duration = Duration::from_secs(60);
/// A device that says nothing for this long after a command has most likely not got it.
const ANSWER_TIME: Duration = Duration::from_secs(10);
const MAX_UNCONFIRMED: usize = 8;

/// What is known of one device since the node started.
#[derive(Clone, Default)]
pub struct Vitals {
    /// When it last sent something.
    pub last_heard: Option<Instant>,
    /// When its link first listed it, unless that was with the link's first list.
    pub joined: Option<Instant>,
    /// Its charge in per cent.
    pub battery: Option<f32>,
    /// Whether it says that its battery is low.
    pub is_battery_low: bool,
    /// Its Zigbee link quality, up to 255.
    pub link_quality: Option<u8>,
    /// The state of each of [`WARNINGS`], if it has reported one.
    warnings: [Option<bool>; WARNINGS.len()],
    unconfirmed: Vec<SentCommand>,
    /// How many writes its link has done whose entity actors have yet to say so.
    writes_ending: usize,
    /// The live reports that have come meanwhile.
    early_reports: Vec<Readings>,
    /// When it was sent the first command that it should have answered and has not.
    unanswered_since: Option<Instant>,
}

/// A command that a broker has taken.
#[derive(Clone)]
struct SentCommand {
    id: CommandId,
    properties: Arc<Properties>,
    at: Instant,
}

/// Something that a report has shown.
pub(crate) enum Finding {
    Hazard { hazard: &'static str, is_present: bool },
    Confirmation(CommandId),
}

/// Gives the hazard, such as `smoke`, that a device property warns of.
pub fn hazard_of(property: &str) -> Option<&'static str> {
    WARNINGS.iter().find(|(warning, _)| *warning == property).map(|(_, hazard)| *hazard)
}

impl Vitals {
    /// Says whether it has been silent for too long since a command.
    pub fn has_not_answered(&self) -> bool {
        self.unanswered_since.is_some_and(|since| since.elapsed() > ANSWER_TIME)
    }

    pub(crate) fn note_report(&mut self, report: &Report, at: Instant, mut found: impl FnMut(Finding)) {
        let (is_live, warnings_before) = (report.freshness == Freshness::Live, self.warnings);
        for (key, value) in report.properties.iter() {
            match key {
                "battery" => self.battery = value.as_f64().map(|charge| charge as f32).or(self.battery),
                "battery_low" => self.is_battery_low = value.as_bool().unwrap_or(self.is_battery_low),
                "linkquality" => {
                    self.link_quality = value.as_u64().map(|level| level.min(255) as u8).or(self.link_quality)
                }
                "action" if is_live && value.as_str().is_some_and(|word| CALLS_FOR_HELP.contains(&word)) => {
                    found(Finding::Hazard { hazard: "sos", is_present: true });
                    found(Finding::Hazard { hazard: "sos", is_present: false });
                }
                _ => self.note_warning(key, value, report.freshness),
            }
        }
        if self.warnings != warnings_before {
            let before = hazards(warnings_before);
            for (hazard, is_present) in hazards(self.warnings) {
                if before.get(hazard) != Some(&is_present) {
                    found(Finding::Hazard { hazard, is_present });
                }
            }
        }
        if is_live {
            self.unanswered_since = None;
            if self.writes_ending > 0 && self.early_reports.len() < MAX_UNCONFIRMED {
                self.early_reports.push(report.properties.clone());
            }
            self.unconfirmed.retain(|sent| {
                let is_recent = at.saturating_duration_since(sent.at) < CONFIRMATION_TIME;
                let is_confirmed = is_recent && agrees(&sent.properties, &report.properties);
                if is_confirmed {
                    found(Finding::Confirmation(sent.id));
                }
                is_recent && !is_confirmed
            });
        }
    }

    fn note_warning(&mut self, key: &str, value: &Json, freshness: Freshness) {
        let Some(position) = WARNINGS.iter().position(|(warning, _)| *warning == key) else { return };
        let is_on = match value.as_str() {
            // Some thermostats say so when they heat.
            Some(_) if key == "heat" => None,
            Some("ON" | "alarm" | "fall" | "fall_alarm" | "water_leakage_yes") => Some(true),
            Some("OFF" | "none" | "normal" | "water_leakage_no") => Some(false),
            _ => value.as_bool(),
        };
        let known = &mut self.warnings[position];
        // An old value may raise an alarm, but must not end one.
        if freshness != Freshness::Stale || (known.is_none() && is_on == Some(true)) {
            *known = is_on.or(*known);
        }
    }

    /// Call it when its link has done a write. The device's answer can come before [`Self::note_sent`] is called.
    pub(crate) fn note_write_done(&mut self) {
        self.writes_ending += 1;
    }

    /// Says whether a report has confirmed the command already. `expects_answer` says whether the device is known to
    /// report what it is told.
    pub(crate) fn note_sent(
        &mut self,
        id: CommandId,
        properties: Arc<Properties>,
        expects_answer: bool,
    ) -> bool {
        let at = Instant::now();
        if expects_answer && self.early_reports.is_empty() {
            self.unanswered_since.get_or_insert(at);
        }
        let is_confirmed = self.early_reports.iter().any(|reported| agrees(&properties, reported));
        self.writes_ending = self.writes_ending.saturating_sub(1);
        if self.writes_ending == 0 {
            self.early_reports = Vec::new();
        }
        self.unconfirmed.retain(|sent| !sent.properties.keys().eq(properties.keys()));
        if self.unconfirmed.len() == MAX_UNCONFIRMED {
            self.unconfirmed.remove(0);
        }
        if !is_confirmed {
            self.unconfirmed.push(SentCommand { id, properties, at });
        }
        is_confirmed
    }
}

/// Says of each hazard that is known whether any of its warnings is on.
fn hazards(warnings: [Option<bool>; WARNINGS.len()]) -> BTreeMap<&'static str, bool> {
    let mut hazards = BTreeMap::new();
    for ((_, hazard), is_on) in WARNINGS.into_iter().zip(warnings) {
        is_on.into_iter().for_each(|is_on| *hazards.entry(hazard).or_default() |= is_on);
    }
    hazards
}

/// Says whether a report has some of the written properties, and each of those as it was written.
fn agrees(written: &Properties, reported: &Readings) -> bool {
    let mut pairs = written.iter().filter_map(|(key, value)| Some((value, reported.get(key)?))).peekable();
    pairs.peek().is_some() && pairs.all(|(written, reported)| is_same(written, reported))
}

fn is_same(written: &Json, reported: &Json) -> bool {
    match written {
        Json::Object(parts) => parts.iter().all(|(key, part)| is_same(part, &reported[key])),
        Json::Number(number) => number.as_f64() == reported.as_f64(),
        _ => written == reported,
    }
}

/// News for the site's alarms and for its record of commands. It is no input of the rules.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Notices {
    /// The hazards that began or ended, in order.
    pub hazards: Vec<HazardNotice>,
    /// The commands that their devices have confirmed.
    pub confirmed: Vec<CommandId>,
}

/// A device says that a hazard is present, or that it is not.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct HazardNotice {
    /// The device's id.
    pub device: Name,
    /// What people call the device.
    pub name: Name,
    /// The entities that it is.
    pub entities: Vec<Name>,
    /// What it warns of, such as `smoke`.
    pub hazard: Name,
    /// Whether it is present.
    pub is_present: bool,
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn findings(vitals: &mut Vitals, freshness: Freshness, properties: Json) -> Vec<String> {
        let report =
            Report { device: "d".into(), properties: serde_json::from_value(properties).unwrap(), freshness };
        let mut found = Vec::new();
        vitals.note_report(&report, Instant::now(), |finding| {
            found.push(match finding {
                Finding::Hazard { hazard, is_present } => format!("{hazard} {is_present}"),
                Finding::Confirmation(id) => id.to_string(),
            })
        });
        found
    }

    #[test]
    fn only_a_live_report_of_the_written_values_confirms_a_command() {
        let mut vitals = Vitals::default();
        let written = serde_json::from_value(json!({ "brightness": 40, "transition": 2 })).unwrap();
        vitals.note_sent(7, Arc::new(written), true);
        assert!(findings(&mut vitals, Freshness::Learnt, json!({ "brightness": 40 })).is_empty());
        assert!(findings(&mut vitals, Freshness::Live, json!({ "linkquality": 9 })).is_empty());
        assert!(findings(&mut vitals, Freshness::Live, json!({ "brightness": 254 })).is_empty());
        assert_eq!(findings(&mut vitals, Freshness::Live, json!({ "brightness": 40.0 })), ["7"]);
        assert!(findings(&mut vitals, Freshness::Live, json!({ "brightness": 40 })).is_empty());
    }

    #[test]
    fn a_report_that_overtakes_the_end_of_its_write_confirms_that_command_and_no_later_one() {
        let mut vitals = Vitals::default();
        let written = Arc::new(serde_json::from_value::<Properties>(json!({ "state": "ON" })).unwrap());
        vitals.note_write_done();
        findings(&mut vitals, Freshness::Live, json!({ "state": "ON" }));
        assert!(vitals.note_sent(7, written.clone(), true) && vitals.unanswered_since.is_none());
        vitals.note_write_done();
        assert!(!vitals.note_sent(8, written, true));
    }

    #[test]
    fn a_hazard_is_told_when_it_changes_and_a_stale_value_ends_none() {
        let mut vitals = Vitals::default();
        assert!(findings(&mut vitals, Freshness::Stale, json!({ "smoke": false })).is_empty());
        assert_eq!(findings(&mut vitals, Freshness::Learnt, json!({ "smoke": true })), ["smoke true"]);
        assert!(findings(&mut vitals, Freshness::Live, json!({ "smoke": true, "gas": null })).is_empty());
        assert_eq!(findings(&mut vitals, Freshness::Live, json!({ "smoke": false })), ["smoke false"]);
        assert_eq!(
            findings(&mut vitals, Freshness::Live, json!({ "action": "panic" })),
            ["sos true", "sos false"]
        );
    }

    #[test]
    fn a_hazard_lasts_while_any_of_its_properties_warns_and_a_thermostat_that_heats_is_none() {
        let mut vitals = Vitals::default();
        let mut report = |properties| findings(&mut vitals, Freshness::Live, properties);
        assert_eq!(report(json!({ "gas_alarm_1": false, "gas_alarm_2": true })), ["gas true"]);
        assert!(report(json!({ "gas_alarm_1": true, "gas_alarm_2": false })).is_empty());
        assert_eq!(report(json!({ "fall_status": "fall_alarm", "heat": "ON" })), ["fall true"]);
        assert!(report(json!({ "fall_status": "unknown" })).is_empty());
        assert_eq!(
            report(json!({ "fall_status": "normal", "gas_alarm_1": false })),
            ["fall false", "gas false"]
        );
    }
}
