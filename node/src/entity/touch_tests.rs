//! What is a touch, and what is a device that answers us.

use std::time::Duration;

use hw::{Freshness, Json, Report};
use serde_json::json;
use tokio::time::Instant;

use super::touch::Touch::{self, No, Perhaps, Yes};
use super::touch::TouchDetector;
use crate::binding::{Bindings, Layout, Settings};

/// A device whose entity has only `touched`, and whose state is known.
struct Device {
    layout: Layout,
    detector: TouchDetector,
    now: Instant,
    commands: u64,
}

fn numeric(name: &str, access: u8, max: i64) -> Json {
    json!({ "type": "numeric", "name": name, "property": name, "access": access, "value_min": 0, "value_max": max })
}

fn lamp(state: Json) -> Device {
    let switch = json!({ "type": "binary", "name": "state", "property": "state", "access": 7, "value_on": "ON", "value_off": "OFF" });
    let features = [switch, numeric("brightness", 7, 254), numeric("color_temp", 7, 500)];
    Device::new(json!([{ "type": "light", "features": features }, numeric("power", 1, 100)]), state)
}

impl Device {
    fn new(exposes: Json, state: Json) -> Self {
        let text = "interface I { momentary event touched : Boolean } it : I {}";
        let program = lang::compile(&[lang::Source::new("test.pg", text)]).unwrap();
        let bindings = Bindings::new(program.clone(), Settings::default(), &mut Vec::new());
        let definition = json!({ "exposes": exposes }).to_string();
        let definition = hw::zigbee2mqtt::parse_definition(definition.as_bytes()).unwrap();
        let layout = bindings.declared_layout(&definition, None, program.entity("it").unwrap());
        let detector = TouchDetector::new(&layout.controls);
        let mut device = Self { layout, detector, now: Instant::now(), commands: 0 };
        assert_eq!(device.says(Freshness::Learnt, state), No);
        device
    }

    fn command(&mut self, write: Json) {
        self.commands += 1;
        self.detector.expect(&self.layout.controls, self.commands, write.as_object().unwrap(), self.now);
        self.detector.end_write(&self.layout.controls, self.commands, self.now);
    }

    fn says(&mut self, freshness: Freshness, state: Json) -> Touch {
        let properties = state.as_object().cloned().unwrap().into();
        self.detector.judge(
            &self.layout.controls,
            &Report { device: "it".into(), properties, freshness },
            self.now,
        )
    }

    fn after(&mut self, seconds: u64, state: Json) -> Touch {
        self.now += Duration::from_secs(seconds);
        self.says(Freshness::Live, state)
    }
}

fn state(word: &str) -> Json {
    json!({ "state": word })
}

fn brightness(level: i64) -> Json {
    json!({ "brightness": level })
}

#[test]
fn a_slow_lamp_is_no_person_but_a_change_right_after_its_answer_is() {
    let mut lamp = lamp(state("OFF"));
    lamp.command(state("ON"));
    assert_eq!([lamp.after(1, state("OFF")), lamp.after(20, state("ON"))], [No, No]);
    assert_eq!([lamp.after(0, state("OFF")), lamp.after(0, state("ON"))], [Yes, Yes]);
}

#[test]
fn a_command_that_was_lost_explains_nothing_for_long() {
    let mut lamp = lamp(state("OFF"));
    lamp.command(state("ON"));
    assert_eq!(lamp.after(31, state("ON")), Yes);
}

#[test]
fn a_lamp_may_answer_a_run_of_commands_late_and_skip_some() {
    for (commands, answers) in [(4, 4), (5, 1), (101, 101)] {
        let mut lamp = lamp(state("OFF"));
        let word = |count: usize| state(["ON", "OFF"][count % 2]);
        (0..commands).for_each(|count| lamp.command(word(count)));
        assert_eq!(lamp.after(0, state("OFF")), No);
        assert!((0..answers).all(|count| lamp.after(0, word(count)) == No), "{commands} commands");
        assert_eq!(lamp.after(31, word(answers)), Yes);
    }
}

