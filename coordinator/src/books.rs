//! What a coordinator knows beside the store: who owns which entity, which
//! commands are unfinished, and how the site's clock relates to the wall's.

use std::collections::BTreeMap;

use lang::Action;
use protocol::{Command, CommandId, Millis, Name};
use serde::{Deserialize, Serialize};
use transport::channel::Cursor;

use crate::clock::Anchor;
use crate::unfinished::{Issued, Unfinished};
use crate::{HashMap, Record};

/// A node answers every command, unless it is gone for good. No link keeps one this long.
const FORGET_AFTER: Millis = 7 * 86_400_000;
const MOST_UNFINISHED: usize = 2_000_000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CoordinatorState {
    owners: HashMap<Name, Name>,
    next_command: CommandId,
    unfinished: Unfinished,
    pub anchor: Option<Anchor>,
    /// By node.
    pub cursors: BTreeMap<Name, Cursor>,
}

impl Issued {
    fn command(&self, id: CommandId, now: Millis) -> Command {
        let Self { at, entity, action, arguments } = self.clone();
        Command { id, entity, action, arguments, age: now.saturating_sub(at) }
    }
}

impl CoordinatorState {
    /// Running and replaying both go through here, so they cannot differ.
    pub(crate) fn enter(&mut self, record: &Record) {
        match record {
            Record::Round { at, first_command, .. } => {
                self.next_command = *first_command;
                while let Some(forgotten) = self.next_to_forget(*at) {
                    self.unfinished.remove(forgotten);
                }
            }
            Record::Receipt { command, .. } => {
                self.unfinished.remove(*command);
            }
            Record::Owned { node: Some(node), entities } => {
                self.owners.extend(entities.iter().map(|entity| (entity.clone(), node.clone())))
            }
            Record::Owned { node: None, entities } => {
                for entity in entities {
                    self.owners.remove(entity);
                }
            }
            Record::Anchor(anchor) => self.anchor = Some(anchor.clone()),
            Record::Taken { node, cursor } => _ = self.cursors.insert(node.clone(), *cursor),
            Record::Rebuilt { .. } | Record::Resumed { .. } => {}
        }
    }

    fn next_to_forget(&self, now: Millis) -> Option<CommandId> {
        let (id, oldest) = self.unfinished.iter().next()?;
        (self.unfinished.len() > MOST_UNFINISHED || now.saturating_sub(oldest.at) > FORGET_AFTER)
            .then_some(id)
    }

    pub(crate) fn next_command(&self) -> CommandId {
        self.next_command
    }

    /// Makes a command of an action, unfinished until its receipt.
    pub(crate) fn issue(&mut self, at: Millis, action: &Action) -> CommandId {
        let id = self.next_command;
        self.next_command = id.wrapping_add(1);
        let issued = Issued {
            at,
            entity: action.entity.clone(),
            action: action.action.clone(),
            arguments: action.arguments.clone(),
        };
        self.unfinished.insert(id, issued);
        id
    }

    pub(crate) fn command(&self, id: CommandId, now: Millis) -> Option<Command> {
        Some(self.unfinished.get(id)?.command(id, now))
    }

    pub(crate) fn issued_at(&self, id: CommandId) -> Option<Millis> {
        Some(self.unfinished.get(id)?.at)
    }

    pub(crate) fn unfinished_count(&self) -> usize {
        self.unfinished.len()
    }

    /// Oldest first.
    pub(crate) fn unfinished(&self, now: Millis) -> impl Iterator<Item = Command> {
        self.unfinished.iter().map(move |(id, issued)| issued.command(id, now))
    }

    pub(crate) fn owner(&self, entity: &str) -> Option<&Name> {
        self.owners.get(entity)
    }

    /// Each entity with its node.
    pub(crate) fn owners(&self) -> impl Iterator<Item = (&Name, &Name)> {
        self.owners.iter()
    }

    pub(crate) fn wall_time(&self, at: Millis) -> i64 {
        self.anchor.as_ref().map_or(0, |anchor| anchor.wall_time(at))
    }
}
