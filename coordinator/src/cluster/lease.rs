//! The lease: a key that lapses unless its holder keeps writing it.

use std::time::Duration;

use async_nats::jetstream::Context;
use async_nats::jetstream::kv::{self, Operation, UpdateErrorKind};
use async_nats::jetstream::stream::StorageType;
use text::Degradation;
use tokio::time::Instant;
use tracing::{info, warn};
use transport::cluster::{ClusterSettings, HEARTBEAT, Nats};

use super::log::jetstream;

const KEY: &str = "coordinator";
/// A takeover from a dead coordinator waits this long for the lease to lapse.
const LIFETIME: Duration = Duration::from_secs(2);
/// Some accounts allow no bucket without a limit.
const BUCKET_BYTES: i64 = 64 << 10;
/// An election among NATS servers takes up to this long, and is no fault.
const UNUSABLE_AFTER: Duration = Duration::from_secs(10);

/// The lease cannot be read or written, for this reason.
#[derive(Debug, thiserror::Error)]
#[error("the lease in NATS cannot be used: {0}")]
pub(super) struct LeaseError(String);

impl LeaseError {
    fn new(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }
}

#[derive(Clone)]
pub(super) struct Lease {
    context: Context,
    config: kv::Config,
    /// It is opened again after each failure, as it may have been deleted.
    bucket: Option<kv::Store>,
    holder: String,
    /// The revision that this process last wrote.
    revision: u64,
    /// Another holder's revision, and when it was first seen.
    observed: Option<(u64, Instant)>,
}

impl Lease {
    pub(super) fn new(nats: &Nats, settings: &ClusterSettings, holder: &str) -> Self {
        // A bucket in memory has no leader after a power cut until every one of its servers is back.
        let config = kv::Config {
            bucket: format!("pantagruel-{}-lease", settings.site),
            history: 1,
            max_age: LIFETIME,
            max_bytes: BUCKET_BYTES,
            num_replicas: settings.replicas,
            storage: StorageType::File,
            ..Default::default()
        };
        let (context, holder) = (jetstream(nats), holder.to_owned());
        Self { context, config, bucket: None, holder, revision: 0, observed: None }
    }

    /// Creates the bucket if there is none.
    pub(super) async fn open(&mut self) -> Result<kv::Store, LeaseError> {
        let bucket = match self.bucket.take() {
            Some(bucket) => bucket,
            None => match self.context.get_key_value(&self.config.bucket).await {
                Ok(bucket) => bucket,
                Err(_) => {
                    self.context.create_key_value(self.config.clone()).await.map_err(LeaseError::new)?
                }
            },
        };
        Ok(self.bucket.insert(bucket).clone())
    }

    /// Takes the lease if its holder has given it up. NATS announces nothing, so this must be polled.
    pub(super) async fn take_if_released(&mut self) -> Result<bool, LeaseError> {
        match self.read().await? {
            Some(entry) if entry.operation != Operation::Put => self.take(entry.revision).await,
            _ => Ok(false),
        }
    }

    /// As [`Self::take_if_released`], and also if it has lapsed.
    pub(super) async fn take_if_free(&mut self) -> Result<bool, LeaseError> {
        match self.read().await? {
            None => self.take(0).await,
            Some(entry) if entry.operation != Operation::Put || self.is_abandoned(entry.revision) => {
                self.take(entry.revision).await
            }
            Some(_) => Ok(false),
        }
    }

    /// NATS lets a key lapse by its wall clock, so not at all if it came back from a power cut with an earlier one.
    fn is_abandoned(&mut self, revision: u64) -> bool {
        self.observed.take_if(|(observed, _)| *observed != revision);
        self.observed.get_or_insert((revision, Instant::now())).1.elapsed() > 2 * LIFETIME
    }

    async fn take(&mut self, revision: u64) -> Result<bool, LeaseError> {
        Ok(self.write(revision).await? && self.move_to_file().await?)
    }

