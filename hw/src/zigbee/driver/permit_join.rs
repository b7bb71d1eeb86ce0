//! Opens the network to new devices, and closes it again.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};
use tracing::debug;

use super::tasks::SessionTasks;
use crate::NetworkStatus;
use crate::zigbee::radio::Radio;
use crate::zigbee::{DongleError, Ieee};

/// The dongle is never told to stay open for longer, so that it closes by itself if we crash.
const MAX_OPEN_SECONDS: u64 = 60;
const RENEW_AFTER: Duration = Duration::from_secs(45);

/// Aqara's devices stay only if the coordinator has Aqara's manufacturer code while they join.
const AQARA_ADDRESS_PREFIXES: [u64; 2] = [0x04_cf8c, 0x54_ef44];
const AQARA_CODE: u16 = 0x115f;
const SILABS_CODE: u16 = 0x1049;
const AQARA_JOIN_TIME: Duration = Duration::from_secs(180);

pub(super) struct JoinWindow {
    radio: Rc<Radio>,
    tasks: Rc<SessionTasks>,
    open_until: watch::Sender<Instant>,
    status: watch::Sender<NetworkStatus>,
    has_aqara_code: Cell<bool>,
}

impl JoinWindow {
    pub(super) fn start(
        radio: Rc<Radio>,
        tasks: Rc<SessionTasks>,
        status: watch::Sender<NetworkStatus>,
    ) -> Rc<Self> {
        let open_until = watch::Sender::new(Instant::now());
        let changes = open_until.subscribe();
        let window = Rc::new(Self { radio, tasks, open_until, status, has_aqara_code: Cell::new(false) });
        window.tasks.spawn(window.clone().keep_renewed(changes));
        window
    }

    /// Lets devices join for this long from now. Zero closes the network.
    pub(super) async fn open_for(&self, seconds: u64) -> Result<(), DongleError> {
        self.tell_dongle(seconds).await?;
        let until = Instant::now() + Duration::from_secs(seconds);
        self.open_until.send_replace(until);
        self.status.send_modify(|status| status.open_until = Some(until));
        Ok(())
    }

    pub(super) fn seconds_left(&self) -> u64 {
        self.open_until.borrow().saturating_duration_since(Instant::now()).as_secs_f64().ceil() as u64
    }

    /// Takes Aqara's manufacturer code for a while, if the device is Aqara's.
    pub(super) fn on_joined(self: &Rc<Self>, ieee: Ieee) {
        if AQARA_ADDRESS_PREFIXES.contains(&(ieee.0 >> 40)) && !self.has_aqara_code.replace(true) {
            let window = self.clone();
            self.tasks.spawn(async move {
                window.radio.set_manufacturer_code(AQARA_CODE).await.ok();
                sleep(AQARA_JOIN_TIME).await;
                window.radio.set_manufacturer_code(SILABS_CODE).await.ok();
                window.has_aqara_code.set(false);
            });
        }
    }

    /// Renews a long opening, and withdraws the joining key when it is over.
    async fn keep_renewed(self: Rc<Self>, mut changes: watch::Receiver<Instant>) {
        while changes.changed().await.is_ok() {
            while self.seconds_left() > 0 {
                let left = changes.borrow_and_update().saturating_duration_since(Instant::now());
                if timeout(left.min(RENEW_AFTER), changes.changed()).await.is_err()
                    && let Err(error) = self.tell_dongle(self.seconds_left()).await
                {
                    debug!(%error, "joining was not renewed or closed");
                }
            }
        }
    }

    async fn tell_dongle(&self, seconds: u64) -> Result<(), DongleError> {
        self.radio.permit_join(seconds.min(MAX_OPEN_SECONDS) as u8).await
    }
}
