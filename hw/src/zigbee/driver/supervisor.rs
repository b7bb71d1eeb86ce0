//! Keeps a session with the dongle, whatever happens to it, and tells the node whether there is one.

use std::cell::RefCell;
use std::convert::Infallible;
use std::rc::Rc;
use std::time::Duration;

use protocol::Name;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep};

use super::control::{self, NetworkReplacement};
use super::maintenance_schedule::MaintenanceJob;
use super::network;
use super::session::NetworkSession;
use super::state::DriverState;
use super::write_queue::report_outcome;
use crate::zigbee::DongleError;
use crate::zigbee::backup::NetworkBackup;
use crate::zigbee::control::ControlCall;
use crate::zigbee::radio::Radio;
use crate::{Event, Json, ManagementRequest, NetworkStatus, Outcome, Write};

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const MAX_BACKOFF: Duration = Duration::from_secs(5);
/// After a connection that lasted this long, the backoff starts afresh.
const STABLE_AFTER: Duration = Duration::from_secs(60);

pub(super) struct DongleSupervisor {
    state: Rc<DriverState>,
    session: RefCell<Option<Rc<NetworkSession>>>,
    /// What the node was last told about this outage.
    reported_reason: RefCell<Option<String>>,
    status: watch::Sender<NetworkStatus>,
}

impl DongleSupervisor {
    pub(super) fn new(state: Rc<DriverState>, status: watch::Sender<NetworkStatus>) -> Self {
        Self { state, session: RefCell::default(), reported_reason: RefCell::default(), status }
    }

    /// Connects again after every error. It never returns.
    pub(super) async fn run(&self, calls: &mut mpsc::Receiver<ControlCall>) {
        let mut backoff = FIRST_BACKOFF;
        loop {
            let started_at = Instant::now();
            let Err(error) = self.connect_and_serve(calls).await;
            self.go_down(error.to_string());
            if started_at.elapsed() > STABLE_AFTER {
                backoff = FIRST_BACKOFF;
            }
            let refuse_calls = async {
                while let Some(call) = calls.recv().await {
                    call.reply_to.send(Err(error.to_string())).ok();
                }
            };
            tokio::select! {
                () = sleep(backoff) => {}
                () = refuse_calls => {}
            }
            backoff = (backoff * 2).min(MAX_BACKOFF);
        }
    }

    pub(super) fn write(&self, writes: Vec<Write>) {
        match &*self.session.borrow() {
            Some(session) => session.writes.handle(writes),
            None => writes
                .iter()
                .for_each(|write| report_outcome(write, Outcome::Interrupted, &self.state.events)),
        }
    }

    pub(super) fn manage(&self, request: ManagementRequest) {
        match &*self.session.borrow() {
            Some(session) => session.control.manage(request),
            None => drop(request.reply_to.send(Err("the dongle is not connected".into()))),
        }
    }

    pub(super) fn watch(&self, device: &str, keys: Vec<Name>) {
        let Some(device) = self.state.devices.with_id(device) else {
            return;
        };
        device.watched.replace(keys);
        if let Some(session) = &*self.session.borrow() {
            session.maintenance.request(&device, MaintenanceJob::ReadWatched);
        }
    }

    /// Leaves the network closed and the port free.
    pub(super) async fn stop(&self) {
        if let Some(session) = self.session.take() {
            session.stop().await;
        }
    }

    async fn connect_and_serve(
        &self,
        calls: &mut mpsc::Receiver<ControlCall>,
    ) -> Result<Infallible, DongleError> {
        self.state.load_last_devices()?;
        let radio = Rc::new(Radio::connect(&self.state.settings).await?);
        let Err(error) = self.serve(&radio, calls).await;
        self.go_down(error.to_string());
        radio.ncp().close().await;
        Err(error)
    }

    /// Runs the dongle's network, and each one that replaces it.
    async fn serve(
        &self,
        radio: &Rc<Radio>,
        calls: &mut mpsc::Receiver<ControlCall>,
    ) -> Result<Infallible, DongleError> {
        let mut replacement = match network::bring_up(&self.state, radio).await? {
            Ok(network) => self.go_up(radio, network).run(calls).await?,
            Err(no_network) => {
                self.go_down(no_network.to_string());
                control::serve_without_network(&self.state, radio, calls, &no_network).await?
            }
        };
        loop {
            self.go_down("its network is being replaced".into());
            let NetworkReplacement { backup, reply_to } = replacement;
            let network = network::replace(&self.state, radio, backup).await;
            reply_to.send(network.as_ref().map(|_| Json::Null).map_err(DongleError::to_string)).ok();
            replacement = self.go_up(radio, network?).run(calls).await?;
        }
    }

    fn go_up(&self, radio: &Rc<Radio>, network: NetworkBackup) -> Rc<NetworkSession> {
        let session =
            Rc::new(NetworkSession::start(self.state.clone(), radio.clone(), network, self.status.clone()));
        self.session.replace(Some(session.clone()));
        self.reported_reason.take();
        self.state.events.push(Event::Up);
        session
    }

    /// Ends the session. `Down` comes before the outcome of any write, as the node expects.
    fn go_down(&self, reason: String) {
        if self.reported_reason.replace(Some(reason.clone())).as_ref() != Some(&reason) {
            self.state.events.push(Event::Down { reason, bars_list: false });
        }
        self.session.take();
        // The next session begins with a reset, which closes the network.
        self.status.send_modify(|status| status.open_until = None);
        for device in self.state.devices.all() {
            device.writes.borrow_mut().finish_all(&Outcome::Interrupted, &self.state.events);
        }
    }
}

/// This also runs if the driver's future is dropped before its end.
impl Drop for DongleSupervisor {
    fn drop(&mut self) {
        self.session.take();
        self.state.close();
    }
}