#[test]
fn a_command_that_changes_nothing_explains_nothing() {
    let mut lamp = lamp(json!({ "state": "ON", "brightness": 100 }));
    lamp.command(state("ON"));
    assert_eq!(lamp.after(0, brightness(50)), Yes);
}

#[test]
fn a_lamp_that_is_dimmed_comes_on_fades_and_rounds() {
    let mut lamp = lamp(json!({ "state": "OFF", "brightness": 10 }));
    lamp.command(json!({ "brightness": 200, "transition": 60 }));
    assert_eq!(lamp.after(0, brightness(200)), No, "the bridge's echo");
    assert_eq!(lamp.after(1, state("ON")), No);
    assert_eq!([40, 120, 199].map(|level| lamp.after(15, brightness(level))), [No; 3]);
    assert_eq!(lamp.after(600, brightness(201)), No);
    assert_eq!(lamp.after(0, brightness(120)), Yes);
}

#[test]
fn switching_may_bring_a_level_with_it_but_not_afterwards() {
    let mut lamp = lamp(json!({ "state": "OFF", "brightness": 10 }));
    lamp.command(state("ON"));
    assert_eq!(lamp.after(1, json!({ "state": "ON", "brightness": 254 })), No);
    assert_eq!(lamp.after(0, brightness(100)), Yes);
    lamp.command(state("OFF"));
    assert_eq!([lamp.after(1, state("OFF")), lamp.after(1, brightness(1))], [No, No]);
}

#[test]
fn a_person_can_switch_off_a_lamp_that_has_yet_to_answer_a_colour() {
    let mut lamp = lamp(json!({ "state": "ON", "color_temp": 200 }));
    lamp.command(json!({ "color_temp": 300 }));
    assert_eq!(lamp.after(1, state("OFF")), Yes);
}

#[test]
fn a_toggle_and_a_step_explain_one_change_each() {
    let mut lamp = lamp(json!({ "state": "OFF", "brightness": 100 }));
    lamp.command(state("TOGGLE"));
    assert_eq!(lamp.after(1, state("ON")), No);
    lamp.command(json!({ "brightness_step": 20 }));
    assert_eq!([lamp.after(1, brightness(120)), lamp.after(5, brightness(140))], [No, Yes]);
    assert_eq!(lamp.after(0, state("OFF")), Yes);
}

#[test]
fn readings_and_what_was_not_seen_to_change_are_no_touch() {
    let mut lamp = lamp(json!({ "power": 1 }));
    assert_eq!(lamp.after(0, json!({ "power": 60 })), No);
    assert_eq!(lamp.after(0, state("ON")), Perhaps, "nothing was known before");
    assert_eq!(lamp.says(Freshness::Stale, state("OFF")), No);
    assert_eq!(lamp.after(0, state("ON")), No);
    assert_eq!(lamp.says(Freshness::Learnt, state("OFF")), Perhaps);
}

#[test]
fn a_radiator_may_sleep_and_round_but_half_a_degree_at_the_knob_is_a_touch() {
    let set = |degrees: f64| json!({ "current_heating_setpoint": degrees });
    let features = [numeric("current_heating_setpoint", 7, 30), numeric("local_temperature", 5, 50)];
    let mut radiator = Device::new(json!([{ "type": "climate", "features": features }]), set(17.0));
    radiator.command(set(21.3));
    assert_eq!([radiator.after(200, set(21.3)), radiator.after(10, set(21.5))], [No, No]);
    assert_eq!(radiator.after(0, json!({ "local_temperature": 19 })), No);
    radiator.command(set(20.0));
    assert_eq!([radiator.after(1, set(20.0)), radiator.after(1, set(20.5))], [No, Yes]);
}

#[test]
fn a_blind_travels_and_one_that_turns_back_is_noticed() {
    let at = |position: i64| json!({ "position": position });
    let mut blind =
        Device::new(json!([{ "type": "cover", "features": [numeric("position", 7, 100)] }]), at(0));
    blind.command(at(100));
    assert_eq!([30, 70, 100].map(|position| blind.after(20, at(position))), [No; 3]);
    assert_eq!([blind.after(1, at(60)), blind.after(1, at(0))], [Perhaps, Yes]);
}
