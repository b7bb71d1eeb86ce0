//! The replicated log: one JetStream stream for each site.

use std::error::Error as _;
use std::time::Duration;

use async_nats::jetstream::context::{
    CreateStreamError, CreateStreamErrorKind, GetStreamErrorKind, PublishError, PublishErrorKind,
};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::{self, Context, ErrorCode, stream};
use async_nats::{StatusCode, header};
use futures_util::StreamExt;
use transport::cluster::{ClusterSettings, Nats};

use super::error::LogError;
use super::loss::report_loss;
use crate::clock::unix_now_ms;
use crate::journal::Retention;

/// The most that one entry, and so one snapshot, can hold.
pub(super) const MAX_ENTRY_BYTES: usize = 128 << 20;
const TIMEOUT: Duration = Duration::from_secs(2);
/// The stream's description is this, and then the log's id.
const DESCRIPTION: &str = "Pantagruel log, history ";

/// A log that continues a lost one leaves this gap, as its creator may not have seen the lost one's end.
const CONTINUATION_GAP: u64 = 1_000_000;
/// Where a stream must have a limit, no lower one than this is asked for.
const MIN_STREAM_BYTES: u64 = 1 << 20;

/// A place in the site's history. A later one compares greater, as a later epoch does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LogPosition {
    pub log_id: u64,
    pub sequence: u64,
}

/// How a log is to be created.
pub(super) struct NewLog {
    /// The end of a lost log whose state the new one will get. To nodes it is then the same log.
    pub continues: Option<LogPosition>,
    /// It sets the stream's limit, where the account demands one.
    pub retention: Retention,
}

/// The subjects of the stream.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LogSubject {
    /// A takeover. The message holds the coordinator's name as text.
    Epoch,
    Entry,
    SnapshotMarker,
    Any,
}

/// One message of the stream, which is a piece of an entry unless it is an epoch.
pub(super) struct LogMessage {
    pub sequence: u64,
    pub is_epoch: bool,
    /// When NATS stored it, which tells it from another message in the same place of a restored log.
    pub stored_at: Option<String>,
    /// The id that [`Log::append`] gave it.
    id: Option<String>,
    pub payload: Vec<u8>,
}

impl LogMessage {
    /// Says whether a coordinator appended it in this place, whatever has become of its payload.
    pub(super) fn was_appended_by_coordinator(&self) -> bool {
        let follows = self.id.as_deref().and_then(|id| id.split_once('-')?.1.parse::<u64>().ok());
        follows.is_some() && follows == self.sequence.checked_sub(1)
    }
}

#[derive(Clone)]
pub(super) struct Log {
    context: Context,
    stream: stream::Stream,
    site: String,
    /// The Unix time, in milliseconds, at which it was created or went back, unless an earlier id was higher.
    pub id: u64,
}

impl Log {
    /// Gives `None` if the site has no log yet.
    pub(super) async fn find(nats: &Nats, settings: &ClusterSettings) -> Result<Option<Self>, LogError> {
        if !nats.client().is_server_compatible(2, 11, 0) {
            return Err(LogError::Unusable(format!(
                "the server is version {}, and 2.11 or later is needed",
                nats.client().server_info().version
            )));
        }
        Self::look_up(jetstream(nats), &settings.site).await
    }

    /// Gives the site's log as it is now, which may be another.
    pub(super) async fn refreshed(&self) -> Result<Option<Self>, LogError> {
        Self::look_up(self.context.clone(), &self.site).await
    }

    async fn look_up(context: Context, site: &str) -> Result<Option<Self>, LogError> {
        let stream = match context.get_stream(name(site)).await {
            Ok(stream) => stream,
            Err(error) if matches!(error.kind(), GetStreamErrorKind::JetStream(cause) if cause.error_code() == ErrorCode::STREAM_NOT_FOUND) =>
            {
                return Ok(None);
            }
            Err(error) => return Err(LogError::unavailable(error)),
        };
        let id = stream
            .cached_info()
            .config
            .description
            .as_deref()
            .and_then(|text| text.strip_prefix(DESCRIPTION)?.parse().ok());
        let id = id.ok_or_else(|| {
            LogError::Unusable(format!("the stream {} is not one that Pantagruel made", name(site)))
        })?;
        Ok(Some(Self { context, stream, site: site.to_owned(), id }))
    }

