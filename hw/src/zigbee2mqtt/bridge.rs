//! Runs a session between a broker and a node.

use std::future::Future;
use std::path::PathBuf;
use std::pin::{Pin, pin};

use tokio::time::{Instant, sleep_until};

use super::memory::Memory;
use super::session::Session;
use crate::driver::all_taken;
use crate::mqtt::{Broker, BrokerError, ConnectOptions, Connection, Subscription};
use crate::{Driver, Port};

const MAX_BASE_TOPIC: usize = 1024;
const REQUEST_BATCH: usize = 256;

/// The devices of one zigbee2mqtt.
pub struct Bridge {
    broker: String,
    options: ConnectOptions,
    base_topic: String,
    memory: Option<PathBuf>,
}

#[derive(Debug, thiserror::Error)]
pub enum BridgeError {
    #[error(transparent)]
    Broker(#[from] BrokerError),
    #[error("the base topic {0}")]
    BaseTopic(&'static str),
}

impl Bridge {
    /// `memory` is a file for the last device list. Nothing is opened before `run`.
    pub fn new(broker: Broker, base_topic: &str, memory: Option<PathBuf>) -> Result<Self, BridgeError> {
        let flaw = if base_topic.is_empty() {
            "is empty"
        } else if base_topic.len() > MAX_BASE_TOPIC {
            "is longer than 1,024 bytes"
        } else if base_topic.contains(['+', '#']) || base_topic.contains(char::is_control) {
            "must not hold +, # or control characters"
        } else if base_topic.ends_with('/') {
            "must not end with /"
        } else {
            return Ok(Self {
                options: broker.options()?,
                broker: broker.to_string(),
                base_topic: base_topic.to_owned(),
                memory,
            });
        };
        Err(BridgeError::BaseTopic(flaw))
    }

    async fn serve(self, port: Port) {
        let subscription = Subscription { filters: vec![format!("{}/#", self.base_topic)], no_local: true };
        let mut connection = Connection::new(self.options, subscription);
        let mut session = Session::new(self.broker, self.base_topic);
        let memory = match self.memory {
            Some(path) => recall(path, &mut session).await,
            None => None,
        };
        exchange(&mut session, &mut connection, memory.as_ref(), port).await;
        connection.close().await;
        if let Some(memory) = memory {
            memory.close().await;
        }
    }
}

impl Driver for Bridge {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(self.serve(port))
    }
}

/// The building runs without the file, so a bad one is only a warning.
async fn recall(path: PathBuf, session: &mut Session) -> Option<Memory> {
    let (memory, listings) = Memory::open(path)
        .await
        .inspect_err(|why| tracing::warn!("{why}; it is neither used nor replaced until removed"))
        .ok()?;
    if let Some(listings) = listings {
        session.remember(listings);
    }
    Some(memory)
}

/// Returns when the node has gone.
async fn exchange(
    session: &mut Session,
    connection: &mut Connection,
    memory: Option<&Memory>,
    mut port: Port,
) {
    let (mut requests, mut received) = (Vec::new(), Vec::new());
    let mut timer = pin!(sleep_until(Instant::now()));
    loop {
        session.take_publications().for_each(|publication| connection.publish(publication));
        for warning in session.output.warnings.drain(..) {
            tracing::warn!("{warning}");
        }
        if let (true, Some(memory)) = (std::mem::take(&mut session.output.list_changed), memory) {
            memory.keep(session.listings());
        }
        for event in session.output.events.drain(..) {
            // Trying first saves making a future for each.
            if let Err(unsent) = port.events.try_send(event)
                && port.events.send(unsent.into_inner()).await.is_err()
            {
                return;
            }
        }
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
                let now = Instant::now();
                requests.drain(..).for_each(|request| session.request(request, now));
            }
            () = &mut timer, if deadline.is_some() => session.wake(Instant::now()),
            () = all_taken(&port.events), if connection.can_release_backlog() && session.keeps_up() => {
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
