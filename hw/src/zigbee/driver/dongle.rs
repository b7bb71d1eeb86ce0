//! The two implementations of [`Driver`] for a dongle.

use std::future::pending;
use std::pin::Pin;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::mpsc;
use tracing::warn;

use super::state::DriverState;
use super::supervisor::DongleSupervisor;
use crate::groupcast::gather_rest;
use crate::management::ManagementPort;
use crate::zigbee::control::{self, ControlCall};
use crate::zigbee::{DongleHandle, DongleSettings};
use crate::{DeviceSetSender, Driver, Event, Management, Port, Request};

/// The control socket cannot be made while the disk is read-only.
const LISTEN_RETRY_INTERVAL: Duration = Duration::from_secs(5);

/// The driver of one dongle. It must run in a `LocalSet`, as under actix.
///
/// Once it has ended or been dropped, it writes to its folder no more.
pub struct Dongle {
    settings: DongleSettings,
    call_sender: mpsc::Sender<ControlCall>,
    calls: mpsc::Receiver<ControlCall>,
    device_sets: DeviceSetSender,
    management: Management,
    management_port: ManagementPort,
}

impl Dongle {
    /// Nothing is opened before `run`.
    pub fn new(settings: DongleSettings) -> Self {
        let (call_sender, calls) = mpsc::channel(16);
        let (management, management_port) = Management::pair(true);
        Self {
            settings,
            call_sender,
            calls,
            device_sets: DeviceSetSender::default(),
            management,
            management_port,
        }
    }

    /// A handle for control requests, which are served once the driver runs.
    pub fn handle(&self) -> DongleHandle {
        DongleHandle::local(self.call_sender.clone())
    }

    async fn serve(self, Port { events, mut requests }: Port) {
        let handle = self.handle();
        let Self { settings, call_sender, mut calls, device_sets, mut management_port, .. } = self;
        // A driver that this one replaces lets go of the port and the socket first.
        tokio::time::sleep(Duration::from_millis(10)).await;
        let mut state = DriverState::new(settings);
        state.device_sets = device_sets;
        let state = Rc::new(state);
        let supervisor = DongleSupervisor::new(state.clone(), management_port.status);
        let listen = async {
            let mut has_warned = false;
            while let Err(error) = control::listen(&state.settings, call_sender.clone()).await {
                if !std::mem::replace(&mut has_warned, true) {
                    warn!(port = %state.settings.port, "`pantagruel dongle` cannot reach this site: {error}");
                }
                tokio::time::sleep(LISTEN_RETRY_INTERVAL).await;
            }
            pending().await
        };
        let take_requests = async {
            while let Some(first) = requests.recv().await {
                let (mut batch, mut writes) = (vec![first], Vec::new());
                gather_rest(&mut requests, &mut batch).await;
                for request in batch {
                    match request {
                        Request::Write(write) => state.events.merged.borrow_mut().push(&mut writes, write),
                        Request::Watch { device, keys } => supervisor.watch(&device, keys),
                        Request::Settled => {}
                        Request::PermitJoin(time, reply_to) => {
                            let handle = handle.clone();
                            tokio::task::spawn_local(async move {
                                reply_to
                                    .send(handle.permit_join(time).await.map_err(|error| error.to_string()))
                            });
                        }
                    }
                }
                supervisor.write(writes);
            }
        };
        let manage = async {
            while let Some(request) = management_port.requests.recv().await {
                supervisor.manage(request);
            }
            pending().await
        };
        tokio::select! {
            () = manage => {}
            () = take_requests => {}
            () = state.events.forward_to(&events) => {}
            () = supervisor.run(&mut calls) => {}
            () = state.keep_devices_saved() => {}
            () = state.store.files.keep_written() => {}
            () = listen => {}
        }
        supervisor.stop().await;
    }
}

impl Driver for Dongle {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(self.serve(port))
    }

    fn device_sets(&self) -> Option<DeviceSetSender> {
        Some(self.device_sets.clone())
    }

    fn management(&self) -> Option<Management> {
        Some(self.management.clone())
    }
}

/// A driver that only lists the devices that a [`Dongle`] with these settings has stored. It leaves the port
/// alone, so it can run beside that driver.
pub struct StoredDevices(pub DongleSettings);

impl Driver for StoredDevices {
    fn run(self: Box<Self>, mut port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        Box::pin(async move {
            let state = DriverState::new(self.0);
            let error = state.load_last_devices().err().map(|error| error.to_string());
            let event = match error.or_else(|| state.store.files.damage()) {
                None => Event::Devices(state.devices.describe()),
                Some(reason) => Event::Down { reason, bars_list: true },
            };
            port.events.send(event).await.ok();
            while port.requests.recv().await.is_some() {}
        })
    }
}