    /// Gives the site's log, which it creates unless there is one.
    pub(super) async fn create(
        nats: &Nats,
        settings: &ClusterSettings,
        new: NewLog,
    ) -> Result<Self, LogError> {
        let id = new.continues.map_or(unix_now_ms() as u64, |end| end.log_id);
        let mut config = stream::Config {
            name: name(&settings.site),
            description: Some(format!("{DESCRIPTION}{id}")),
            subjects: vec![subject(&settings.site, LogSubject::Any)],
            num_replicas: settings.replicas,
            first_sequence: new.continues.map(|end| end.sequence.saturating_add(CONTINUATION_GAP)),
            discard: stream::DiscardPolicy::New,
            allow_direct: true,
            deny_delete: true,
            ..Default::default()
        };
        let context = jetstream(nats);
        let refusal = |created: &Result<_, CreateStreamError>| match created.as_ref().err()?.kind() {
            CreateStreamErrorKind::JetStream(cause) => Some(cause.error_code()),
            _ => None,
        };
        let mut created = context.create_stream(config.clone()).await;
        if refusal(&created) == Some(ErrorCode::STREAM_MAX_BYTES_REQUIRED) {
            // The account may allow less than `max_size`.
            let mut bytes = new.retention.bytes.clamp(MIN_STREAM_BYTES, i64::MAX as u64);
            while bytes >= MIN_STREAM_BYTES && refusal(&created).is_some() {
                config.max_bytes = bytes as i64;
                created = context.create_stream(config.clone()).await;
                bytes /= 2;
            }
        }
        // Another coordinator may have been quicker.
        Self::find(nats, settings).await?.ok_or_else(|| match created {
            Err(error) => LogError::Unavailable(format!(
                "a stream of {} replicas cannot be created: {error}",
                settings.replicas
            )),
            Ok(_) => LogError::unavailable("it is being created"),
        })
    }

    pub(super) async fn delete(self) -> Result<(), LogError> {
        self.context.delete_stream(name(&self.site)).await.map(drop).map_err(LogError::unavailable)
    }

    /// Gives the first sequence number, as of when the log was looked up.
    pub(super) fn first_sequence(&self) -> u64 {
        self.stream.cached_info().state.first_sequence
    }

    /// Gives the last sequence number, as of when the log was looked up.
    pub(super) fn last_sequence(&self) -> u64 {
        self.stream.cached_info().state.last_sequence
    }

    /// Gives the stream's limit, if it had one when the log was looked up.
    pub(super) fn max_bytes(&self) -> Option<u64> {
        u64::try_from(self.stream.cached_info().config.max_bytes).ok().filter(|bytes| *bytes > 0)
    }

    /// Says whether it is the log itself that fills NATS, so that dropping it would make room.
    pub(super) async fn takes_most_room(&self) -> Result<bool, LogError> {
        let stream::Info { config, state, .. } =
            self.stream.get_info().await.map_err(LogError::unavailable)?;
        let of_account = self.context.query_account().await.map_err(LogError::unavailable)?.storage;
        let room = u64::try_from(config.max_bytes)
            .unwrap_or(u64::MAX)
            .min(of_account / config.num_replicas.max(1) as u64);
        Ok(state.bytes >= room / 4 * 3)
    }

    /// Has a stream that is at a limit refuse new messages. By default it would drop the oldest, snapshot and all.
    pub(super) async fn forbid_discarding(&self) -> Result<(), LogError> {
        let config = &self.stream.cached_info().config;
        if config.discard == stream::DiscardPolicy::New || config.max_bytes.max(config.max_messages) <= 0 {
            return Ok(());
        }
        self.configure(|config| config.discard = stream::DiscardPolicy::New).await
    }

    /// Gives the log an id above its own and `known_id`, so that nodes forget its epochs and command numbers.
    pub(super) async fn mark_as_gone_back(&mut self, known_id: u64) -> Result<(), LogError> {
        let id = (unix_now_ms() as u64).max(self.id.max(known_id).saturating_add(1));
        self.configure(|config| config.description = Some(format!("{DESCRIPTION}{id}"))).await?;
        self.id = id;
        report_loss(
            "the log in NATS has gone back: it was restored from an older copy, or begun anew. The site goes on from \
             what the log has, so later changes to variables and waits are lost. The nodes start afresh. Check the site's \
             variables",
        );
        Ok(())
    }

    async fn configure(&self, change: impl FnOnce(&mut stream::Config)) -> Result<(), LogError> {
        let mut config = self.stream.get_info().await.map_err(LogError::unavailable)?.config;
        change(&mut config);
        self.context.update_stream(config).await.map(drop).map_err(LogError::unavailable)
    }

    /// Gives the first and last sequence numbers and the size, as the stream's leader has them.
    pub(super) async fn extent(&self) -> Result<stream::State, LogError> {
        Ok(self.stream.get_info().await.map_err(LogError::unavailable)?.state)
    }

    /// Appends an epoch, which fences every other coordinator, and gives its sequence number.
    pub(super) async fn append_epoch(&self, instance_id: &str) -> Result<u64, LogError> {
        let sent =
            self.context.publish(subject(&self.site, LogSubject::Epoch), instance_id.to_owned().into()).await;
        Ok(sent.map_err(LogError::unavailable)?.await.map_err(append_error)?.sequence)
    }

