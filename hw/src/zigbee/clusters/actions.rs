//! The commands that remotes send, as values of `action`.

use super::Names;
use crate::zigbee::zcl::cluster::*;

pub(super) const KEY: &str = "action";

pub(super) struct Gesture {
    pub(super) cluster: u16,
    commands: &'static [u8],
    name: Name,
}

enum Name {
    Fixed(&'static str),
    /// Chosen by the payload's first byte.
    Chosen(Names),
    /// This, and then the payload's byte at that offset.
    Numbered(&'static str, usize),
}

use Name::{Chosen, Fixed, Numbered};

const fn gesture(cluster: u16, commands: &'static [u8], name: Name) -> Gesture {
    Gesture { cluster, commands, name }
}

#[rustfmt::skip]
pub(super) static STANDARD: &[Gesture] = &[
    gesture(ON_OFF, &[0x00, 0x40], Fixed("off")),
    gesture(ON_OFF, &[0x01, 0x41, 0x42], Fixed("on")),
    gesture(ON_OFF, &[0x02], Fixed("toggle")),
    gesture(LEVEL, &[0x00, 0x04], Fixed("brightness_move_to_level")),
    gesture(LEVEL, &[0x01, 0x05], Chosen(&[(0, "brightness_move_up"), (1, "brightness_move_down")])),
    gesture(LEVEL, &[0x02, 0x06], Chosen(&[(0, "brightness_step_up"), (1, "brightness_step_down")])),
    gesture(LEVEL, &[0x03, 0x07], Fixed("brightness_stop")),
    gesture(COLOR, &[0x07], Fixed("color_move")),
    gesture(COLOR, &[0x0a], Fixed("color_temperature_move")),
    gesture(COLOR, &[0x4b], Chosen(&[
        (0, "color_temperature_move_stop"), (1, "color_temperature_move_up"), (3, "color_temperature_move_down"),
    ])),
    gesture(COLOR, &[0x4c], Chosen(&[(1, "color_temperature_step_up"), (3, "color_temperature_step_down")])),
    gesture(SCENES, &[0x04], Numbered("store_", 2)),
    gesture(SCENES, &[0x05], Numbered("recall_", 2)),
    gesture(COVER, &[0x00], Fixed("open")),
    gesture(COVER, &[0x01], Fixed("close")),
    gesture(COVER, &[0x02], Fixed("stop")),
    gesture(ALARM_CONTROL, &[0x02], Fixed("emergency")),
    gesture(ALARM_CONTROL, &[0x04], Fixed("panic")),
];

pub(super) static TUYA_BUTTONS: &[Gesture] =
    &[gesture(ON_OFF, &[0xfd], Chosen(&[(0, "single"), (1, "double"), (2, "hold")]))];

impl Gesture {
    pub(super) fn name(&self, cluster: u16, command: u8, payload: &[u8]) -> Option<String> {
        if cluster != self.cluster || !self.commands.contains(&command) {
            return None;
        }
        match self.name {
            Fixed(name) => Some(name.into()),
            Chosen(names) => super::reading::name_of(names, (*payload.first()?).into()).map(String::from),
            Numbered(start, offset) => Some(format!("{start}{}", payload.get(offset)?)),
        }
    }

    /// The names that can be known beforehand.
    pub(super) fn names(&self) -> Vec<&'static str> {
        match self.name {
            Fixed(name) => vec![name],
            Chosen(names) => names.iter().map(|name| name.1).collect(),
            Numbered(..) => Vec::new(),
        }
    }
}
