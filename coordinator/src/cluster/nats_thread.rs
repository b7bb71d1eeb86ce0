//! A coordinator's connection to NATS has a thread of its own, so that no work of the actors can make it seem dead.

use actix::Arbiter;
use tokio::sync::oneshot;
use transport::cluster::{ClusterSettings, Nats};

/// A connection to NATS, and the thread that reads and writes its socket.
pub struct NatsThread {
    nats: Nats,
    arbiter: Arbiter,
}

impl NatsThread {
    /// Starts the thread, and waits as [`Nats::connect`] does.
    pub async fn connect(settings: &ClusterSettings) -> Self {
        let (arbiter, settings, (connected, connection)) =
            (Arbiter::new(), settings.clone(), oneshot::channel());
        arbiter.spawn(async move { drop(connected.send(Nats::connect(&settings, "coordinator").await)) });
        match connection.await {
            Ok(nats) => Self { nats, arbiter },
            // The thread ends only when the process does.
            Err(_) => std::future::pending().await,
        }
    }

    /// Gives the connection, which any thread may use.
    pub fn nats(&self) -> &Nats {
        &self.nats
    }

    /// The task must never compute for long.
    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.arbiter.spawn(task);
    }
}

impl Drop for NatsThread {
    fn drop(&mut self) {
        self.arbiter.stop();
    }
}
