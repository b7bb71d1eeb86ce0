//! Carries out the node's writes. Each device with writes has one task, which works through its queue.

use std::rc::Rc;
use std::time::Duration;

use tokio::time::{Instant, timeout, timeout_at};
use tracing::Instrument;

use super::device::{EndpointCluster, ZigbeeDevice};
use super::groupcasts::{self, Groupcast};
use super::pending_replies::ZigbeeTransaction;
use super::state::DriverState;
use super::tasks::SessionTasks;
use super::transmitter::{SendError, SendOptions, SendPriority, Transmitter};
use super::write_queue::report_outcome;
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::clusters::OutgoingFrame;
use crate::zigbee::ncp::DeliveryError;
use crate::zigbee::wire::WireFormat;
use crate::zigbee::zcl::commands::{DefaultResponse, WriteAttributesResponse};
use crate::zigbee::zcl::{ZclFrame, cluster, status};
use crate::{Freshness, Outcome, Write};

/// Some devices acknowledge a command but never send its status, so the wait for that is short.
const STATUS_TIMEOUT: Duration = Duration::from_secs(1);
/// A sleeping device may ask its parent for messages without our hearing of it, so a write is offered again and again.
const SLEEPER_RETRY_PAUSE: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub(super) struct WriteHandler {
    pub(super) state: Rc<DriverState>,
    pub(super) tasks: Rc<SessionTasks>,
    pub(super) transmitter: Rc<Transmitter>,
}

impl WriteHandler {
    pub(super) fn handle(&self, writes: Vec<Write>) {
        let groupcasts = groupcasts::plan(&self.state, &writes);
        writes.into_iter().zip(groupcasts).for_each(|(write, groupcast)| self.queue(write, groupcast));
    }

    fn queue(&self, write: Write, groupcast: Option<Rc<Groupcast>>) {
        let Some(device) = self.state.devices.with_id(&write.device) else {
            let outcome = Outcome::Failed("the device is not on this dongle".into());
            return report_outcome(&write, outcome, &self.state.events);
        };
        if let Some(first) = device.writes.borrow_mut().push(write, &self.state.events) {
            self.tasks.spawn(self.clone().run_queue(device.clone(), first, groupcast));
        }
    }

    /// `groupcast` carries the first write, which is sent by itself only if that has missed the device.
    async fn run_queue(
        self,
        device: Rc<ZigbeeDevice>,
        first: Rc<Write>,
        mut groupcast: Option<Rc<Groupcast>>,
    ) {
        let mut next = Some(first);
        while let Some(write) = next {
            let deliver = async {
                match groupcast.take() {
                    Some(groupcast) if groupcast.reaches(&device, &write, &self.transmitter).await => Ok(()),
                    _ => self.send(&device, &write).await,
                }
            };
            let result = deliver.instrument(write.span.clone()).await;
            // If the device has left meanwhile, its queue is empty and this reports nothing.
            let outcome = result.err().unwrap_or(Outcome::Done);
            next = device.writes.borrow_mut().finish_current(outcome, &self.state.events);
        }
    }

