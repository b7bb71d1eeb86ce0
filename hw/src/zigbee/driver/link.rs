//! Keeps a connection to the dongle, whatever happens to it.

use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep};

use super::hub::Hub;
use super::network::{self, Found};
use super::orders;
use super::session::Session;
use crate::zigbee::Fault;
use crate::zigbee::backup::Backup;
use crate::zigbee::control::{Answer, Call};
use crate::zigbee::radio::Radio;
use crate::{Event, Json, Outcome};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const MAX_PAUSE: Duration = Duration::from_secs(5);

/// An order to put another network on the dongle.
pub(super) struct Replacement {
    pub(super) backup: Backup,
    pub(super) reply: oneshot::Sender<Answer>,
}

struct Link<'a> {
    hub: &'a Rc<Hub>,
    calls: &'a mut mpsc::Receiver<Call>,
    /// The last reason given for being down.
    reason: Option<String>,
}

pub(super) async fn keep(hub: &Rc<Hub>, calls: &mut mpsc::Receiver<Call>) {
    let mut link = Link { hub, calls, reason: None };
    let mut pause = FIRST_PAUSE;
    loop {
        let began = Instant::now();
        let fault = link.attempt().await;
        link.go_down(&fault);
        pause = if began.elapsed() > 12 * MAX_PAUSE { FIRST_PAUSE } else { pause };
        let refuse = async {
            while let Some((_, reply)) = link.calls.recv().await {
                reply.send(Err(fault.to_string())).ok();
            }
        };
        tokio::select! {
            () = sleep(pause) => {}
            () = refuse => {}
        }
        pause = (pause * 2).min(MAX_PAUSE);
    }
}

impl Link<'_> {
    async fn attempt(&mut self) -> Fault {
        let connected = async {
            network::recall(self.hub)?;
            Radio::connect(&self.hub.settings).await
        };
        match connected.await {
            Err(fault) => fault,
            Ok(radio) => {
                let radio = Rc::new(radio);
                let Err(fault) = self.drive(&radio).await;
                self.go_down(&fault);
                radio.exchange().close().await;
                fault
            }
        }
    }

    async fn drive(&mut self, radio: &Rc<Radio>) -> Result<std::convert::Infallible, Fault> {
        let mut found = network::bring_up(self.hub, radio).await?;
        loop {
            let Replacement { backup, reply } = match found {
                Found::Network(network) => {
                    let session = Session::start(self.hub, radio, *network);
                    self.reason = None;
                    session.run(self.calls).await?
                }
                Found::Nothing { why, is_blank } => {
                    self.go_down(&why);
                    orders::while_idle(self.hub, radio, self.calls, &why, is_blank).await?
                }
            };
            self.go_down(&Fault("its network is being replaced".into()));
            let replaced = network::replace(self.hub, radio, backup).await;
            reply.send(replaced.as_ref().map(|_| Json::Null).map_err(Fault::to_string)).ok();
            found = replaced?;
        }
    }

    /// Says `Down` before it ends any write, as the node expects.
    fn go_down(&mut self, fault: &Fault) {
        let reason = fault.to_string();
        if self.reason.as_ref() != Some(&reason) {
            self.hub.emit(Event::Down { reason: reason.clone(), bars_list: false });
            self.reason = Some(reason);
        }
        if let Some(session) = self.hub.set_session(None) {
            session.abort();
        }
        for peer in self.hub.peers() {
            peer.chores.take();
            peer.writes.borrow_mut().end_all(self.hub, &Outcome::Interrupted);
        }
    }
}
