//! The lease: a key that lapses unless its holder keeps writing it.

use std::cell::Cell;
use std::time::Duration;

use async_nats::jetstream::kv::{self, CreateErrorKind, UpdateErrorKind};
use async_nats::jetstream::stream::StorageType;
use transport::cluster::{ClusterSettings, HEARTBEAT};

use super::error::LogError;
use super::log::Log;

const KEY: &str = "coordinator";
/// A takeover from a dead coordinator waits this long for the lease to lapse.
const LIFETIME: Duration = Duration::from_secs(2);

pub(super) struct Lease {
    bucket: kv::Store,
    holder: String,
    revision: Cell<u64>,
}

impl Lease {
    pub(super) async fn open(log: &Log, settings: &ClusterSettings, holder: &str) -> Result<Self, LogError> {
        let name = format!("pantagruel-{}-lease", settings.site);
        let bucket = match log.context.get_key_value(&name).await {
            Ok(bucket) => bucket,
            Err(_) => {
                // It is kept in memory, as losing it harms nothing and it is written twice a second.
                let config = kv::Config {
                    bucket: name,
                    history: 1,
                    max_age: LIFETIME,
                    num_replicas: settings.replicas,
                    storage: StorageType::Memory,
                    ..Default::default()
                };
                log.context.create_key_value(config).await.map_err(LogError::unavailable)?
            }
        };
        Ok(Self { bucket, holder: holder.to_owned(), revision: Cell::new(0) })
    }

    /// Takes the lease if it is free, and says whether it was. NATS announces no lapse, so this must be polled.
    pub(super) async fn take(&self) -> Result<bool, LogError> {
        match self.bucket.create(KEY, self.holder.clone().into()).await {
            Ok(revision) => self.revision.set(revision),
            Err(error) if error.kind() == CreateErrorKind::AlreadyExists => return Ok(false),
            Err(error) => return Err(LogError::unavailable(error)),
        }
        Ok(true)
    }

    /// Renews it until someone else has it. It goes on while NATS cannot be reached, as the log is the fence.
    pub(super) async fn hold(&self) {
        loop {
            tokio::time::sleep(HEARTBEAT).await;
            match self.bucket.update(KEY, self.holder.clone().into(), self.revision.get()).await {
                Ok(revision) => self.revision.set(revision),
                Err(error)
                    if error.kind() == UpdateErrorKind::WrongLastRevision
                        && matches!(self.take().await, Ok(false)) =>
                {
                    match self.bucket.entry(KEY).await {
                        // A renewal that seemed to time out had landed.
                        Ok(Some(entry)) if entry.value == self.holder => self.revision.set(entry.revision),
                        Ok(Some(_)) => return,
                        _ => {}
                    }
                }
                Err(_) => {}
            }
        }
    }

    /// Lets a standby take over at once, if the lease is still ours.
    pub(super) async fn release(&self) {
        let release = async {
            if let Some(entry) =
                self.bucket.entry(KEY).await.ok().flatten().filter(|entry| entry.value == self.holder)
            {
                let _ = self
                    .bucket
                    .delete_expect_revision(KEY, Some(entry.revision.max(self.revision.get())))
                    .await;
            }
        };
        let _ = tokio::time::timeout(HEARTBEAT, release).await;
    }
}
