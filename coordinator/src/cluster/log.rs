//! The replicated log: one JetStream stream for each site.

use std::time::Duration;

use async_nats::jetstream::context::{GetStreamErrorKind, PublishErrorKind};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::{self, Context, ErrorCode, stream};
use async_nats::{StatusCode, header};
use futures_util::StreamExt;
use transport::cluster::{ClusterSettings, Nats};

use super::error::LogError;

/// The most that one entry, and so one snapshot, can hold.
pub(super) const MAX_ENTRY_BYTES: usize = 128 << 20;
const TIMEOUT: Duration = Duration::from_secs(2);
/// The stream's description is this, and then the log's id.
const DESCRIPTION: &str = "Pantagruel log, history ";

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
    pub context: Context,
    stream: stream::Stream,
    site: String,
    /// The Unix time, in milliseconds, at which it was created.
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
        let context = jetstream::ContextBuilder::new()
            .timeout(TIMEOUT)
            .ack_timeout(TIMEOUT)
            .build(nats.client().clone());
        let stream = match context.get_stream(name(settings)).await {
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
            LogError::Unusable(format!("the stream {} is not one that Pantagruel made", name(settings)))
        })?;
        Ok(Some(Self { context, stream, site: settings.site.clone(), id }))
    }

    /// Creates the log if the site has none.
    pub(super) async fn open(nats: &Nats, settings: &ClusterSettings) -> Result<Self, LogError> {
        if let Some(log) = Self::find(nats, settings).await? {
            return Ok(log);
        }
        let config = stream::Config {
            name: name(settings),
            description: Some(format!("{DESCRIPTION}{}", crate::clock::unix_now_ms())),
            subjects: vec![subject(&settings.site, LogSubject::Any)],
            num_replicas: settings.replicas,
            allow_direct: true,
            deny_delete: true,
            ..Default::default()
        };
        let mut context = jetstream::new(nats.client().clone());
        context.set_timeout(TIMEOUT);
        let created = context.create_stream(config).await;
        // Another coordinator may have been quicker.
        Self::find(nats, settings).await?.ok_or_else(|| match created {
            Err(error) => LogError::Unavailable(format!(
                "a stream of {} replicas cannot be created: {error}",
                settings.replicas
            )),
            Ok(_) => LogError::unavailable("it is being created"),
        })
    }

    /// Gives the first and last sequence numbers and the size, as the stream's leader has them.
    pub(super) async fn extent(&self) -> Result<stream::State, LogError> {
        Ok(self.stream.get_info().await.map_err(LogError::unavailable)?.state)
    }

    /// Appends an epoch, which fences every other coordinator, and gives its sequence number.
    pub(super) async fn append_epoch(&self, instance_id: &str) -> Result<u64, LogError> {
        let sent =
            self.context.publish(subject(&self.site, LogSubject::Epoch), instance_id.to_owned().into()).await;
        Ok(sent.map_err(LogError::unavailable)?.await.map_err(LogError::unavailable)?.sequence)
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
            Err(error) => Err(LogError::unavailable(error)),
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

fn name(settings: &ClusterSettings) -> String {
    format!("pantagruel-{}", settings.site)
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