    /// The error is the outcome of a write that was not done.
    async fn send(&self, device: &Rc<ZigbeeDevice>, write: &Write) -> Result<(), Outcome> {
        let is_superseded = || device.writes.borrow().is_superseded(write);
        let is_wanted = || Instant::now() < write.expires && !is_superseded();
        let options = SendOptions {
            priority: SendPriority::Foreground,
            is_idempotent: write.supersedes,
            is_wanted: &is_wanted,
        };
        let frames = device
            .converter()
            .to_frames(&write.properties, &mut device.memory.borrow_mut())
            .map_err(|error| Outcome::Failed(error.to_string()))?;
        for OutgoingFrame { endpoint, cluster, mut frame, is_response } in frames {
            if !is_response {
                frame.sequence = self.transmitter.replies.next_sequence();
            }
            let transaction =
                ZigbeeTransaction { device: device.ieee, is_zdo: false, cluster, sequence: frame.sequence };
            let mut reply = self.transmitter.replies.expect(transaction, Freshness::Live);
            let packet = ApsPacket::zcl(endpoint, cluster, &frame);
            let mut sent = self.transmitter.send(device, &packet, &options).await;
            while reply.is_empty() && can_wait_for_waking(device, write, sent) {
                timeout_at(write.expires.min(Instant::now() + SLEEPER_RETRY_PAUSE), device.until_seen())
                    .await
                    .ok();
                sent = self.transmitter.send_once(device, &packet, &options).await;
            }
            let reply = match (reply.try_recv(), sent) {
                // A reply shows that the frame arrived, even if its acknowledgement was lost.
                (Ok(reply), _) => Some(reply),
                (_, Ok(())) => timeout(STATUS_TIMEOUT, reply).await.ok().and_then(Result::ok),
                (_, Err(SendError::Cancelled)) if is_superseded() => return Err(Outcome::Superseded),
                (_, Err(SendError::Cancelled)) => return Err(Outcome::Expired),
                (_, Err(error)) => return Err(Outcome::Failed(error.to_string())),
            };
            if let Some(status @ 1..) = reply.as_deref().and_then(status_of) {
                return Err(Outcome::Failed(format!("the device refused it ({})", status::describe(status))));
            }
            // Setting the level also switches the light.
            if cluster == cluster::LEVEL {
                self.read_back(device, EndpointCluster { endpoint, cluster: cluster::ON_OFF });
            }
            self.read_back(device, EndpointCluster { endpoint, cluster });
        }
        Ok(())
    }

    /// What we command is never taken for the device's state, so attributes that it does not report are read.
    fn read_back(&self, device: &Rc<ZigbeeDevice>, target: EndpointCluster) {
        let attributes = unreported_attributes(device, target);
        if !attributes.is_empty() {
            let (transmitter, device) = (self.transmitter.clone(), device.clone());
            self.tasks.spawn_optional(async move {
                transmitter.read_attributes(&device, target, &attributes, Freshness::Live).await.ok();
            });
        }
    }
}

/// Whether a frame may have failed only because the device sleeps, and can be sent again.
fn can_wait_for_waking(device: &ZigbeeDevice, write: &Write, sent: Result<(), SendError>) -> bool {
    !device.is_rx_on_when_idle()
        && match sent {
            Err(SendError::Undelivered(DeliveryError::NoAck)) => write.supersedes,
            Err(SendError::Undelivered(_)) => true,
            _ => false,
        }
}

fn status_of(reply: &[u8]) -> Option<u8> {
    let frame = ZclFrame::decode(reply).ok()?;
    if frame.is::<DefaultResponse>() {
        DefaultResponse::decode(&frame.payload).ok().map(|response| response.status)
    } else {
        // A lock answers with a command of its own, which also begins with a status.
        frame
            .payload
            .first()
            .copied()
            .filter(|_| frame.cluster_specific || frame.is::<WriteAttributesResponse>())
    }
}

fn unreported_attributes(
    device: &ZigbeeDevice,
    EndpointCluster { endpoint, cluster }: EndpointCluster,
) -> Vec<u16> {
    let (record, converter, watched) = (device.record.borrow(), device.converter(), device.watched.borrow());
    let is_reported = |id| {
        record
            .cluster(endpoint, cluster)
            .is_some_and(|known| known.reporting_accepted.get(&id) == Some(&true))
    };
    let is_watched = |id| {
        converter.endpoint_mappings.iter().any(|it| it.mapping.attribute == id && watched.contains(&it.key))
    };
    let mut attributes: Vec<u16> = (converter.endpoint_mappings.iter())
        .filter(|it| (it.endpoint, it.mapping.cluster) == (endpoint, cluster))
        // Settings that are never reported matter only if a rule looks at them.
        .filter(|it| it.mapping.reporting.is_some() || is_watched(it.mapping.attribute))
        .map(|it| it.mapping.attribute)
        .filter(|id| !is_reported(*id))
        .collect();
    attributes.dedup();
    attributes
}
