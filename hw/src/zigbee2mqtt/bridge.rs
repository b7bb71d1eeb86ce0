//! Runs a session between a broker and a node.

use std::future::Future;
use std::path::PathBuf;
use std::pin::{Pin, pin};

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use super::device_list_cache::DeviceListCache;
use super::session::BridgeSession;
use crate::driver::all_taken;
use crate::groupcast::gather_rest;
use crate::management::ManagementPort;
use crate::mqtt::{Broker, BrokerConnection, BrokerError, ConnectOptions, MqttSubscription};
use crate::{Driver, Management, ManagementRequest, Port};

const MAX_BASE_TOPIC: usize = 1024;
const REQUEST_BATCH: usize = 256;

/// The driver for the devices of one zigbee2mqtt.
pub struct Bridge {
    broker: String,
    options: ConnectOptions,
    base_topic: String,
    cache_path: Option<PathBuf>,
    groupcast: bool,
    management: Management,
    management_port: ManagementPort,
}

/// Why a bridge's settings cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum BridgeError {
    /// The broker's settings are wrong.
    #[error(transparent)]
    Broker(#[from] BrokerError),
    /// The base topic is wrong in the given way.
    #[error("the base topic {0}")]
    BaseTopic(&'static str),
}

impl Bridge {
    /// Checks the settings. `cache_path` is a file for the last device list. Nothing is opened before `run`.
    pub fn new(broker: Broker, base_topic: &str, cache_path: Option<PathBuf>) -> Result<Self, BridgeError> {
        let problem = if base_topic.is_empty() {
            "is empty"
        } else if base_topic.len() > MAX_BASE_TOPIC {
            "is longer than 1,024 bytes"
        } else if base_topic.contains(['+', '#']) || base_topic.contains(char::is_control) {
            "must not hold +, # or control characters"
        } else if base_topic.ends_with('/') {
            "must not end with /"
        } else {
            let (management, management_port) = Management::pair(false);
            return Ok(Self {
                management,
                management_port,
                options: broker.options()?,
                broker: broker.to_string(),
                base_topic: base_topic.to_owned(),
                cache_path,
                groupcast: true,
            });
        };
        Err(BridgeError::BaseTopic(problem))
    }

    /// Says whether a command for all members of a group may go to the group. By default it may.
    pub fn with_groupcast(self, groupcast: bool) -> Self {
        Self { groupcast, ..self }
    }

    async fn serve(self, port: Port) {
        let subscription =
            MqttSubscription { filters: vec![format!("{}/#", self.base_topic)], no_local: true };
        let mut connection = BrokerConnection::new(self.options, subscription);
        let mut session = BridgeSession::new(self.broker, self.base_topic);
        session.groupcasts.is_disabled = !self.groupcast;
        session.network.status = self.management_port.status;
        let cache = match self.cache_path {
            Some(path) => Some(open_cache(path, &mut session).await),
            None => None,
        };
        run_session(&mut session, &mut connection, cache.as_ref(), port, self.management_port.requests).await;
        connection.close().await;
        if let Some(cache) = cache {
            cache.close().await;
        }
    }
}

impl Driver for Bridge {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(self.serve(port))
    }

    fn management(&self) -> Option<Management> {
        Some(self.management.clone())
    }
}

async fn open_cache(path: PathBuf, session: &mut BridgeSession) -> DeviceListCache {
    let (cache, listed_devices) = DeviceListCache::open(path).await;
    if let Some(listed_devices) = listed_devices {
        session.load_cached_list(listed_devices);
    }
    cache
}

/// Moves messages between the broker, the session and the node, until the node has gone.
async fn run_session(
    session: &mut BridgeSession,
    connection: &mut BrokerConnection,
    cache: Option<&DeviceListCache>,
    mut port: Port,
    mut management: mpsc::UnboundedReceiver<ManagementRequest>,
) {
    let (mut requests, mut received) = (Vec::new(), Vec::new());
    let mut timer = pin!(sleep_until(Instant::now()));
    loop {
        session.take_publications().for_each(|publication| connection.publish(publication));
        for warning in session.output.warnings.drain(..) {
            tracing::warn!("{warning}");
        }
        if let (true, Some(cache)) = (std::mem::take(&mut session.output.list_changed), cache) {
            cache.save(session.listed_devices());
        }
        for event in session.output.take_events() {
            // `try_send` comes first, as it saves making a future for each event.
            if let Err(unsent) = port.events.try_send(event)
                && port.events.send(unsent.into_inner()).await.is_err()
            {
                return;
            }
        }
        connection.expect_retained(|| session.retained_topics());
        let deadline = session.deadline();
        if let Some(deadline) = deadline.filter(|at| *at != timer.deadline()) {
            timer.as_mut().reset(deadline);
        }
        tokio::select! {
            biased;
            count = port.requests.recv_many(&mut requests, REQUEST_BATCH) => {
                if count == 0 {
                    return;
                }
                if session.groupcasts.has_groups() {
                    gather_rest(&mut port.requests, &mut requests).await;
                }
                session.on_requests(requests.drain(..), Instant::now());
            }
            Some(request) = management.recv() => session.on_management_request(request),
            () = &mut timer, if deadline.is_some() => session.on_deadline(Instant::now()),
            () = all_taken(&port.events), if connection.can_release_backlog() && session.has_room() => {
                connection.release_backlog(&mut received);
            }
            () = connection.receive(&mut received) => {}
        }
        if !received.is_empty() {
            let now = Instant::now();
            received.drain(..).for_each(|event| session.on_connection_event(event, now));
        }
    }
}
