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

use tokio::sync::mpsc;
use tracing::warn;

use self::hub::Hub;
use super::control::{self, Call};
use super::{Remote, Settings};
use crate::{Driver, Port, Request};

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
            hub.save().await;
        })
    }
}

/// A session and its tasks refer to each other, so dropping the driver would not end them.
struct Cleanup<'a>(&'a Hub);

impl Drop for Cleanup<'_> {
    fn drop(&mut self) {
        if let Some(session) = self.0.set_session(None) {
            session.abort();
        }
    }
}
