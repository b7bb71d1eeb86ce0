//! The interfaces that a new site can start with.

pub(super) struct StarterInterface {
    pub(super) name: &'static str,
    pub(super) parent: &'static str,
    /// Lines of the program.
    pub(super) members: &'static [&'static str],
    /// Lines of its `[bind]` table.
    pub(super) binding: &'static [&'static str],
}

pub(super) const LOCATED: &str = "Located";
pub(super) const LIGHT: &str = "Light";
pub(super) const MOTION: &str = "MotionSensor";
pub(super) const PRESENCE: &str = "PresenceSensor";

const fn starter(
    name: &'static str,
    members: &'static [&'static str],
    binding: &'static [&'static str],
) -> StarterInterface {
    StarterInterface { name, parent: LOCATED, members, binding }
}

/// Only lights have `switch`, so a rule for lights can never reach an outlet or a lock.
pub(super) const STARTERS: &[StarterInterface] = &[
    starter(
        LIGHT,
        &["event lit : Boolean", "action switch(Boolean)"],
        &[r#"kind = "light""#, r#"members = { lit = "state", switch = "state" }"#],
    ),
    StarterInterface {
        parent: LIGHT,
        ..starter(
            "DimmableLight",
            &["action dim(Integer)  // per cent; it also switches the light on"],
            &[r#"members = { dim = { property = "brightness", scale = 0.3937 } }  # 254 is 100 %"#],
        )
    },
    starter(MOTION, &["event occupancy : Boolean"], &[]),
    starter(PRESENCE, &["event presence : Boolean"], &[]),
    starter(
        "Button",
        &["momentary event pressed : String  // such as \"single\" or \"hold\""],
        &[r#"members = { pressed = "action" }"#],
    ),
    starter(
        "Contact",
        &["event open : Boolean  // a door or a window"],
        &[r#"members = { open = { property = "contact", invert = true } }"#],
    ),
    starter(
        "Relay",
        &[
            "event powered : Boolean",
            "action supply(Boolean)  // a plug or a wall switch: mind what is on it",
        ],
        &[r#"kind = "switch""#, r#"members = { powered = "state", supply = "state" }"#],
    ),
    starter(
        "Cover",
        &["event position : Integer  // per cent open", "action moveTo(Integer)"],
        &[r#"kind = "cover""#, r#"members = { moveTo = "position" }"#],
    ),
    starter(
        "Fan",
        &["event running : Boolean", "action run(Boolean)"],
        &[r#"kind = "fan""#, r#"members = { running = "state", run = "state" }"#],
    ),
    starter(
        "Lock",
        &["event locked : Boolean", "action lock()"],
        &[r#"kind = "lock""#, r#"members = { locked = "state", lock = "state" }"#],
    ),
    starter(
        "Thermostat",
        &["action heatTo(Float)  // °C"],
        &[r#"members = { heatTo = "occupied_heating_setpoint" }"#],
    ),
    starter(
        "Heater",
        &["action warmTo(Float)  // °C; a thermostat with another name for its set point"],
        &[r#"members = { warmTo = "current_heating_setpoint" }"#],
    ),
    starter("Thermometer", &["event temperature : Float  // °C"], &[]),
    starter("Hygrometer", &["event humidity : Float  // per cent"], &[]),
    starter("LightMeter", &["event illuminance : Float"], &[]),
    starter("Co2Meter", &["event co2 : Float  // ppm"], &[]),
    starter("DustMeter", &["event pm25 : Float  // µg/m³"], &[]),
    starter("PowerMeter", &["event power : Float  // W"], &[]),
    starter("LeakSensor", &["event water_leak : Boolean"], &[]),
    starter("SmokeAlarm", &["event smoke : Boolean"], &[]),
    starter("GasAlarm", &["event gas : Boolean"], &[]),
    starter("CoAlarm", &["event carbon_monoxide : Boolean"], &[]),
    starter("VibrationSensor", &["event vibration : Boolean"], &[]),
    starter("Battery", &["event battery : Integer  // per cent"], &[]),
];

impl StarterInterface {
    pub(super) fn declaration(&self) -> String {
        let members: String = self.members.iter().map(|line| format!("  {line}\n")).collect();
        format!("interface {} extends {} {{\n{members}}}\n", self.name, self.parent)
    }

    pub(super) fn table(&self) -> String {
        let lines: String = self.binding.iter().map(|line| format!("{line}\n")).collect();
        format!("[bind.{}]\n{lines}", self.name)
    }
}

pub(super) fn located(with_floor: bool) -> String {
    let floor = if with_floor { "  attribute floor : String\n" } else { "" };
    format!("interface {LOCATED} {{\n{floor}  attribute room : String\n}}\n")
}
