//! One connection to a running network. It builds the driver's parts, and ends their tasks when it is dropped.

use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};
use tracing::debug;

use super::backups::BackupScheduler;
use super::control::{ControlHandler, NetworkReplacement};
use super::groups::GroupKeeper;
use super::inbound::IndicationHandler;
use super::maintenance::Maintenance;
use super::permit_join::JoinWindow;
use super::reports::DeviceReporter;
use super::state::DriverState;
use super::tasks::SessionTasks;
use super::transmitter::Transmitter;
use super::unknown_senders::UnknownSenders;
use super::writes::WriteHandler;
use crate::NetworkStatus;
use crate::zigbee::DongleError;
use crate::zigbee::aps::{ALL_ENDPOINTS, ApsPacket};
use crate::zigbee::backup::NetworkBackup;
use crate::zigbee::control::ControlCall;
use crate::zigbee::radio::Radio;
use crate::zigbee::record::InterviewState;
use crate::zigbee::wire::Repeated;
use crate::zigbee::zcl::commands::ReadAttributes;
use crate::zigbee::zcl::{ZclFrame, attribute, cluster};

/// A dongle that has sent nothing for this long is pinged.
const IDLE_TIMEOUT: Duration = Duration::from_secs(300);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
/// The pause before each discovery broadcast. Replies to a broadcast collide, so one is not enough.
const DISCOVERY_PAUSES: [Duration; 3] = [Duration::ZERO, Duration::from_secs(30), Duration::from_secs(120)];

pub(super) struct NetworkSession {
    pub(super) writes: WriteHandler,
    pub(super) maintenance: Rc<Maintenance>,
    indications: IndicationHandler,
    pub(super) control: Rc<ControlHandler>,
    join_window: Rc<JoinWindow>,
    state: Rc<DriverState>,
    radio: Rc<Radio>,
    tasks: Rc<SessionTasks>,
}

impl NetworkSession {
    pub(super) fn start(
        state: Rc<DriverState>,
        radio: Rc<Radio>,
        network: NetworkBackup,
        status: watch::Sender<NetworkStatus>,
    ) -> Self {
        let coordinator = network.coordinator;
        let tasks = Rc::new(SessionTasks::new());
        let transmitter = Rc::new(Transmitter::new(radio.clone()));
        let join_window = JoinWindow::start(radio.clone(), tasks.clone(), status);
        let backups = BackupScheduler::start(state.clone(), radio.clone(), &tasks);
        let reporter = Rc::new(DeviceReporter::new(state.clone()));
        tasks.spawn(reporter.clone().run_timers());
        let maintenance = Maintenance::start(
            state.clone(),
            tasks.clone(),
            transmitter.clone(),
            reporter.clone(),
            coordinator,
        );
        let groups = Rc::new(GroupKeeper::new(state.clone(), transmitter.clone()));
        if !state.settings.is_passive {
            tasks.spawn(groups.clone().run());
        }
        let knows_no_device =
            state.devices.all().iter().all(|it| it.interview_state() == InterviewState::New);
        if knows_no_device && !state.settings.is_passive {
            tasks.spawn(broadcast_discovery(transmitter.clone()));
        }
        Self {
            writes: WriteHandler {
                state: state.clone(),
                tasks: tasks.clone(),
                transmitter: transmitter.clone(),
            },
            indications: IndicationHandler {
                state: state.clone(),
                tasks: tasks.clone(),
                transmitter: transmitter.clone(),
                reporter,
                maintenance: maintenance.clone(),
                groups,
                unknown_senders: Rc::new(UnknownSenders::new(
                    state.events.clone(),
                    tasks.clone(),
                    transmitter.clone(),
                )),
                join_window: join_window.clone(),
                backups: backups.clone(),
                coordinator,
            },
            control: Rc::new(ControlHandler {
                state: state.clone(),
                radio: radio.clone(),
                tasks: tasks.clone(),
                transmitter,
                join_window: join_window.clone(),
                backups,
                network,
            }),
            maintenance,
            join_window,
            state,
            radio,
            tasks,
        }
    }

    /// Handles indications and control requests, until the link is lost or the network is to be replaced.
    pub(super) async fn run(
        &self,
        calls: &mut mpsc::Receiver<ControlCall>,
    ) -> Result<NetworkReplacement, DongleError> {
        let ncp = self.radio.ncp();
        let handle_indications = async {
            loop {
                self.state.events.until_room().await;
                match timeout(IDLE_TIMEOUT, ncp.next_indication()).await {
                    Ok(indication) => self.indications.handle(indication?),
                    Err(_) => self.radio.ping().await?,
                }
            }
        };
        tokio::select! {
            // Indications from before the link was lost still count, so they come first.
            biased;
            result = handle_indications => result,
            error = ncp.until_lost() => Err(error),
            replacement = self.control.serve(calls) => Ok(replacement),
        }
    }

    /// Ends the session, and leaves the network closed and the port free.
    pub(super) async fn stop(&self) {
        self.tasks.abort_all();
        if self.join_window.seconds_left() > 0 {
            timeout(CLOSE_TIMEOUT, self.join_window.open_for(0)).await.ok();
        }
        self.radio.ncp().close().await;
    }
}

impl Drop for NetworkSession {
    fn drop(&mut self) {
        self.tasks.abort_all();
    }
}

/// Dongles and backups list only some devices. Those whose receiver is on reply to this, and are then
/// interviewed like any unknown sender. The others are found when they next report.
async fn broadcast_discovery(transmitter: Rc<Transmitter>) {
    let mut frame = ZclFrame::global(&ReadAttributes { attributes: Repeated(vec![attribute::MODEL]) });
    for pause in DISCOVERY_PAUSES {
        sleep(pause).await;
        frame.sequence = transmitter.replies.next_sequence();
        if let Err(error) =
            transmitter.broadcast(&ApsPacket::zcl(ALL_ENDPOINTS, cluster::BASIC, &frame)).await
        {
            debug!(%error, "the discovery broadcast was not sent");
        }
    }
}
