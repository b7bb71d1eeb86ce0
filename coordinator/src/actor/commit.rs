//! Gathers records and commands, and hands them to the journal together.

use std::collections::BTreeMap;
use std::mem::take;

use protocol::{Command, Cursor, Millis, Name};
use tokio::sync::oneshot;
use tracing::Span;
use transport::channel::CommandEnvelope;

use super::{CoordinatorActor, Work};
use crate::documents::DocumentEdit;
use crate::handle::Request;
use crate::record::Record;

/// Under load, commands wait for no more records than this.
const MAX_RECORDS: usize = 512;
const MAX_COMMANDS: usize = 4_096;

/// What the next commit will hold.
#[derive(Default)]
pub(super) struct Uncommitted {
    pub records: Vec<Record>,
    commands: Vec<CommandEnvelope>,
    /// Each is told when the journal has `records`.
    pub waiting: Vec<oneshot::Sender<()>>,
    /// The last update of each node that `records` hold.
    pub cursors: BTreeMap<Name, Cursor>,
    /// When the first of `records` was made.
    pub since: Millis,
}

impl Uncommitted {
    pub(super) fn is_full(&self) -> bool {
        self.records.len() >= MAX_RECORDS || self.commands.len() >= MAX_COMMANDS
    }
}

impl CoordinatorActor {
    pub(super) fn record(&mut self, record: Record) {
        self.state.apply(&record);
        self.uncommitted.records.push(record);
    }

    /// With no edits, call it only while there are records to commit.
    pub(super) fn edit_documents(&mut self, edits: Vec<DocumentEdit>, stored: oneshot::Sender<()>) {
        if !edits.is_empty() {
            self.record(Record::Documents(edits));
            self.monitor.write().set_documents(self.state.documents.clone());
        }
        self.uncommitted.waiting.push(stored);
    }

    /// The command leaves with the next commit.
    pub(super) fn dispatch(&mut self, command: Command, span: Span) {
        let node = self.state.owner(&command.entity).cloned();
        self.uncommitted.commands.push(CommandEnvelope { node, command, span });
    }

    /// Commits, and puts a snapshot first in the work queue if the journal then wants one.
    pub(super) fn commit_and_plan_snapshot(&mut self) {
        let is_planned = matches!(self.work_queue.front(), Some(Work::Request(Request::StoreSnapshot)));
        if self.commit() && self.journal.wants_snapshot() && !is_planned {
            self.work_queue.push_front(Work::Request(Request::StoreSnapshot));
        }
    }

    /// Hands the journal what has gathered, and says whether there was anything.
    pub(super) fn commit(&mut self) -> bool {
        if let Some(anchor) = self.clock.notice_jump() {
            self.record(Record::ClockAnchor(anchor));
        }
        while let Some((node, cursor)) = self.uncommitted.cursors.pop_first() {
            self.record(Record::Cursor { node, cursor });
        }
        let (records, commands) = (take(&mut self.uncommitted.records), take(&mut self.uncommitted.commands));
        if records.is_empty() && commands.is_empty() {
            return false;
        }
        let first_and_last = commands.first().zip(commands.last()).filter(|_| self.journal.stores_at_once());
        let ids = first_and_last.map(|(first, last)| first.command.id..=last.command.id);
        self.journal.commit(records, commands);
        self.uncommitted.waiting.drain(..).for_each(|stored| self.journal.tell_when_stored(stored));
        self.monitor.write().note_commit(ids, &self.state, self.journal.is_failing());
        true
    }
}