    /// Appends right after `last`, or says `false` if something else is there. It is safe to try again.
    pub(super) async fn append(
        &self,
        kind: LogSubject,
        epoch: u64,
        last: u64,
        payload: &[u8],
    ) -> Result<bool, LogError> {
        // A repeated id is acknowledged before the sequence is checked, so it must be this epoch's alone.
        let message = PublishMessage::build()
            .payload(payload.to_vec().into())
            .message_id(format!("{epoch}-{last}"))
            .expected_last_sequence(last);
        let sent = self
            .context
            .send_publish(subject(&self.site, kind), message)
            .await
            .map_err(LogError::unavailable)?;
        match sent.await {
            Ok(_) => Ok(true),
            Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => Ok(false),
            Err(error) => Err(append_error(error)),
        }
    }

    /// Gives some of the messages from `first` on. Any replica may answer, so the newest may be missing.
    pub(super) async fn fetch(
        &self,
        kind: LogSubject,
        first: u64,
        max_messages: usize,
    ) -> Result<Vec<LogMessage>, LogError> {
        let client = self.context.client();
        let reply = client.new_inbox();
        let mut answers = client.subscribe(reply.clone()).await.map_err(LogError::unavailable)?;
        let request = format!(
            r#"{{"seq":{},"batch":{max_messages},"max_bytes":{},"next_by_subj":"{}"}}"#,
            first.max(1),
            4 << 20,
            subject(&self.site, kind)
        );
        let endpoint = format!("$JS.API.DIRECT.GET.{}", self.stream.cached_info().config.name);
        client.publish_with_reply(endpoint, reply, request.into()).await.map_err(LogError::unavailable)?;
        let (mut messages, epochs) = (Vec::new(), subject(&self.site, LogSubject::Epoch));
        loop {
            let answer = tokio::time::timeout(TIMEOUT, answers.next())
                .await
                .ok()
                .flatten()
                .ok_or_else(|| LogError::unavailable("no replica answers"))?;
            match answer.status {
                None => {}
                Some(status) if status == StatusCode::NOT_FOUND || status.as_u16() == 204 => {
                    return Ok(messages);
                }
                Some(status) => {
                    return Err(LogError::Unavailable(format!("reading gives the status {status}")));
                }
            }
            let header = |name| {
                answer.headers.as_ref().and_then(|headers| headers.get_last(name)).map(|value| value.as_str())
            };
            let sequence = header(header::NATS_SEQUENCE)
                .and_then(|text| text.parse().ok())
                .ok_or_else(|| LogError::unavailable("a message has no sequence"))?;
            messages.push(LogMessage {
                sequence,
                is_epoch: header(header::NATS_SUBJECT) == Some(&epochs),
                stored_at: header(header::NATS_TIME_STAMP).map(str::to_owned),
                id: header(header::NATS_MESSAGE_ID).map(str::to_owned),
                payload: answer.payload.to_vec(),
            });
        }
    }

    /// Drops all messages before `sequence`.
    pub(super) async fn purge(&self, sequence: u64) -> Result<(), LogError> {
        self.stream.purge().sequence(sequence).await.map(drop).map_err(LogError::unavailable)
    }
}

/// Gives a JetStream client whose requests end soon enough for a takeover.
pub(super) fn jetstream(nats: &Nats) -> Context {
    jetstream::ContextBuilder::new().timeout(TIMEOUT).ack_timeout(TIMEOUT).build(nats.client().clone())
}

fn append_error(error: PublishError) -> LogError {
    let is_full = |cause: &&jetstream::Error| match cause.error_code() {
        ErrorCode::INSUFFICIENT_RESOURCES
        | ErrorCode::ACCOUNT_RESOURCES_EXCEEDED
        | ErrorCode::STORAGE_RESOURCES_EXCEEDED => true,
        // NATS has one code for every failure to store, and history must not be dropped for the others.
        ErrorCode::STREAM_STORE_FAILED => ["maximum bytes", "maximum messages", "no space left"]
            .iter()
            .any(|words| cause.to_string().contains(words)),
        _ => false,
    };
    match error.source().and_then(|cause| cause.downcast_ref()).filter(is_full) {
        Some(cause) => LogError::Full(cause.to_string()),
        None => LogError::unavailable(error),
    }
}

fn name(site: &str) -> String {
    format!("pantagruel-{site}")
}

fn subject(site: &str, kind: LogSubject) -> String {
    let last = match kind {
        LogSubject::Epoch => "epoch",
        LogSubject::Entry => "entry",
        LogSubject::SnapshotMarker => "mark",
        LogSubject::Any => "*",
    };
    format!("pantagruel.{site}.log.{last}")
}
