//! Sirens and keypads, which take commands and have no attributes of use.

use super::mapping::{EnumNames, number_of};
use crate::zigbee::wire::{CountedBytes, TrailingBytes, WireFormat};
use crate::zigbee::zcl::{ZclFrame, cluster};
use crate::{Access, Json, Properties, Property, Shape};

pub(super) const WARNING: &str = "warning";
pub(super) const SQUAWK: &str = "squawk";
pub(super) const ARM_MODE: &str = "arm_mode";

const WARNING_MODES: EnumNames = &[
    (0, "stop"),
    (1, "burglar"),
    (2, "fire"),
    (3, "emergency"),
    (4, "police_panic"),
    (5, "fire_panic"),
    (6, "emergency_panic"),
];
const LEVELS: EnumNames = &[(0, "low"), (1, "medium"), (2, "high"), (3, "very_high")];
const SQUAWK_STATES: EnumNames = &[(0, "system_is_armed"), (1, "system_is_disarmed")];
const PANEL_STATES: EnumNames = &[
    (0, "disarm"),
    (1, "arm_day_zones"),
    (2, "arm_night_zones"),
    (3, "arm_all_zones"),
    (4, "exit_delay"),
    (5, "entry_delay"),
    (6, "not_ready"),
    (7, "in_alarm"),
    (8, "arming_stay"),
    (9, "arming_night"),
    (10, "arming_away"),
];
const ARM_ANSWERS: EnumNames = &[
    (0, "disarm"),
    (1, "arm_day_zones"),
    (2, "arm_night_zones"),
    (3, "arm_all_zones"),
    (4, "invalid_code"),
    (5, "not_ready"),
    (6, "already_disarmed"),
];
const ARM: u8 = 0x00;
const PANEL_STATUS_CHANGED: u8 = 0x04;

fn property(key: &str, settable: bool, shape: Shape) -> Property {
    let access = Access { reported: !settable, settable, readable: false };
    Property {
        key: key.into(),
        name: key.into(),
        kind: None,
        endpoint: None,
        access,
        momentary: !settable,
        shape,
    }
}

fn words(key: &str, names: &[EnumNames]) -> Property {
    let mut words: Vec<Json> = Vec::new();
    for word in names.iter().copied().flatten().map(|name| Json::from(name.1)) {
        words.extend((!words.contains(&word)).then_some(word));
    }
    property(key, true, Shape::Enum(words))
}

fn up_to(max: f64) -> Shape {
    Shape::Numeric { min: Some(0.0), max: Some(max) }
}

pub(super) fn siren_properties() -> [Property; 2] {
    let strobe = property("strobe", true, Shape::Binary { on: true.into(), off: false.into() });
    let warning = vec![
        words("mode", &[WARNING_MODES]),
        words("level", &[LEVELS]),
        words("strobe_level", &[LEVELS]),
        strobe.clone(),
        property("strobe_duty_cycle", true, up_to(10.0)),
        property("duration", true, up_to(65535.0)),
    ];
    let squawk = vec![words("state", &[SQUAWK_STATES]), words("level", &[LEVELS]), strobe];
    [property(WARNING, true, Shape::Composite(warning)), property(SQUAWK, true, Shape::Composite(squawk))]
}

pub(super) fn keypad_properties() -> [Property; 4] {
    let arm_mode =
        vec![words("mode", &[PANEL_STATES, ARM_ANSWERS]), property("transaction", true, up_to(255.0))];
    [
        property("action_code", false, Shape::Text),
        property("action_zone", false, up_to(255.0)),
        property("action_transaction", false, up_to(255.0)),
        property(ARM_MODE, true, Shape::Composite(arm_mode)),
    ]
}

/// Adds what a keypad's request to arm holds beside its mode.
pub(super) fn add_keypad_details(properties: &mut Properties, cluster: u16, frame: &ZclFrame) {
    if (cluster, frame.command) == (cluster::IAS_ACE, ARM)
        && let Ok((_, code, zone)) = <(u8, CountedBytes, Option<u8>)>::decode(&frame.payload)
    {
        properties.insert("action_code".into(), String::from_utf8_lossy(&code.0).into());
        properties.insert("action_zone".into(), zone.unwrap_or(0).into());
        properties.insert("action_transaction".into(), frame.sequence.into());
    }
}

/// A part's word as its number, or `default` if the part is left out.
fn choice(value: &Json, part: &str, names: EnumNames, default: u8) -> Option<u8> {
    value.get(part).map_or(Some(default), |word| Some(number_of(names, word)? as u8))
}

/// The defaults are zigbee2mqtt's.
pub(super) fn warning_frame(value: &Json, is_reversed: bool) -> Option<ZclFrame> {
    let mode = choice(value, "mode", WARNING_MODES, 3).filter(|_| value.is_object())?;
    // Some sirens take a stop with a level or a strobe for a start.
    let level = choice(value, "level", LEVELS, u8::from(mode != 0))?;
    let strobe = u8::from(value["strobe"].as_bool().unwrap_or(mode != 0));
    let info = if is_reversed { mode | strobe << 4 | level << 6 } else { mode << 4 | strobe << 2 | level };
    let seconds = value["duration"].as_f64().unwrap_or(10.0) as u16;
    let duty_cycle = (value["strobe_duty_cycle"].as_f64().unwrap_or(0.0) * 10.0) as u8;
    Some(ZclFrame::cluster_specific(
        0x00,
        &(info, seconds, duty_cycle, choice(value, "strobe_level", LEVELS, 1)?),
    ))
}

pub(super) fn squawk_frame(value: &Json) -> Option<ZclFrame> {
    let state = choice(value, "state", SQUAWK_STATES, 0).filter(|_| value.is_object())?;
    let strobe = u8::from(value["strobe"].as_bool().unwrap_or(false));
    Some(ZclFrame::cluster_specific(0x01, &(state << 4 | strobe << 3 | choice(value, "level", LEVELS, 3)?)))
}

/// What to send to a keypad.
pub(super) struct KeypadFrames {
    /// The answer to its request, which has that request's sequence number.
    pub(super) answer: Option<ZclFrame>,
    /// The panel's new status, and the frame that tells it.
    pub(super) status: Option<(u8, ZclFrame)>,
}

pub(super) fn keypad_frames(value: &Json) -> Option<KeypadFrames> {
    let from_panel = |command, payload: &[u8]| ZclFrame {
        from_server: true,
        ..ZclFrame::cluster_specific(command, &TrailingBytes(payload.into()))
    };
    let answer = value["transaction"].as_f64().zip(number_of(ARM_ANSWERS, &value["mode"]));
    let answer = answer
        .map(|(sequence, answer)| ZclFrame { sequence: sequence as u8, ..from_panel(ARM, &[answer as u8]) });
    // A refusal changes nothing.
    let is_refusal = answer.as_ref().is_some_and(|frame| frame.payload[0] > 3);
    let status = number_of(PANEL_STATES, &value["mode"]).filter(|_| !is_refusal).map(|status| status as u8);
    let status = status.map(|status| (status, from_panel(PANEL_STATUS_CHANGED, &[status, 0, 0, 0])));
    (answer.is_some() || status.is_some()).then_some(KeypadFrames { answer, status })
}
