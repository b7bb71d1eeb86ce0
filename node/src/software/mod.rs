//! Devices that the site file defines: clocks, calendars, variables, the start-up event, notifiers and plain MQTT devices.
//!
//! Their logic does no I/O, so [`SoftwareDriver`] and [`Simulation`](crate::Simulation) share it.

mod calendar;
mod clock;
mod driver;
mod variables;
mod wall_clock;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use calendar::Agenda;
pub use calendar::{CalendarDriver, CalendarError, CalendarSource, Schedule, calendar};
pub(crate) use clock::Ticker;
pub use clock::{Clock, Sun};
pub use driver::SoftwareDriver;
use hw::{Access, Device, Property, Shape};
use protocol::Name;
pub use variables::Variables;
pub(crate) use variables::variable_set_by;

/// A link whose devices the site file defines.
#[derive(Clone)]
pub struct Software {
    /// What its devices do.
    pub kind: SoftwareKind,
    /// Each device, with the interfaces that it joins if the program does not declare it. `[bind]` tables alone never
    /// take it. For variables of each room, this is the device that each room gets a copy of.
    pub devices: Vec<(Device, Vec<Name>)>,
}

/// The kinds of software device.
#[derive(Clone)]
pub enum SoftwareKind {
    /// It reports the time and the sun.
    Clock(Clock),
    /// It reports the events of an iCalendar file. The schedule is that of a file that was read for a simulation.
    Calendar(Option<Arc<Schedule>>),
    /// It holds values that rules set.
    Variables(Variables),
    /// It fires once for each start, after waiting this long at most for links that are down.
    Startup(Duration),
    /// It sends text to people.
    Notifier,
    /// They are real devices on plain MQTT topics.
    Mqtt,
}

impl Software {
    /// Gives the attribute for each value of which it has a device.
    pub fn per(&self) -> Option<&Name> {
        match &self.kind {
            SoftwareKind::Variables(variables) => variables.per.as_ref(),
            _ => None,
        }
    }

    /// Says whether its devices are things in the building.
    pub(crate) fn is_physical(&self) -> bool {
        matches!(self.kind, SoftwareKind::Mqtt)
    }

    pub(crate) fn interfaces(&self, device: &Device) -> &[Name] {
        let own = self.devices.iter().find(|(own, _)| own.id == device.id || self.per().is_some());
        own.map_or(&[], |(_, interfaces)| interfaces)
    }

    /// Gives the attribute that one of its devices is for, and that attribute's value as text.
    pub(crate) fn room_of<'a>(&'a self, device: &'a Device) -> Option<(&'a str, &'a str)> {
        Some((self.per()?, device.name.split_once('/')?.1))
    }
}

const STARTED: &str = "started";

/// Gives the device whose `started` fires once for each start.
pub fn startup(name: &str) -> Device {
    let started = Property { momentary: true, ..readable_property(STARTED, boolean()) };
    hw::software_device(name, "start-up event", vec![started])
}

/// It is readable, so that the node says when an entity binds it.
fn readable_property(key: &str, shape: Shape) -> Property {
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

fn boolean() -> Shape {
    Shape::Binary { on: true.into(), off: false.into() }
}

const NUMBER: Shape = Shape::Numeric { min: None, max: None };

pub(crate) fn started_report(device: &Name) -> hw::Report {
    let properties = [(STARTED.to_owned(), true.into())].into_iter().collect();
    hw::Report { device: device.clone(), properties, freshness: hw::Freshness::Live }
}
