//! A lasting connection to NATS that carries one site's messages.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};
use std::marker::PhantomData;
use std::rc::Rc;
use std::time::Duration;

use async_nats::connection::State;
use async_nats::{Client, ConnectErrorKind, ConnectOptions, Event, Subject, Subscriber};
use futures_util::StreamExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracing::{info, warn};

use super::{ClusterSettings, Credentials};
use protocol::Name;
use protocol::frame::{self, Assembler, Piece};
use text::Throttle;

/// The most that one message between processes can hold.
const MESSAGE_BYTES: usize = 32 << 20;
/// A dead link is given up after three of these.
const PING: Duration = Duration::from_secs(1);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(1);

pub enum Topic<'a> {
    Heartbeat,
    FromNodes,
    ToNode(&'a Name),
    /// Asks a node what its devices have become.
    Devices(&'a Name),
    /// Asks the active coordinator what a console wants to know.
    CoordinatorQueries,
    /// Asks a node for its part of that.
    NodeQueries(&'a Name),
}

#[derive(Clone)]
pub struct Nats {
    client: Client,
    site: String,
    next_id: Rc<Cell<u64>>,
}

impl Nats {
    /// Waits until a server takes us, and says once why none does.
    pub async fn connect(settings: &ClusterSettings, name: &str) -> Self {
        let mut said = String::new();
        loop {
            match Self::try_connect(settings, name).await {
                Ok(nats) => return nats,
                Err(reason) if reason == said => {}
                Err(reason) => {
                    warn!("{reason}; waiting for it");
                    said = reason;
                }
            }
            tokio::time::sleep(LONGEST_BACK_OFF / 2).await;
        }
    }

    pub async fn try_connect(settings: &ClusterSettings, name: &str) -> Result<Self, String> {
        let mut options = match settings.credentials.clone() {
            Credentials::None => ConnectOptions::new(),
            Credentials::Password { username, password } => {
                ConnectOptions::with_user_and_password(username, password)
            }
            Credentials::Token(token) => ConnectOptions::with_token(token),
            Credentials::Jwt(text) => ConnectOptions::with_credentials(&text)
                .map_err(|_| "the NATS credentials are not those of a .creds file")?,
        };
        if let Some(ca) = &settings.ca_file {
            options = options.add_root_certificates(ca.clone()).require_tls(true);
        }
        if let Some((certificate, key)) = &settings.certificate_file {
            options = options.add_client_certificate(certificate.clone(), key.clone()).require_tls(true);
        }
        let options = options
            .name(format!("pantagruel {} {name}", settings.site))
            .ping_interval(PING)
            .connection_timeout(2 * PING)
            .subscription_capacity(4096)
            .reconnect_delay_callback(|attempts| {
                (Duration::from_millis(50) * attempts.min(100) as u32).min(LONGEST_BACK_OFF)
            })
            .event_callback(narrator());
        let client = options.connect(&settings.servers[..]).await.map_err(|error| {
            let servers: Vec<String> = settings
                .servers
                .iter()
                .map(|server| format!("{}:{}", server.host(), server.port()))
                .collect();
            let cause = match error.kind() {
                ConnectErrorKind::Authentication | ConnectErrorKind::AuthorizationViolation => {
                    "it refuses our credentials".into()
                }
                _ => error.to_string(),
            };
            format!("cannot use NATS at {}: {cause}", servers.join(", "))
        })?;
        Ok(Self { client, site: settings.site.clone(), next_id: Rc::new(Cell::new(random())) })
    }

    pub fn client(&self) -> &Client {
        &self.client
    }

    pub fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    fn subject(&self, topic: Topic<'_>) -> Subject {
        let site = &self.site;
        Subject::from(match topic {
            Topic::Heartbeat => format!("pantagruel.{site}.beat"),
            Topic::FromNodes => format!("pantagruel.{site}.updates"),
            Topic::ToNode(node) => format!("pantagruel.{site}.node.{node}"),
            Topic::Devices(node) => format!("pantagruel.{site}.devices.{node}"),
            Topic::CoordinatorQueries => format!("pantagruel.{site}.questions"),
            Topic::NodeQueries(node) => format!("pantagruel.{site}.errands.{node}"),
        })
    }

    /// The message may be lost, and is if there is no connection.
    pub async fn send(&self, topic: Topic<'_>, message: &impl Serialize) {
        self.send_to(self.subject(topic), message).await;
    }

    pub async fn send_to(&self, subject: Subject, message: &impl Serialize) {
        if !self.is_connected() {
            return;
        }
        let id = self.next_id.replace(self.next_id.get().wrapping_add(1));
        let pieces = frame::split(message, id, MESSAGE_BYTES)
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

    pub async fn listen<T>(&self, topic: Topic<'_>) -> Result<Subscription<T>, String> {
        self.listen_on(self.subject(topic)).await
    }

    async fn listen_on<T>(&self, subject: Subject) -> Result<Subscription<T>, String> {
        let subscriber = self
            .client
            .subscribe(subject.clone())
            .await
            .map_err(|error| format!("cannot subscribe to {subject}: {error}"))?;
        Ok(Subscription {
            subscriber,
            assembler: Assembler::new(MESSAGE_BYTES),
            throttle: Throttle::default(),
            message: PhantomData,
        })
    }

    /// Sends a question that fits in one piece, and gives the inbox for its answer.
    pub async fn ask<T>(
        &self,
        topic: Topic<'_>,
        question: &impl Serialize,
    ) -> Result<Subscription<T>, String> {
        let reply = Subject::from(self.client.new_inbox());
        let inbox = self.listen_on(reply.clone()).await?;
        let question = frame::split(question, 0, MESSAGE_BYTES).unwrap_or_default().concat();
        self.client
            .publish_with_reply(self.subject(topic), reply, question.into())
            .await
            .map_err(|error| error.to_string())?;
        Ok(inbox)
    }
}

/// Says once that the connection is lost, and once that it is back.
fn narrator() -> impl Fn(Event) -> std::future::Ready<()> + Send + Sync {
    let state = std::sync::Mutex::new((false, Throttle::default()));
    move |event| {
        let (was_lost, throttle) = &mut *state.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        match event {
            Event::Disconnected if !std::mem::replace(was_lost, true) => {
                warn!("the connection to NATS is lost; waiting for it")
            }
            Event::Connected if std::mem::take(was_lost) => info!("connected to NATS again"),
            Event::ServerError(error) if throttle.allows("", &error.to_string()) => {
                warn!("NATS refuses something: {error}")
            }
            _ => {}
        }
        std::future::ready(())
    }
}

pub(super) fn random() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

pub struct Subscription<T> {
    subscriber: Subscriber,
    assembler: Assembler,
    throttle: Throttle,
    message: PhantomData<T>,
}

impl<T: DeserializeOwned> Subscription<T> {
    /// The next sound message. Others are refused in the log.
    pub async fn next(&mut self) -> T {
        self.next_with_reply().await.0
    }

    pub async fn next_with_reply(&mut self) -> (T, Option<Subject>) {
        while let Some(message) = self.subscriber.next().await {
            match Piece::read(&message.payload).and_then(|piece| self.assembler.add(piece)) {
                Ok(Some(whole)) => return (whole, message.reply),
                // A status is the server's word that nobody listens.
                Err(error) if message.status.is_none() && self.throttle.allows("", &error.to_string()) => {
                    warn!("refused a message on {}: {error}", message.subject)
                }
                _ => {}
            }
        }
        std::future::pending().await
    }

    /// One that has come already.
    pub fn ready(&mut self) -> Option<T> {
        futures_util::FutureExt::now_or_never(self.next())
    }
}
