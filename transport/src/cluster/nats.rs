//! A lasting connection to NATS that carries one site's messages.

use std::hash::{BuildHasher, RandomState};
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use async_nats::connection::State;
use async_nats::{Client, ConnectErrorKind, ConnectOptions, Event, Subject, Subscriber};
use futures_util::StreamExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracing::{info, warn};

use protocol::frame::{self, Assembler, Formats, Piece};
use protocol::{Name, wire};
use text::Throttle;

use super::settings::{ClientCertificate, ClusterSettings, Credentials};

/// The most that one message between processes can hold.
const MESSAGE_BYTES: usize = 32 << 20;
/// A dead connection is given up after three of these.
const PING: Duration = Duration::from_secs(1);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(1);

/// One of a site's NATS subjects.
pub enum SiteSubject<'a> {
    /// The active coordinator's heartbeats.
    Heartbeat,
    /// Every node's messages to the active coordinator.
    FromNodes,
    /// The active coordinator's messages to one node.
    ToNode(&'a Name),
    /// Asks a node which entities its devices have become.
    Devices(&'a Name),
    /// Asks a node for the files of its state folder, for a backup.
    StateFiles(&'a Name),
    /// Asks the active coordinator what a console wants to know.
    CoordinatorQueries,
    /// Asks a node for its part of a console's query.
    NodeQueries(&'a Name),
    /// Asks the active coordinator to put a snapshot into the log.
    SnapshotRequests,
}

/// Why NATS cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NatsError {
    /// The site file's `credentials` cannot be parsed.
    #[error("the NATS credentials are not those of a .creds file")]
    BadCredentialsFile,
    /// The servers, which are listed, refuse the login.
    #[error("cannot use NATS at {0}: it refuses our credentials")]
    Unauthorized(String),
    /// None of the servers, which are listed first, can be reached.
    #[error("cannot use NATS at {0}: {1}")]
    Unreachable(String, String),
    /// The client cannot subscribe or publish to a subject, as it has been closed.
    #[error("cannot use the NATS subject {0}: {1}")]
    Subject(Subject, String),
}

/// A connection that reconnects by itself, and carries one site's messages in frames.
#[derive(Clone)]
pub struct Nats {
    client: Client,
    site: String,
    next_id: Arc<AtomicU64>,
}

impl Nats {
    /// Tries until a server accepts us, and logs each new reason why none does. `name` shows in the server's monitoring.
    pub async fn connect(settings: &ClusterSettings, name: &str) -> Self {
        let mut logged = None;
        loop {
            match Self::try_connect(settings, name).await {
                Ok(nats) => return nats,
                Err(reason) if logged.as_ref() == Some(&reason) => {}
                Err(reason) => {
                    warn!("{reason}; waiting for it");
                    logged = Some(reason);
                }
            }
            tokio::time::sleep(LONGEST_BACK_OFF / 2).await;
        }
    }

    /// As [`Self::connect`], with one attempt.
    pub async fn try_connect(settings: &ClusterSettings, name: &str) -> Result<Self, NatsError> {
        let mut options = match settings.credentials.clone() {
            Credentials::None => ConnectOptions::new(),
            Credentials::Password { username, password } => {
                ConnectOptions::with_user_and_password(username, password)
            }
            Credentials::Token(token) => ConnectOptions::with_token(token),
            Credentials::Jwt(text) => {
                ConnectOptions::with_credentials(&text).map_err(|_| NatsError::BadCredentialsFile)?
            }
        };
        if let Some(ca) = &settings.ca_file {
            options = options.add_root_certificates(ca.clone()).require_tls(true);
        }
        if let Some(ClientCertificate { certificate_file, key_file }) = &settings.client_certificate {
            options =
                options.add_client_certificate(certificate_file.clone(), key_file.clone()).require_tls(true);
        }
        let options = options
            .name(format!("pantagruel {} {name}", settings.site))
            .ping_interval(PING)
            .connection_timeout(2 * PING)
            .subscription_capacity(4096)
            .reconnect_delay_callback(|attempts| {
                (Duration::from_millis(50) * attempts.min(100) as u32).min(LONGEST_BACK_OFF)
            })
            .event_callback(connection_logger());
        let client = options.connect(&settings.servers[..]).await.map_err(|error| {
            let servers: Vec<String> = settings
                .servers
                .iter()
                .map(|server| format!("{}:{}", server.host(), server.port()))
                .collect();
            match error.kind() {
                ConnectErrorKind::Authentication | ConnectErrorKind::AuthorizationViolation => {
                    NatsError::Unauthorized(servers.join(", "))
                }
                _ => NatsError::Unreachable(servers.join(", "), error.to_string()),
            }
        })?;
        Ok(Self { client, site: settings.site.clone(), next_id: Arc::new(AtomicU64::new(random())) })
    }

    /// Gives the plain client, for JetStream.
    pub fn client(&self) -> &Client {
        &self.client
    }

    /// Says whether a server is connected at this moment.
    pub fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    fn subject(&self, subject: SiteSubject<'_>) -> Subject {
        let site = &self.site;
        Subject::from(match subject {
            SiteSubject::Heartbeat => format!("pantagruel.{site}.beat"),
            SiteSubject::SnapshotRequests => format!("pantagruel.{site}.snapshot"),
            SiteSubject::FromNodes => format!("pantagruel.{site}.updates"),
            SiteSubject::ToNode(node) => format!("pantagruel.{site}.node.{node}"),
            SiteSubject::Devices(node) => format!("pantagruel.{site}.devices.{node}"),
            SiteSubject::StateFiles(node) => format!("pantagruel.{site}.files.{node}"),
            SiteSubject::CoordinatorQueries => format!("pantagruel.{site}.questions"),
            SiteSubject::NodeQueries(node) => format!("pantagruel.{site}.errands.{node}"),
        })
    }

    /// Sends a message that every release can read. It may be lost, and is if there is no connection.
    pub async fn send(&self, subject: SiteSubject<'_>, message: &impl Serialize) {
        self.send_to(self.subject(subject), message).await;
    }

    /// As [`Self::send`], to the reply subject of a request.
    pub async fn send_to(&self, subject: Subject, message: &impl Serialize) {
        self.publish(subject, wire::OLDEST_VERSION, message).await;
    }

    /// As [`Self::send`], for a receiver that is known to read the wire format `version`.
    pub(super) async fn send_in_format(
        &self,
        subject: SiteSubject<'_>,
        version: u8,
        message: &impl Serialize,
    ) {
        self.publish(self.subject(subject), version, message).await;
    }

    async fn publish(&self, subject: Subject, version: u8, message: &impl Serialize) {
        if !self.is_connected() {
            return;
        }
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        let pieces = frame::split(message, formats(version), id, MESSAGE_BYTES)
            .inspect_err(|error| warn!("cannot send a message on {subject}: {error}"));
        for piece in pieces.unwrap_or_default() {
            if !matches!(
                tokio::time::timeout(PING, self.client.publish(subject.clone(), piece.into())).await,
                Ok(Ok(()))
            ) {
                return;
            }
        }
    }

    /// Subscribes to a subject. The subscription outlasts reconnections.
    pub async fn listen<T>(&self, subject: SiteSubject<'_>) -> Result<Subscription<T>, NatsError> {
        self.listen_on(self.subject(subject)).await
    }

    async fn listen_on<T>(&self, subject: Subject) -> Result<Subscription<T>, NatsError> {
        let subscriber = self
            .client
            .subscribe(subject.clone())
            .await
            .map_err(|error| NatsError::Subject(subject, error.to_string()))?;
        Ok(Subscription {
            subscriber,
            assembler: Assembler::new(MESSAGE_BYTES),
            throttle: Throttle::default(),
            message: PhantomData,
        })
    }

    /// Sends a request that fits in one piece, and gives the subscription for its answer.
    pub async fn ask<T>(
        &self,
        subject: SiteSubject<'_>,
        request: &impl Serialize,
    ) -> Result<Subscription<T>, NatsError> {
        let reply = Subject::from(self.client.new_inbox());
        let answers = self.listen_on(reply.clone()).await?;
        let request = frame::split(request, formats(wire::OLDEST_VERSION), 0, MESSAGE_BYTES)
            .unwrap_or_default()
            .concat();
        let subject = self.subject(subject);
        self.client
            .publish_with_reply(subject.clone(), reply, request.into())
            .await
            .map_err(|error| NatsError::Subject(subject, error.to_string()))?;
        Ok(answers)
    }
}

/// Logs once that the connection is lost, and once that it is back.
fn connection_logger() -> impl Fn(Event) -> std::future::Ready<()> + Send + Sync {
    let state = std::sync::Mutex::new((false, Throttle::default()));
    move |event| {
        let (was_lost, throttle) = &mut *state.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        match event {
            Event::Disconnected if !std::mem::replace(was_lost, true) => {
                warn!("the connection to NATS is lost; waiting for it")
            }
            Event::Connected if std::mem::take(was_lost) => info!("connected to NATS again"),
            Event::ServerError(error) if throttle.allows("server error", &error) => {
                warn!("NATS refuses something: {error}. docs/cluster.md lists the subjects that a site needs")
            }
            _ => {}
        }
        std::future::ready(())
    }
}

fn formats(written: u8) -> Formats {
    Formats { written, sender_reads: wire::VERSION }
}

pub(super) fn random() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

/// The messages of one type that arrive on one subject.
pub struct Subscription<T> {
    subscriber: Subscriber,
    assembler: Assembler,
    throttle: Throttle,
    message: PhantomData<T>,
}

/// A message, with what its frame says about answering it.
pub struct Received<T> {
    /// The message itself.
    pub message: T,
    /// The subject on which the sender awaits an answer.
    pub reply: Option<Subject>,
    /// The newest wire format that the sender reads.
    pub sender_reads: u8,
}

impl<T: DeserializeOwned> Subscription<T> {
    /// Waits for the next message that can be read. Others are dropped with a warning.
    pub async fn receive(&mut self) -> Received<T> {
        while let Some(payload) = self.subscriber.next().await {
            let read = Piece::read(wire::VERSION, &payload.payload).and_then(|piece| {
                let sender_reads = piece.formats.sender_reads;
                Ok(self.assembler.add(piece)?.map(|message| (message, sender_reads)))
            });
            match read {
                Ok(Some((message, sender_reads))) => {
                    return Received { message, reply: payload.reply, sender_reads };
                }
                // A status comes from the server, and says that nobody listens.
                Err(error) if payload.status.is_none() && self.throttle.allows("refused", &error) => {
                    warn!("refused a message on {}: {error}", payload.subject)
                }
                _ => {}
            }
        }
        std::future::pending().await
    }

    /// As [`Self::receive`], for the message alone.
    pub async fn next(&mut self) -> T {
        self.receive().await.message
    }

    /// As [`Self::receive`], for the message and the subject to answer it on.
    pub async fn next_with_reply(&mut self) -> (T, Option<Subject>) {
        let Received { message, reply, .. } = self.receive().await;
        (message, reply)
    }

    /// Gives a message that has arrived already, without waiting.
    pub fn try_next(&mut self) -> Option<T> {
        futures_util::FutureExt::now_or_never(self.next())
    }
}
