//! What a coordinator knows beside the store.

use std::collections::BTreeMap;

use lang::{Action, Tick};
use protocol::{Arguments, Command, CommandId, Cursor, Millis, Name, Setter};

use crate::HashMap;
use crate::absences::Absences;
use crate::clock::ClockAnchor;
use crate::documents::Documents;
use crate::record::{Listing, Record};
use crate::retries::Retries;

/// A node answers every command unless it is gone for good, and no link keeps one this long.
const FORGET_AFTER: Millis = 7 * 86_400_000;
const MAX_UNFINISHED: usize = 2_000_000;

/// The part of a snapshot that the engine does not know: nodes, commands and the clock.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct CoordinatorState {
    /// The node of each entity.
    pub owners: HashMap<Name, Name>,
    /// The setters of each entity that has any.
    pub setters: HashMap<Name, Vec<Setter>>,
    /// The listings of each entity that more nodes than its owner list.
    pub other_listings: HashMap<Name, Vec<Listing>>,
    pub absences: Absences,
    pub retries: Retries,
    pub documents: Documents,
    pub next_command: CommandId,
    /// The commands that have no receipt yet.
    pub unfinished: BTreeMap<CommandId, IssuedCommand>,
    pub anchor: Option<ClockAnchor>,
    /// The last update of each node that the records hold.
    pub cursors: BTreeMap<Name, Cursor>,
}

impl CoordinatorState {
    /// A running coordinator and a replay both change the state here, so they cannot differ.
    pub(crate) fn apply(&mut self, record: &Record) {
        match record {
            Record::Round { at, first_command, ticks, .. } => {
                self.forget_old_commands(*at);
                self.next_command = *first_command;
                self.issue_commands(ticks.as_deref().unwrap_or_default());
            }
            Record::Receipt { command, .. } => _ = self.unfinished.remove(command),
            Record::Ownership { node: Some(node), entities } => {
                self.owners.extend(entities.iter().map(|entity| (entity.clone(), node.clone())))
            }
            Record::Ownership { node: None, entities } => {
                for entity in entities {
                    self.owners.remove(entity);
                    self.setters.remove(entity);
                    self.other_listings.remove(entity);
                    self.retries.remove(entity);
                }
            }
            Record::Setters(entities) => {
                for (entity, setters) in entities {
                    if setters.is_empty() {
                        self.setters.remove(entity);
                    } else {
                        self.setters.insert(entity.clone(), setters.clone());
                    }
                }
            }
            Record::Documents(edits) => self.documents.apply(edits.iter().cloned()),
            Record::ClockAnchor(anchor) => self.anchor = Some(anchor.clone()),
            Record::Cursor { node, cursor } => _ = self.cursors.insert(node.clone(), *cursor),
            Record::Absent(absences) => self.absences.merge(absences.clone()),
            Record::AbsencesExpired { through } => self.absences.expire(*through),
            Record::OtherListings(entity, listings) if listings.is_empty() => {
                _ = self.other_listings.remove(entity)
            }
            Record::OtherListings(entity, listings) => {
                _ = self.other_listings.insert(entity.clone(), listings.clone())
            }
            Record::Retry(retry) => self.retries.set(retry.clone()),
            Record::DevicesLearnt { .. }
            | Record::Rebuilt { .. }
            | Record::Resumed { .. }
            | Record::DeadlinesHeld
            | Record::Confirmed(_) => {}
        }
    }

    /// Makes a command of each action. It is unfinished until its receipt comes.
    pub(crate) fn issue_commands(&mut self, ticks: &[Tick]) {
        for tick in ticks {
            for action in &tick.actions {
                self.unfinished.insert(self.next_command, IssuedCommand::new(tick.at, action));
                self.next_command = self.next_command.wrapping_add(1);
            }
        }
    }

    fn forget_old_commands(&mut self, now: Millis) {
        while let Some((_, oldest)) = self.unfinished.first_key_value()
            && (self.unfinished.len() > MAX_UNFINISHED || now.saturating_sub(oldest.at) > FORGET_AFTER)
        {
            self.unfinished.pop_first();
        }
    }

    /// Gives the commands that have no receipt, oldest first.
    pub(crate) fn unfinished_commands(&self, now: Millis) -> Vec<Command> {
        self.unfinished.iter().map(|(id, issued)| issued.to_command(*id, now)).collect()
    }

    pub(crate) fn owner(&self, entity: &str) -> Option<&Name> {
        self.owners.get(entity)
    }

    pub(crate) fn setters_of(&self, entity: &str) -> &[Setter] {
        self.setters.get(entity).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn other_listings_of(&self, entity: &str) -> &[Listing] {
        self.other_listings.get(entity).map_or(&[], Vec::as_slice)
    }

    /// Gives the Unix time, in milliseconds, of a moment on the site's clock.
    pub(crate) fn unix_ms(&self, at: Millis) -> i64 {
        self.anchor.as_ref().map_or(0, |anchor| anchor.unix_ms(at))
    }
}

/// A command that has no receipt yet, kept so that the next coordinator can send it again.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct IssuedCommand {
    pub at: Millis,
    pub entity: Name,
    pub action: Name,
    pub arguments: Arguments,
}

impl IssuedCommand {
    fn new(at: Millis, action: &Action) -> Self {
        Self {
            at,
            entity: action.entity.clone(),
            action: action.action.clone(),
            arguments: action.arguments.clone(),
        }
    }

    fn to_command(&self, id: CommandId, now: Millis) -> Command {
        let Self { at, entity, action, arguments } = self.clone();
        Command { id, entity, action, arguments, age: now.saturating_sub(at) }
    }
}
