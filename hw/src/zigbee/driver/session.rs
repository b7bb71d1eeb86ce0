//! One connection to a running network, and the tasks that live as long as it.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::future::Future;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{Notify, Semaphore, mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tracing::{debug, warn};

use super::hub::Hub;
use super::inbound::Stranger;
use super::link::Replacement;
use super::sending::{Slots, Waiters};
use super::{chores, network};
use crate::Event;
use crate::zigbee::Fault;
use crate::zigbee::backup::Backup;
use crate::zigbee::control::Call;
use crate::zigbee::radio::{LISTENERS, Packet, Radio};
use crate::zigbee::record::Stage;
use crate::zigbee::wire::Many;
use crate::zigbee::zcl::{Frame, attribute, cluster, commands};

/// The dongle's own clock closes the network after this, should we die.
const MAX_OPENING: u64 = 60;
const REOPEN_AFTER: Duration = Duration::from_secs(45);
const BACKUP_EVERY: Duration = Duration::from_secs(24 * 3600);
/// A new device's link key settles within this.
const BACKUP_DELAY: Duration = Duration::from_secs(60);
/// A dongle that has said nothing for this long is asked whether it is there.
const QUIET_TIME: Duration = Duration::from_secs(300);
/// Replies to devices, and reads after writes, that may be under way.
const MAX_ERRANDS: usize = 256;
/// The pause before each roll call. Answers to a broadcast collide, so one is not enough.
const ROLL_CALLS: [Duration; 3] = [Duration::ZERO, Duration::from_secs(30), Duration::from_secs(120)];

pub(super) struct Session {
    pub(super) hub: Rc<Hub>,
    pub(super) radio: Rc<Radio>,
    pub(super) network: Backup,
    pub(super) slots: Slots,
    pub(super) waiters: Waiters,
    /// Senders whose long address is being asked for, by their short one.
    pub(super) strangers: RefCell<HashMap<u16, Stranger>>,
    pub(super) deadlines_changed: Notify,
    pub(super) members_changed: Notify,
    pub(super) is_posing: Cell<bool>,
    open_until: watch::Sender<Instant>,
    errands: Rc<Semaphore>,
    tasks: RefCell<JoinSet<()>>,
}

impl Session {
    pub(super) fn start(hub: &Rc<Hub>, radio: &Rc<Radio>, network: Backup) -> Rc<Self> {
        let session = Rc::new(Self {
            hub: hub.clone(),
            radio: radio.clone(),
            network,
            slots: Slots::new(radio.in_flight()),
            waiters: Waiters::default(),
            strangers: RefCell::default(),
            deadlines_changed: Notify::new(),
            members_changed: Notify::new(),
            is_posing: Cell::new(false),
            open_until: watch::Sender::new(Instant::now()),
            errands: Rc::new(Semaphore::new(MAX_ERRANDS)),
            tasks: RefCell::default(),
        });
        hub.set_session(Some(session.clone()));
        hub.emit(Event::Up);
        session.members_changed.notify_one();
        session.spawn(session.clone().keep_open());
        session.spawn(session.clone().keep_backed_up());
        session.spawn(chores::keep_time(session.clone()));
        for peer in hub.peers() {
            chores::resume(&session, &peer);
        }
        if !hub.settings.is_passive && hub.peers().iter().all(|peer| peer.stage() == Stage::New) {
            session.spawn(session.clone().call_the_roll());
        }
        session
    }

    /// Handles what the dongle and the user say, until the link is lost or the network is to go.
    pub(super) async fn run(self: &Rc<Self>, calls: &mut mpsc::Receiver<Call>) -> Result<Replacement, Fault> {
        let exchange = self.radio.exchange();
        let listen = async {
            loop {
                self.hub.until_room().await;
                match timeout(QUIET_TIME, exchange.next()).await {
                    Ok(indication) => self.hear(indication?),
                    Err(_) => self.radio.ping().await?,
                }
            }
        };
        tokio::select! {
            // What the dongle said before it was lost still counts.
            biased;
            ended = listen => ended,
            fault = exchange.until_lost() => Err(fault),
            replacement = self.take_orders(calls) => Ok(replacement),
        }
    }

    pub(super) fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        let mut tasks = self.tasks.borrow_mut();
        while tasks.try_join_next().is_some() {}
        tasks.spawn_local(task);
    }

    /// Runs a task that can be left undone if there are too many.
    pub(super) fn errand(&self, task: impl Future<Output = ()> + 'static) {
        let Ok(permit) = self.errands.try_acquire() else {
            return;
        };
        permit.forget();
        let errands = self.errands.clone();
        self.spawn(async move {
            task.await;
            errands.add_permits(1);
        });
    }

    pub(super) fn abort(&self) {
        drop(self.tasks.take());
    }

    /// Leaves the network closed and the port free.
    pub(super) async fn stop(&self) {
        self.abort();
        if self.open_seconds() > 0 {
            timeout(Duration::from_secs(2), self.radio.permit_join(0)).await.ok();
        }
        self.radio.exchange().close().await;
    }

    pub(super) fn open_seconds(&self) -> u64 {
        self.open_until.borrow().saturating_duration_since(Instant::now()).as_secs_f64().ceil() as u64
    }

    pub(super) async fn permit_join(&self, seconds: u64) -> Result<(), Fault> {
        self.radio.permit_join(seconds.min(MAX_OPENING) as u8).await?;
        self.open_until.send_replace(Instant::now() + Duration::from_secs(seconds));
        Ok(())
    }

    /// Renews a long opening, and withdraws the joining key when it is over.
    async fn keep_open(self: Rc<Self>) {
        let mut changes = self.open_until.subscribe();
        while changes.changed().await.is_ok() {
            while self.open_seconds() > 0 {
                let left = changes.borrow_and_update().saturating_duration_since(Instant::now());
                if timeout(left.min(REOPEN_AFTER), changes.changed()).await.is_err()
                    && let Err(fault) =
                        self.radio.permit_join(self.open_seconds().min(MAX_OPENING) as u8).await
                {
                    debug!(%fault, "joining was not renewed or closed");
                }
            }
        }
    }

    async fn keep_backed_up(self: Rc<Self>) {
        loop {
            timeout(BACKUP_EVERY, self.members_changed.notified()).await.ok();
            sleep(BACKUP_DELAY).await;
            if let Err(fault) = network::back_up(&self.hub, &self.radio).await {
                warn!(port = %self.hub.settings.port, "the network was not backed up: {fault}");
            }
        }
    }

    /// Dongles and backups list only some devices. Those that listen answer
    /// this and are then interviewed as strangers; the rest are when they next report.
    async fn call_the_roll(self: Rc<Self>) {
        let mut frame = Frame::global(&commands::Read { attributes: Many(vec![attribute::MODEL]) });
        for pause in ROLL_CALLS {
            sleep(pause).await;
            frame.sequence = self.waiters.next_sequence();
            if let Err(why) = self.radio.send(LISTENERS, &Packet::zcl(0xff, cluster::BASIC, &frame)).await {
                debug!(%why, "the roll was not called");
            }
        }
    }
}