    /// Replaces a bucket that an earlier release made in memory, and says whether the lease is still ours.
    ///
    /// Only the holder does so, and before it leads. Whoever then takes the new lease first is the only one to lead.
    async fn move_to_file(&mut self) -> Result<bool, LeaseError> {
        let Ok(Ok(info)) = tokio::time::timeout(HEARTBEAT, self.open().await?.stream.get_info()).await else {
            return Ok(true);
        };
        // A new bucket may need every server.
        let has_all_servers =
            info.cluster.iter().flat_map(|cluster| &cluster.replicas).all(|peer| !peer.offline);
        if info.config.storage == StorageType::File || !has_all_servers {
            return Ok(true);
        }
        let deletion = tokio::time::timeout(LIFETIME / 2, self.context.delete_key_value(&self.config.bucket));
        if !matches!(deletion.await, Ok(Ok(_))) {
            warn!("the lease stays in NATS's memory for now, as its bucket cannot be deleted");
            return Ok(true);
        }
        info!("moving the lease from NATS's memory to its disk");
        self.bucket = None;
        self.write(0).await
    }

    /// Renews it until someone else has it. It goes on while it cannot be written, as the log is the fence.
    pub(super) async fn hold(&mut self) {
        let (unusable, mut renewed_at) = (Degradation::new("the lease cannot be used"), Instant::now());
        loop {
            tokio::time::sleep(HEARTBEAT).await;
            match self.renew().await {
                Ok(false) => return,
                Ok(true) => {
                    renewed_at = Instant::now();
                    if unusable.clear() {
                        info!("the lease can be used again");
                    }
                }
                Err(error) if renewed_at.elapsed() >= UNUSABLE_AFTER => {
                    let detail = format!(
                        "{error}. A takeover is slower without it. Check NATS's servers, its free space, and this \
                         user's rights to the bucket {}",
                        self.config.bucket
                    );
                    if unusable.set(&detail) {
                        warn!("{detail}");
                    }
                }
                Err(_) => {}
            }
        }
    }

    /// Says `false` only if another has taken it since.
    async fn renew(&mut self) -> Result<bool, LeaseError> {
        if self.write(self.revision).await? {
            return Ok(true);
        }
        // It has lapsed, or a renewal that seemed to time out had landed. The replica that answers may lag.
        let is_renewed = match self.read().await? {
            Some(entry) if entry.operation == Operation::Put && entry.value != self.holder => {
                if entry.revision > self.revision {
                    return Ok(false);
                }
                false
            }
            entry => self.write(entry.map_or(0, |entry| entry.revision)).await?,
        };
        is_renewed.then_some(true).ok_or_else(|| LeaseError::new("its replicas disagree"))
    }

    /// Lets a standby take over at once, if the lease is still ours.
    pub(super) async fn release(&mut self) {
        let release = async {
            let entry = self.read().await.ok()?.filter(|entry| entry.value == self.holder)?;
            let revision = entry.revision.max(self.revision);
            self.open().await.ok()?.delete_expect_revision(KEY, Some(revision)).await.ok()
        };
        let _ = tokio::time::timeout(HEARTBEAT, release).await;
    }

    async fn read(&mut self) -> Result<Option<kv::Entry>, LeaseError> {
        self.open().await?.entry(KEY).await.map_err(|error| self.fail(error))
    }

    /// Says `false` if `revision` is not the latest.
    async fn write(&mut self, revision: u64) -> Result<bool, LeaseError> {
        match self.open().await?.update(KEY, self.holder.clone().into(), revision).await {
            Ok(written) => self.revision = written,
            Err(error) if error.kind() == UpdateErrorKind::WrongLastRevision => return Ok(false),
            Err(error) => return Err(self.fail(error)),
        }
        Ok(true)
    }

    fn fail(&mut self, cause: impl ToString) -> LeaseError {
        self.bucket = None;
        LeaseError::new(cause)
    }
}
