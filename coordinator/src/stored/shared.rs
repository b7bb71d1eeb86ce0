//! Conversions of the parts that both records and snapshots hold.

use lang::Source;
use lang::engine::WaitsOn;
use protocol::frozen::{self, convert_all};
use protocol::{Cursor, Name, Setter, stored};

use crate::absences::{Absences, AbsentValues, PausedWait, WaitIdentity};
use crate::clock::{ClockAnchor, MachineTime};
use crate::documents::DocumentEdit;
use crate::record::Listing;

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

pub(super) fn freeze_subject(on: WaitsOn) -> stored::WaitSubject {
    match on {
        WaitsOn::Entity(entity) => stored::WaitSubject::Entity(entity),
        WaitsOn::Group(key) => stored::WaitSubject::Group(key.map(Into::into)),
    }
}

pub(super) fn thaw_subject(subject: stored::WaitSubject) -> WaitsOn {
    match subject {
        stored::WaitSubject::Entity(entity) => WaitsOn::Entity(entity),
        stored::WaitSubject::Group(key) => WaitsOn::Group(key.map(Into::into)),
    }
}

impl From<DocumentEdit> for stored::DocumentEdit {
    fn from(DocumentEdit { collection, key, json }: DocumentEdit) -> Self {
        Self { collection, key, json }
    }
}

impl From<stored::DocumentEdit> for DocumentEdit {
    fn from(stored::DocumentEdit { collection, key, json }: stored::DocumentEdit) -> Self {
        Self { collection, key, json }
    }
}

impl From<Listing> for stored::Listing {
    fn from(Listing { node, arrival }: Listing) -> Self {
        Self { node, arrival: arrival.into() }
    }
}

impl From<stored::Listing> for Listing {
    fn from(stored::Listing { node, arrival }: stored::Listing) -> Self {
        Self { node, arrival: arrival.into() }
    }
}

impl From<Absences> for stored::Absences {
    fn from(Absences { values, waits }: Absences) -> Self {
        let values = values.into_iter().map(|(entity, AbsentValues { since, values })| {
            let values = values.into_iter().map(|(member, value)| (member, value.into())).collect();
            stored::AbsentValues { entity, since, values }
        });
        let waits = waits.into_iter().map(
            |(WaitIdentity { fingerprint, test, on }, PausedWait { since, paused_at, length })| {
                stored::PausedWait {
                    fingerprint,
                    test,
                    subject: freeze_subject(on),
                    since,
                    paused_at,
                    length,
                }
            },
        );
        Self { values: values.collect(), waits: waits.collect() }
    }
}

impl From<stored::Absences> for Absences {
    fn from(stored::Absences { values, waits }: stored::Absences) -> Self {
        let values = values.into_iter().map(|stored::AbsentValues { entity, since, values }| {
            let values = values.into_iter().map(|(member, value)| (member, value.into())).collect();
            (entity, AbsentValues { since, values })
        });
        let waits = waits.into_iter().map(
            |stored::PausedWait { fingerprint, test, subject, since, paused_at, length }| {
                (
                    WaitIdentity { fingerprint, test, on: thaw_subject(subject) },
                    PausedWait { since, paused_at, length },
                )
            },
        );
        Self { values: values.collect(), waits: waits.collect() }
    }
}
