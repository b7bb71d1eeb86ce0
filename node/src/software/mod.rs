//! Devices that the site file makes up: clocks, variables, the start-up event,
//! notifiers and plain MQTT devices.
//!
//! Their logic does no I/O, so the drivers in `live` and [`Simulation`] share it.

mod check;
mod clock;
mod live;
mod rooms;
mod simulation;
mod variables;

use std::time::Duration;

pub use clock::{Clock, Sun};
use hw::{Access, Device, Property, Shape};
pub use live::SoftwareDriver;
use protocol::Name;
pub use rooms::room_devices;
pub use simulation::Simulation;
pub use variables::Variables;

/// What a link of the site file's own making offers.
#[derive(Clone)]
pub struct Software {
    pub kind: SoftwareKind,
    /// Each with the interfaces that it joins undeclared; `[bind]` tables alone never take it.
    /// For variables of each room, the one that theirs are copies of.
    pub devices: Vec<(Device, Vec<Name>)>,
}

#[derive(Clone)]
pub enum SoftwareKind {
    Clock(Clock),
    Variables(Variables),
    /// With how long to wait for links that are down.
    Startup(Duration),
    Notifier,
    Mqtt,
}

impl Software {
    /// The attribute that it has a device for each value of.
    pub fn per(&self) -> Option<&Name> {
        match &self.kind {
            SoftwareKind::Variables(variables) => variables.per.as_ref(),
            _ => None,
        }
    }

    /// Whether its devices are things in the building.
    pub(crate) fn is_physical(&self) -> bool {
        matches!(self.kind, SoftwareKind::Mqtt)
    }

    pub(crate) fn interfaces(&self, device: &Device) -> &[Name] {
        let own = self.devices.iter().find(|(own, _)| own.id == device.id || self.per().is_some());
        own.map_or(&[], |(_, interfaces)| interfaces)
    }
}

const STARTED: &str = "started";

/// The device whose `started` fires once for each start.
pub fn startup(name: &str) -> Device {
    let started = Property { momentary: true, ..reading(STARTED, truth()) };
    hw::template::software(name, "start-up event", vec![started])
}

/// It is readable, so that the node says when an entity binds it.
fn reading(key: &str, shape: Shape) -> Property {
    let access = Access { reported: true, settable: false, readable: true };
    Property {
        key: key.into(),
        name: key.into(),
        kind: None,
        endpoint: None,
        access,
        momentary: false,
        shape,
    }
}

fn truth() -> Shape {
    Shape::Binary { on: true.into(), off: false.into() }
}

const NUMBER: Shape = Shape::Numeric { min: None, max: None };

fn started(device: &Name) -> hw::Report {
    let properties = [(STARTED.to_owned(), true.into())].into_iter().collect();
    hw::Report { device: device.clone(), properties, freshness: hw::Freshness::Live }
}
