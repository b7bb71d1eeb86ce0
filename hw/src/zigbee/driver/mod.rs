//! The driver. A `Hub` lasts as long as the driver and holds the devices; a
//! `Session` lasts as long as one connection to a running network.

mod answers;
mod chores;
mod hub;
mod inbound;
mod interview;
mod link;
mod network;
mod orders;
mod peer;
mod sending;
mod session;
mod writes;

use std::future::{Future, pending};
use std::pin::Pin;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::mpsc;
use tracing::warn;

use self::hub::Hub;
use super::control::{self, Call};
use super::{Remote, Settings};
use crate::{Driver, Event, Port, Request};

/// Drives one dongle. It must run in a `LocalSet`, as under actix.
pub struct Dongle {
    settings: Settings,
    caller: mpsc::Sender<Call>,
    calls: mpsc::Receiver<Call>,
}

impl Dongle {
    pub fn new(settings: Settings) -> Self {
        let (caller, calls) = mpsc::channel(16);
        Self { settings, caller, calls }
    }

    pub fn remote(&self) -> Remote {
        Remote::local(self.caller.clone())
    }
}

impl Driver for Dongle {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(async move {
            let Self { settings, caller, mut calls } = *self;
            let Port { events, mut requests } = port;
            // A driver that this one replaces lets go of the port and the socket first.
            tokio::time::sleep(Duration::from_millis(10)).await;
            let hub = Rc::new(Hub::new(settings));
            let listen = async {
                if let Err(error) = control::listen(&hub.settings, caller.clone()).await {
                    warn!(port = %hub.settings.port, "`pantagruel dongle` cannot reach this site: {error}");
                }
                pending().await
            };
            let take_requests = async {
                while let Some(request) = requests.recv().await {
                    match request {
                        Request::Write(write) => writes::accept(&hub, write),
                        Request::Watch { device, keys } => chores::watch(&hub, &device, keys),
                        Request::Settled => {}
                        Request::PermitJoin(time, consent) => {
                            let remote = Remote::local(caller.clone());
                            tokio::task::spawn_local(async move {
                                consent
                                    .send(remote.permit_join(time).await.map_err(|fault| fault.to_string()))
                            });
                        }
                    }
                }
            };
            let _cleanup = Cleanup(&hub);
            tokio::select! {
                () = take_requests => {}
                () = hub.deliver(&events) => {}
                () = link::keep(&hub, &mut calls) => {}
                () = hub.keep_saved() => {}
                () = listen => {}
            }
            if let Some(session) = hub.session() {
                session.stop().await;
            }
        })
    }
}

/// Runs also when the driver is dropped. A session and its tasks refer to each
/// other, so they would not end by themselves.
struct Cleanup<'a>(&'a Hub);

impl Drop for Cleanup<'_> {
    fn drop(&mut self) {
        if let Some(session) = self.0.set_session(None) {
            session.abort();
        }
        self.0.save_now();
    }
}

/// Lists the devices that a [`Dongle`] with these settings has stored. It leaves
/// the port alone, so it can run beside that driver.
pub struct Remembered(pub Settings);

impl Driver for Remembered {
    fn run(self: Box<Self>, mut port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(async move {
            let hub = Hub::new(self.0);
            let event = match network::recall(&hub) {
                Ok(()) => Event::Devices(hub.peers().iter().map(|peer| peer.device()).collect()),
                Err(fault) => Event::Down { reason: fault.to_string(), bars_list: true },
            };
            port.events.send(event).await.ok();
            while port.requests.recv().await.is_some() {}
        })
    }
}
