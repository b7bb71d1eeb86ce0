//! Conversions of snapshots.

use lang::engine::{EntitySnapshot, RunningWait, WorldSnapshot};
use protocol::frozen::convert_all;
use protocol::stored::{self, Section, SnapshotCore};

use super::claims::{freeze_claims, freeze_per_state, thaw_claims, thaw_per_state};
use super::shared::{
    freeze_cursor, freeze_setters, freeze_sources, freeze_subject, thaw_cursor, thaw_setters, thaw_sources,
    thaw_subject,
};
use crate::snapshot::Snapshot;
use crate::state::{CoordinatorState, IssuedCommand};

impl From<Snapshot> for stored::Snapshot {
    fn from(Snapshot { sources, fingerprints, world, state }: Snapshot) -> Self {
        let WorldSnapshot { at, entities, waits, per_state, claims } = world;
        let wait_lengths =
            (0..).zip(&waits).filter_map(|(position, wait)| Some((position, wait.length?))).collect();
        let CoordinatorState {
            owners,
            setters,
            other_listings,
            absences,
            retries,
            documents,
            next_command,
            unfinished,
            anchor,
            cursors,
        } = state;
        let core = SnapshotCore {
            sources: freeze_sources(sources),
            at,
            entities: entities.into_iter().map(freeze_entity).collect(),
            waits: waits.into_iter().map(freeze_wait).collect(),
            owners: owners.into_iter().collect(),
            next_command,
            unfinished: unfinished.into_iter().map(|(id, issued)| (id, issued.into())).collect(),
            anchor: anchor.map(Into::into),
            cursors: cursors.into_iter().map(|(node, cursor)| (node, freeze_cursor(cursor))).collect(),
        };
        let setters = setters.into_iter().map(freeze_setters).collect();
        let other_listings =
            other_listings.into_iter().map(|(entity, listings)| (entity, convert_all(listings)));
        let sections = vec![
            Section::Fingerprints(fingerprints),
            Section::Setters(setters),
            Section::Absences(absences.into()),
            Section::OtherListings(other_listings.collect()),
            Section::WaitLengths(wait_lengths),
            Section::PerState(per_state.into_iter().map(freeze_per_state).collect()),
            Section::Claims(freeze_claims(claims)),
            Section::Retries(retries.into_all().map(Into::into).collect()),
            Section::Documents(convert_all(documents.as_edits())),
        ];
        Self { core, sections }
    }
}

impl From<stored::Snapshot> for Snapshot {
    fn from(stored::Snapshot { core, sections }: stored::Snapshot) -> Self {
        let SnapshotCore { sources, at, entities, waits, owners, next_command, unfinished, anchor, cursors } =
            core;
        let world = WorldSnapshot {
            at,
            entities: entities.into_iter().map(thaw_entity).collect(),
            waits: waits.into_iter().map(thaw_wait).collect(),
            ..WorldSnapshot::default()
        };
        let state = CoordinatorState {
            owners: owners.into_iter().collect(),
            setters: Default::default(),
            other_listings: Default::default(),
            absences: Default::default(),
            retries: Default::default(),
            documents: Default::default(),
            next_command,
            unfinished: unfinished.into_iter().map(|(id, issued)| (id, issued.into())).collect(),
            anchor: anchor.map(Into::into),
            cursors: cursors.into_iter().map(|(node, cursor)| (node, thaw_cursor(cursor))).collect(),
        };
        let mut snapshot = Self { sources: thaw_sources(sources), fingerprints: Vec::new(), world, state };
        for section in sections {
            match section {
                Section::Fingerprints(fingerprints) => snapshot.fingerprints = fingerprints,
                Section::WaitLengths(lengths) => {
                    for (position, length) in lengths {
                        if let Some(wait) = snapshot.world.waits.get_mut(position) {
                            wait.length = Some(length);
                        }
                    }
                }
                Section::PerState(entities) => {
                    snapshot.world.per_state = entities.into_iter().map(thaw_per_state).collect()
                }
                Section::Claims(claims) => snapshot.world.claims = thaw_claims(claims),
                Section::Retries(retries) => {
                    retries.into_iter().for_each(|retry| snapshot.state.retries.set(retry.into()))
                }
                Section::Documents(edits) => {
                    snapshot.state.documents.apply(edits.into_iter().map(Into::into))
                }
                Section::Absences(absences) => snapshot.state.absences = absences.into(),
                Section::OtherListings(entities) => {
                    let thawed =
                        entities.into_iter().map(|(entity, listings)| (entity, convert_all(listings)));
                    snapshot.state.other_listings = thawed.collect();
                }
                Section::Setters(entities) => {
                    snapshot.state.setters = entities.into_iter().map(thaw_setters).collect()
                }
            }
        }
        snapshot
    }
}

impl From<IssuedCommand> for stored::IssuedCommand {
    fn from(IssuedCommand { at, entity, action, arguments }: IssuedCommand) -> Self {
        Self { at, entity, action, arguments: convert_all(arguments) }
    }
}

impl From<stored::IssuedCommand> for IssuedCommand {
    fn from(stored::IssuedCommand { at, entity, action, arguments }: stored::IssuedCommand) -> Self {
        Self { at, entity, action, arguments: convert_all(arguments) }
    }
}

fn freeze_entity(EntitySnapshot { name, interfaces, values }: EntitySnapshot) -> stored::Entity {
    let values = values.into_iter().map(|(member, value)| (member, value.into())).collect();
    stored::Entity { name, interfaces, values }
}

fn thaw_entity(stored::Entity { name, interfaces, values }: stored::Entity) -> EntitySnapshot {
    let values = values.into_iter().map(|(member, value)| (member, value.into())).collect();
    EntitySnapshot { name, interfaces, values }
}

/// Its length goes into a section.
fn freeze_wait(RunningWait { rule, test, on, since, length: _ }: RunningWait) -> stored::Wait {
    stored::Wait { rule, test, subject: freeze_subject(on), since }
}

fn thaw_wait(stored::Wait { rule, test, subject, since }: stored::Wait) -> RunningWait {
    RunningWait { rule, test, on: thaw_subject(subject), since, length: None }
}
