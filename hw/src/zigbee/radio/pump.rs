//! The task that owns the line. It never waits for anything but the line, since
//! a dongle whose frames are acknowledged late gives up.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, sleep_until};

use super::{Indication, Undelivered};
use crate::zigbee::Fault;
use crate::zigbee::line::Line;
use crate::zigbee::wire::Malformed;

const REPLY_TIME: Duration = Duration::from_secs(8);

/// One family's framing, with no I/O outside a reset.
pub(crate) trait Dialogue: 'static {
    async fn reset(&mut self, line: &mut Line) -> Result<(), Fault>;
    /// Sends a command. Only one is ever unanswered.
    fn ask(&mut self, id: u16, data: Vec<u8>, turn: &mut Turn);
    fn receive(&mut self, bytes: &[u8], turn: &mut Turn) -> Result<(), Fault>;
    /// When `expire` is to be called.
    fn deadline(&self) -> Option<Instant>;
    fn expire(&mut self, turn: &mut Turn) -> Result<(), Fault>;
}

/// What one step of a dialogue produces.
#[derive(Default)]
pub(crate) struct Turn {
    pub(crate) output: Vec<u8>,
    pub(crate) heard: Vec<Heard>,
}

impl Turn {
    pub(crate) fn note(&mut self, id: u16, notice: Result<Option<Heard>, Malformed>) {
        self.heard.extend(notice.unwrap_or_else(|flaw| {
            let reason = format!("the dongle's message {id:#06x} cannot be read: {flaw}");
            Some(Heard::Indication(Indication::Unreadable(reason)))
        }));
    }
}

pub(crate) enum Heard {
    /// `None` if the firmware lacks the command.
    Reply(Option<Vec<u8>>),
    Confirm {
        tag: u16,
        address: Option<u16>,
        result: Result<(), Undelivered>,
    },
    /// Whether the network runs.
    Running(bool),
    Indication(Indication),
}

/// Gets the reply's bytes, or why there are none in words that the command's name can follow.
pub(super) type Asker = oneshot::Sender<Result<Vec<u8>, &'static str>>;

pub(super) enum Job {
    Ask { id: u16, data: Vec<u8>, asker: Asker },
    Reset(oneshot::Sender<()>),
}

/// The destination of a frame, and who waits for its confirmation.
pub(super) type Expected = (u16, oneshot::Sender<Result<(), Undelivered>>);

#[derive(Default)]
pub(super) struct Shared {
    pub(super) confirms: RefCell<HashMap<u16, Expected>>,
    /// Why the pump ended.
    pub(super) fault: RefCell<Option<Fault>>,
    /// Indications that found the queue full.
    pub(super) dropped: Cell<usize>,
}

pub(super) struct Pump {
    pub(super) line: Line,
    pub(super) jobs: mpsc::Receiver<Job>,
    pub(super) indications: mpsc::Sender<Indication>,
    pub(super) running: watch::Sender<bool>,
    pub(super) shared: Rc<Shared>,
}

impl Pump {
    pub(super) async fn run(mut self, dialogue: impl Dialogue) {
        if let Err(fault) = self.turn(dialogue).await {
            self.shared.fault.replace(Some(fault));
        }
        self.shared.confirms.take();
    }

    async fn turn(&mut self, mut dialogue: impl Dialogue) -> Result<(), Fault> {
        let mut asked: Option<(Asker, Instant)> = None;
        let mut has_missed_one = false;
        loop {
            let mut turn = Turn::default();
            tokio::select! {
                // Bytes first: after a stall of ours, what seems late may be waiting to be read.
                biased;
                bytes = self.line.read() => dialogue.receive(&bytes?, &mut turn)?,
                job = self.jobs.recv(), if asked.is_none() => match job {
                    Some(Job::Ask { id, data, asker }) => {
                        asked = Some((asker, Instant::now() + REPLY_TIME));
                        dialogue.ask(id, data, &mut turn);
                    }
                    Some(Job::Reset(done)) => {
                        self.running.send_replace(false);
                        dialogue.reset(&mut self.line).await?;
                        done.send(()).ok();
                    }
                    None => return Ok(()),
                },
                () = until(dialogue.deadline()) => dialogue.expire(&mut turn)?,
                () = until(asked.as_ref().map(|asked| asked.1)) => {
                    // Noise can eat one reply; two in a row is a dongle that hangs.
                    if std::mem::replace(&mut has_missed_one, true) {
                        return Err(Fault("the dongle has stopped answering".into()));
                    }
                    if let Some((asker, _)) = asked.take() {
                        asker.send(Err("the dongle did not answer")).ok();
                    }
                }
            }
            self.line.write(&turn.output).await?;
            for heard in turn.heard {
                match heard {
                    Heard::Reply(reply) => {
                        has_missed_one = false;
                        if let Some((asker, _)) = asked.take() {
                            asker.send(reply.ok_or("the dongle's firmware lacks")).ok();
                        }
                    }
                    Heard::Confirm { tag, address, result } => self.confirm(tag, address, result),
                    Heard::Running(is_running) => drop(self.running.send_replace(is_running)),
                    Heard::Indication(indication) => {
                        if self.indications.try_send(indication).is_err() {
                            self.shared.dropped.update(|dropped| dropped + 1);
                        }
                    }
                }
            }
        }
    }

    /// Dongles also confirm frames that the stack sent by itself or relayed.
    fn confirm(&self, tag: u16, address: Option<u16>, result: Result<(), Undelivered>) {
        let mut confirms = self.shared.confirms.borrow_mut();
        let is_ours = confirms.get(&tag).is_some_and(|(to, _)| address.is_none_or(|address| address == *to));
        if is_ours && let Some((_, waiter)) = confirms.remove(&tag) {
            waiter.send(result).ok();
        }
    }
}

/// Sleeps until the deadline, or for ever if there is none.
pub(crate) async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => sleep_until(deadline).await,
        None => std::future::pending().await,
    }
}
