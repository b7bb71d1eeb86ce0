//! What a visitor can do to the demo's devices from the console.

use hw::Json;
use hw::emulator::VirtualDevice;
use serde_json::json;

use super::building::Building;
use crate::process_state::{Play, Playground};

type Control = (&'static str, fn(&VirtualDevice) -> Result<(), String>);

fn controls(device: &VirtualDevice) -> &'static [Control] {
    match device.model().name {
        "motion" | "intruder" => {
            &[("Walk in", |it| it.set("occupancy", true)), ("Walk out", |it| it.set("occupancy", false))]
        }
        "contact" => &[("Open", |it| it.set("contact", false)), ("Close", |it| it.set("contact", true))],
        "leak" => &[("Spill", |it| it.set("water_leak", true)), ("Mop up", |it| it.set("water_leak", false))],
        "climate" => {
            &[("Sun", |it| it.set("temperature", 27.5)), ("Clouds", |it| it.set("temperature", 21.5))]
        }
        "remote" => &[
            ("Dim", |it| it.press("brightness_step_down")),
            ("Brighten", |it| it.press("brightness_step_up")),
        ],
        _ => &[],
    }
}

impl Playground for Building {
    fn describe(&self) -> Json {
        let labels = |device| controls(device).iter().map(|control| control.0).collect::<Json>();
        let devices = self.devices.iter().map(|(_, device)| (device.ieee().to_string(), labels(device)));
        json!({ "story": *self.tells_story.borrow(), "controls": devices.collect::<Json>() })
    }

    fn play(&self, play: Play) -> Result<(), String> {
        match play {
            Play::Story(goes_on) => drop(self.tells_story.send_replace(goes_on)),
            Play::Control { entity, label } => {
                let (_, device) =
                    (self.devices.iter().find(|(_, device)| device.ieee().to_string() == entity))
                        .ok_or("the demo has no such device")?;
                let control = controls(device).iter().find(|control| control.0 == label);
                control.ok_or("that device has no such control")?.1(device)?;
                // Or its people would undo what the visitor does.
                self.tells_story.send_replace(false);
            }
        }
        Ok(())
    }
}
