//! The commands that remotes send, as values of `action`.

use super::mapping::{EnumNames, name_of};
use crate::zigbee::zcl::cluster::*;

/// Maps commands of one cluster to a value of `action`.
pub(super) struct ActionMapping {
    pub(super) cluster: u16,
    commands: &'static [u8],
    name: ActionName,
}

enum ActionName {
    Fixed(&'static str),
    /// The payload's first byte chooses the name.
    Chosen(EnumNames),
    /// The name is this prefix, followed by the payload's byte at this offset.
    Numbered(&'static str, usize),
}

use ActionName::{Chosen, Fixed, Numbered};

const fn action(cluster: u16, commands: &'static [u8], name: ActionName) -> ActionMapping {
    ActionMapping { cluster, commands, name }
}

#[rustfmt::skip]
pub(super) static STANDARD: &[ActionMapping] = &[
    action(ON_OFF, &[0x00, 0x40], Fixed("off")),
    action(ON_OFF, &[0x01, 0x41, 0x42], Fixed("on")),
    action(ON_OFF, &[0x02], Fixed("toggle")),
    action(LEVEL, &[0x00, 0x04], Fixed("brightness_move_to_level")),
    action(LEVEL, &[0x01, 0x05], Chosen(&[(0, "brightness_move_up"), (1, "brightness_move_down")])),
    action(LEVEL, &[0x02, 0x06], Chosen(&[(0, "brightness_step_up"), (1, "brightness_step_down")])),
    action(LEVEL, &[0x03, 0x07], Fixed("brightness_stop")),
    action(COLOR, &[0x07], Fixed("color_move")),
    action(COLOR, &[0x0a], Fixed("color_temperature_move")),
    action(COLOR, &[0x4b], Chosen(&[
        (0, "color_temperature_move_stop"), (1, "color_temperature_move_up"), (3, "color_temperature_move_down"),
    ])),
    action(COLOR, &[0x4c], Chosen(&[(1, "color_temperature_step_up"), (3, "color_temperature_step_down")])),
    action(SCENES, &[0x04], Numbered("store_", 2)),
    action(SCENES, &[0x05], Numbered("recall_", 2)),
    action(WINDOW_COVERING, &[0x00], Fixed("open")),
    action(WINDOW_COVERING, &[0x01], Fixed("close")),
    action(WINDOW_COVERING, &[0x02], Fixed("stop")),
    action(IAS_ACE, &[0x00], Chosen(&[(0, "disarm"), (1, "arm_day_zones"), (2, "arm_night_zones"), (3, "arm_all_zones")])),
    action(IAS_ACE, &[0x03], Fixed("fire")),
    action(IAS_ACE, &[0x02], Fixed("emergency")),
    action(IAS_ACE, &[0x04], Fixed("panic")),
];

pub(super) static TUYA_BUTTONS: &[ActionMapping] =
    &[action(ON_OFF, &[0xfd], Chosen(&[(0, "single"), (1, "double"), (2, "hold")]))];

impl ActionMapping {
    pub(super) fn name(&self, cluster: u16, command: u8, payload: &[u8]) -> Option<String> {
        if cluster != self.cluster || !self.commands.contains(&command) {
            return None;
        }
        match self.name {
            Fixed(name) => Some(name.into()),
            Chosen(names) => name_of(names, (*payload.first()?).into()).map(String::from),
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
