//! Renews the lease and sends the heartbeats from the [`NatsThread`], for as long as the actors' thread is not stuck.

use std::time::Duration;

use protocol::Millis;
use protocol::wire::Heartbeat;
use tokio::sync::{oneshot, watch};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};
use tracing::error;
use transport::cluster::{HEARTBEAT, Nats, SiteSubject};

use super::error::StepDown;
use super::lease::Lease;
use super::nats_thread::NatsThread;

/// No reload, snapshot or round takes this long, even of a large site on a small machine.
const STUCK_AFTER: Duration = Duration::from_secs(20);
/// With no new heartbeat for this long, the last one is repeated.
const REPEAT_AFTER: Duration = HEARTBEAT.saturating_add(Duration::from_millis(100));

/// Dropping it releases the lease.
pub(super) struct Keepalive {
    heartbeat: watch::Sender<Option<(Heartbeat, Instant)>>,
    /// It runs on the actors' thread, to show that the thread still turns to its tasks.
    watchdog_feeder: JoinHandle<()>,
    ended: oneshot::Receiver<StepDown>,
}

impl Keepalive {
    /// Call it on the actors' thread.
    pub(super) fn start(thread: &NatsThread, mut lease: Lease) -> Self {
        let (heartbeat, heartbeats) = watch::channel(None);
        let (feed, fed) = watch::channel(());
        let (end, ended) = oneshot::channel();
        let watchdog_feeder = actix::spawn(async move {
            while feed.send(()).is_ok() {
                sleep(HEARTBEAT).await;
            }
        });
        let nats = thread.nats().clone();
        thread.spawn(async move {
            let step_down = tokio::select! {
                () = lease.hold() => Some(StepDown::LeaseLost),
                () = send_heartbeats(&nats, heartbeats) => None,
                step_down = watchdog(fed) => step_down,
            };
            lease.release().await;
            step_down.map(|step_down| end.send(step_down));
        });
        Self { heartbeat, watchdog_feeder, ended }
    }

    /// Sends it now, and again with later times until there is another.
    pub(super) fn send(&self, heartbeat: Heartbeat) {
        self.heartbeat.send_replace(Some((heartbeat, Instant::now())));
    }

    /// Waits until the lease is no longer ours.
    pub(super) async fn lost(&mut self) -> StepDown {
        (&mut self.ended).await.unwrap_or(StepDown::LeaseLost)
    }

    /// Ends the heartbeats, and waits until a standby may take over.
    pub(super) async fn release(mut self) {
        self.watchdog_feeder.abort();
        if !self.ended.is_terminated() {
            self.lost().await;
        }
    }
}

impl Drop for Keepalive {
    fn drop(&mut self) {
        self.watchdog_feeder.abort();
    }
}

async fn send_heartbeats(nats: &Nats, mut latest: watch::Receiver<Option<(Heartbeat, Instant)>>) {
    while !matches!(timeout(REPEAT_AFTER, latest.changed()).await, Ok(Err(_))) {
        let Some((mut heartbeat, made_at)) = latest.borrow_and_update().clone() else { continue };
        let age = made_at.elapsed().as_millis() as Millis;
        heartbeat.site_time = heartbeat.site_time.saturating_add(age);
        heartbeat.sent_at += age;
        nats.send(SiteSubject::Heartbeat, &heartbeat).await;
    }
}

/// Ends when it is no longer fed, with a reason unless that was meant.
async fn watchdog(mut fed: watch::Receiver<()>) -> Option<StepDown> {
    while let Ok(feeding) = timeout(STUCK_AFTER, fed.changed()).await {
        feeding.ok()?;
    }
    error!("the thread that runs the rules has been stuck for {STUCK_AFTER:?}, so a standby may take over");
    Some(StepDown::Stuck)
}
