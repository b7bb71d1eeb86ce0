//! Commands to a dongle, and what comes back.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{Mutex, mpsc, oneshot, watch};
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::timeout;
use tracing::{Instrument, debug_span};

use super::pump::{Dialogue, Job, Pump, Shared};
use super::{Indication, Undelivered};
use crate::zigbee::Fault;
use crate::zigbee::line::Line;
use crate::zigbee::wire::{Dialect, Message, Wire};

/// Several seconds of a full serial line.
const MAX_INDICATIONS: usize = 4096;
/// Dongles give up by themselves well before this, also on a sleeping device.
const CONFIRM_TIME: Duration = Duration::from_secs(30);
const START_TIME: Duration = Duration::from_secs(60);

pub(crate) struct Exchange {
    jobs: mpsc::Sender<Job>,
    indications: Mutex<mpsc::Receiver<Indication>>,
    running: watch::Receiver<bool>,
    shared: Rc<Shared>,
    dialect: Dialect,
    last_tag: Cell<u8>,
    pump: JoinHandle<()>,
}

impl Exchange {
    pub(crate) fn start(line: Line, dialogue: impl Dialogue, dialect: Dialect) -> Self {
        let (jobs, job_queue) = mpsc::channel(1);
        let (indicate, indications) = mpsc::channel(MAX_INDICATIONS);
        let (set_running, running) = watch::channel(false);
        let shared = Rc::<Shared>::default();
        let pump = Pump {
            line,
            jobs: job_queue,
            indications: indicate,
            running: set_running,
            shared: shared.clone(),
        };
        let pump = spawn_local(pump.run(dialogue));
        Self {
            jobs,
            indications: Mutex::new(indications),
            running,
            shared,
            dialect,
            last_tag: Cell::new(0),
            pump,
        }
    }

    /// Why the link ended.
    pub(crate) fn fault(&self) -> Fault {
        self.shared
            .fault
            .borrow()
            .clone()
            .unwrap_or_else(|| Fault("the link to the dongle was closed".into()))
    }

    pub(crate) async fn call<T: Message>(&self, command: &T) -> Result<T::Reply, Fault> {
        let (asker, reply) = oneshot::channel();
        let job = Job::Ask { id: T::ID, data: command.encode_in(self.dialect), asker };
        self.jobs.send(job).await.map_err(|_| self.fault())?;
        let reply = reply.await.map_err(|_| self.fault())?;
        let reply = reply.map_err(|why| Fault(format!("{why} {}", T::NAME)))?;
        T::Reply::decode_in(self.dialect, &reply)
            .map_err(|flaw| Fault(format!("the dongle's reply to {} cannot be read: {flaw}", T::NAME)))
    }

    /// Calls a command that sends a frame.
    pub(crate) async fn hand_over<T: Message>(&self, command: &T) -> Result<T::Reply, Undelivered> {
        let reply = self.call(command).instrument(debug_span!("send")).await;
        reply.map_err(|_| if self.jobs.is_closed() { Undelivered::LinkDown } else { Undelivered::NoAck })
    }

    pub(crate) async fn reset(&self) -> Result<(), Fault> {
        let (done, is_done) = oneshot::channel();
        self.jobs.send(Job::Reset(done)).await.map_err(|_| self.fault())?;
        is_done.await.map_err(|_| self.fault())
    }

    pub(crate) fn is_running(&self) -> bool {
        *self.running.borrow()
    }

    pub(crate) async fn until_running(&self, wanted: bool) -> Result<(), Fault> {
        let mut running = self.running.clone();
        match timeout(START_TIME, running.wait_for(|running| *running == wanted)).await {
            Ok(reached) => reached.map(drop).map_err(|_| self.fault()),
            Err(_) if wanted => Err(Fault(
                "the network did not start; interference is the usual cause, so move the dongle away from USB 3 ports".into(),
            )),
            Err(_) => Err(Fault("the dongle did not leave its network".into())),
        }
    }

    /// Ends when the link does, or when the dongle says that its network has stopped.
    pub(crate) async fn until_lost(&self) -> Fault {
        let mut running = self.running.clone();
        running.mark_unchanged();
        while running.changed().await.is_ok() {
            if !*running.borrow() {
                return Fault("the dongle has stopped its network".into());
            }
        }
        self.fault()
    }

    pub(crate) async fn next(&self) -> Result<Indication, Fault> {
        match self.shared.dropped.take() {
            0 => self.indications.lock().await.recv().await.ok_or_else(|| self.fault()),
            count => {
                Ok(Indication::Unreadable(format!("{count} messages came faster than they were handled")))
            }
        }
    }

    /// Must come before the frame is sent, since the confirmation can overtake the reply.
    pub(crate) fn expect_confirm(&self, address: u16) -> Confirm<'_> {
        let mut confirms = self.shared.confirms.borrow_mut();
        // The stack's own frames have tag 0. Far fewer than 255 of ours are ever in flight.
        let mut tags = (0..255).map(|step| (u16::from(self.last_tag.get()) + step) % 255 + 1);
        let tag = tags.find(|tag| !confirms.contains_key(tag)).unwrap_or(1);
        let (waiter, result) = oneshot::channel();
        confirms.insert(tag, (address, waiter));
        self.last_tag.set(tag as u8);
        Confirm { tag: tag as u8, result, shared: &self.shared }
    }

    /// Returns once the port is free for the next program.
    pub(crate) async fn close(&self) {
        self.pump.abort();
        self.jobs.closed().await;
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        self.pump.abort();
    }
}

pub(crate) struct Confirm<'a> {
    pub(crate) tag: u8,
    result: oneshot::Receiver<Result<(), Undelivered>>,
    shared: &'a Shared,
}

impl Confirm<'_> {
    pub(crate) async fn wait(mut self) -> Result<(), Undelivered> {
        match timeout(CONFIRM_TIME, &mut self.result).instrument(debug_span!("confirm")).await {
            Ok(result) => result.unwrap_or(Err(Undelivered::LinkDown)),
            Err(_) => Err(Undelivered::NoAck),
        }
    }
}

impl Drop for Confirm<'_> {
    fn drop(&mut self) {
        self.shared.confirms.borrow_mut().remove(&self.tag.into());
    }
}
