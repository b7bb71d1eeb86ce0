//! Conversions of the parts that both records and snapshots hold.

use lang::Source;
use protocol::frozen::{self, convert_all};
use protocol::{Cursor, Name, Setter, stored};

use crate::clock::{ClockAnchor, MachineTime};

pub(crate) fn freeze_sources(sources: Vec<Source>) -> Vec<frozen::Source> {
    sources.into_iter().map(|Source { name, text }| frozen::Source { name, text }).collect()
}

pub(super) fn thaw_sources(sources: Vec<frozen::Source>) -> Vec<Source> {
    sources.into_iter().map(|frozen::Source { name, text }| Source { name, text }).collect()
}

pub(super) fn freeze_setters((entity, setters): (Name, Vec<Setter>)) -> (Name, Vec<frozen::Setter>) {
    (entity, convert_all(setters))
}

pub(super) fn thaw_setters((entity, setters): (Name, Vec<frozen::Setter>)) -> (Name, Vec<Setter>) {
    (entity, convert_all(setters))
}

pub(super) fn freeze_cursor(Cursor { incarnation, number }: Cursor) -> stored::Cursor {
    stored::Cursor { incarnation, number }
}

pub(super) fn thaw_cursor(stored::Cursor { incarnation, number }: stored::Cursor) -> Cursor {
    Cursor { incarnation, number }
}

impl From<ClockAnchor> for stored::ClockAnchor {
    fn from(
        ClockAnchor { site_time, machine: MachineTime { unix_ms, boot }, is_trusted }: ClockAnchor,
    ) -> Self {
        Self { site_time, unix_ms, boot, is_trusted }
    }
}

impl From<stored::ClockAnchor> for ClockAnchor {
    fn from(stored::ClockAnchor { site_time, unix_ms, boot, is_trusted }: stored::ClockAnchor) -> Self {
        Self { site_time, machine: MachineTime { unix_ms, boot }, is_trusted }
    }
}
