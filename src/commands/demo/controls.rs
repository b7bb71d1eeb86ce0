//! What a visitor can do to the demo's devices from the console.

use std::collections::BTreeMap;

use hw::emulator::VirtualDevice;

use super::building::Building;
use crate::process_state::{DemoControls, DemoError};

/// A button's label, and what pressing it does.
type Control = (&'static str, fn(&VirtualDevice) -> Result<(), String>);

fn controls(device: &VirtualDevice) -> &'static [Control] {
    match device.model().name {
        "motion" | "intruder" => &[
            ("Walk in", |device| device.set("occupancy", true)),
            ("Walk out", |device| device.set("occupancy", false)),
        ],
        "contact" => &[
            ("Open", |device| device.set("contact", false)),
            ("Close", |device| device.set("contact", true)),
        ],
        "leak" => &[
            ("Spill", |device| device.set("water_leak", true)),
            ("Mop up", |device| device.set("water_leak", false)),
        ],
        "smoke" => &[
            ("Burn toast", |device| device.set("smoke", true)),
            ("Air", |device| device.set("smoke", false)),
        ],
        "climate" => &[
            ("Sun", |device| device.set("temperature", 27.5)),
            ("Clouds", |device| device.set("temperature", 21.5)),
        ],
        "remote" => &[
            ("Dim", |device| device.press("brightness_step_down")),
            ("Brighten", |device| device.press("brightness_step_up")),
        ],
        _ => &[],
    }
}

impl DemoControls for Building {
    fn is_story_running(&self) -> bool {
        *self.is_story_running.borrow()
    }

    fn set_story_running(&self, is_running: bool) {
        self.is_story_running.send_replace(is_running);
    }

    fn labels(&self) -> BTreeMap<String, Vec<String>> {
        let labels = |device| controls(device).iter().map(|(label, _)| label.to_string()).collect();
        self.devices.iter().map(|(_, device)| (device.ieee().to_string(), labels(device))).collect()
    }

    fn operate(&self, entity: &str, label: &str) -> Result<(), DemoError> {
        let mut devices = self.devices.iter().map(|(_, device)| device);
        let device =
            devices.find(|device| device.ieee().to_string() == entity).ok_or(DemoError::NoSuchDevice)?;
        let control = controls(device).iter().find(|(candidate, _)| *candidate == label);
        let (_, press) = control.ok_or(DemoError::NoSuchControl)?;
        press(device).map_err(DemoError::Device)
    }
}
