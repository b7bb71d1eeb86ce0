//! A calendar: whether one of the events of an iCalendar file is going on, and what they are called.

mod agenda;
mod driver;
mod schedule;
mod series;
#[cfg(test)]
mod tests;

pub(crate) use agenda::Agenda;
pub use driver::{CalendarDriver, CalendarSource};
use hw::{Device, Shape};
pub use schedule::{CalendarError, Schedule};

use super::{boolean, readable_property};

/// Describes a calendar as a device called `name`.
pub fn calendar(name: &str) -> Device {
    let properties =
        vec![readable_property(agenda::BUSY, boolean()), readable_property(agenda::TITLE, Shape::Text)];
    hw::software_device(name, "calendar", properties)
}
