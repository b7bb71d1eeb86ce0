//! The handle by which the rest of a process talks to the coordinator actor.

use std::collections::BTreeSet;
use std::sync::Arc;

use actix::{Message, Recipient};
use lang::engine::InputError;
use lang::{Program, Tick};
use protocol::{CommandId, Input, Millis, Name};
use tokio::sync::oneshot;

use crate::clock::SiteClock;
use crate::documents::DocumentEdit;
use crate::snapshot::Snapshot;

/// The handle of a running coordinator. [`CoordinatorSetup::start`](crate::CoordinatorSetup::start) gives one.
#[derive(Clone)]
pub struct Coordinator {
    pub(crate) actor: Recipient<Request>,
    pub(crate) clock: SiteClock,
}

/// A request waits for a pause between rounds, so it carries its own reply channel.
pub(crate) enum Request {
    Reload { program: Arc<Program>, nodes: BTreeSet<Name>, done: oneshot::Sender<()> },
    Input(Input, ManualReply),
    Commit(oneshot::Sender<()>),
    EditDocuments { edits: Vec<DocumentEdit>, stored: oneshot::Sender<()> },
    Confirm(Vec<CommandId>),
    GetSnapshot(oneshot::Sender<Snapshot>),
    StoreSnapshot,
    Stop(oneshot::Sender<()>),
}

/// Whoever waits for the round of a person's input.
pub(crate) struct ManualReply {
    pub round: oneshot::Sender<Result<ManualRound, InputError>>,
    pub edits: Box<EditsOfRound>,
    pub stored: oneshot::Sender<()>,
}

type EditsOfRound = dyn FnOnce(&ManualRound) -> Vec<DocumentEdit> + Send;

/// What came of a person's input.
#[derive(Clone, Debug, PartialEq)]
pub struct ManualRound {
    /// The round's actions became commands, numbered in order from this one.
    pub first_command: CommandId,
    /// The ticks in which something happened. The first shows whether an `act` was blocked.
    pub ticks: Vec<Tick>,
}

impl Message for Request {
    type Result = ();
}

impl Coordinator {
    /// Gives the time on the site's clock.
    pub fn now(&self) -> Millis {
        self.clock.now()
    }

    /// Swaps the program between two rounds. Unchanged rules keep their waits.
    pub async fn reload(&self, program: Arc<Program>, nodes: BTreeSet<Name>) {
        self.ask(|done| Request::Reload { program, nodes, done }).await;
    }

    /// Checks a person's `act` or `release`, gives it a round, and waits until the journal has that. It gives `None` if
    /// the coordinator has stopped.
    pub async fn input(&self, input: Input) -> Option<Result<ManualRound, InputError>> {
        self.input_with_edits(input, |_| Vec::new()).await
    }

    /// As [`Self::input`], and what `edits` makes of the round is stored in the same commit.
    pub async fn input_with_edits(
        &self,
        input: Input,
        edits: impl FnOnce(&ManualRound) -> Vec<DocumentEdit> + Send + 'static,
    ) -> Option<Result<ManualRound, InputError>> {
        let (stored, is_stored) = oneshot::channel();
        let round = self
            .ask(|round| Request::Input(input, ManualReply { round, edits: Box::new(edits), stored }))
            .await?;
        if round.is_ok() {
            is_stored.await.ok()?;
        }
        Some(round)
    }

    /// Waits until every update that it has received has had its round, and the journal has been given the records.
    pub async fn commit(&self) {
        self.ask(Request::Commit).await;
    }

    /// Makes all the edits or none, and waits until the journal has them. Gives `None` if it has stopped before that.
    pub async fn edit_documents(&self, edits: Vec<DocumentEdit>) -> Option<()> {
        self.ask(|stored| Request::EditDocuments { edits, stored }).await
    }

    /// Records that their devices have confirmed these commands.
    pub fn confirm(&self, commands: Vec<CommandId>) {
        self.actor.do_send(Request::Confirm(commands));
    }

    /// Gives all that it knows at the next pause between rounds, or `None` if it has stopped.
    pub async fn snapshot(&self) -> Option<Snapshot> {
        self.ask(Request::GetSnapshot).await
    }

    /// Has it store a snapshot at the next pause between rounds.
    pub(crate) fn store_snapshot(&self) {
        self.actor.do_send(Request::StoreSnapshot);
    }

    /// Has it store a last snapshot and stop.
    pub async fn stop(&self) {
        self.ask(Request::Stop).await;
    }

    async fn ask<T>(&self, request: impl FnOnce(oneshot::Sender<T>) -> Request) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.actor.do_send(request(reply));
        answer.await.ok()
    }
}
