//! Sends one frame where all members of a group get the same write, and finds out whom it reached.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use protocol::Name;
use tokio::sync::{OnceCell, oneshot};
use tokio::time::{Instant, timeout};
use tracing::debug;

use super::device::{AwaitedReport, EndpointCluster, ZigbeeDevice};
use super::groups::{MIN_MEMBERS, member_endpoint};
use super::state::DriverState;
use super::transmitter::Transmitter;
use crate::groupcast::{ExpectedState, GroupCandidates};
use crate::zigbee::aps::{ALL_ENDPOINTS, ApsPacket};
use crate::zigbee::clusters::OutgoingFrame;
use crate::zigbee::zcl::ZclFrame;
use crate::{Freshness, Write};

/// A member's next frame waits at least this long, so that it does not overtake the routers' repeats.
const RELAY_TIME: Duration = Duration::from_millis(250);
/// A member that has not reported after so many of those is read.
const RELAY_TIMES_BEFORE_READ: usize = 4;
/// Past this, sending the write again is quicker than asking.
const READ_TIMEOUT: Duration = Duration::from_secs(2);
/// With less time than this left, a write could expire before it is made up for.
const MIN_LIFETIME: Duration = Duration::from_secs(4);

/// One command to a group. The queues of all its members share it.
pub(super) struct Groupcast {
    group: u16,
    /// Each frame with its cluster.
    frames: Vec<(u16, ZclFrame)>,
    /// Whether the dongle took the frames. The first member to get here sends them.
    is_sent: OnceCell<bool>,
}

/// Gives, for each write of a batch, the groupcast that carries it.
pub(super) fn plan(state: &DriverState, writes: &[Write]) -> Vec<Option<Rc<Groupcast>>> {
    let mut carriers = vec![None; writes.len()];
    if writes.len() < MIN_MEMBERS || !state.settings.groupcast {
        return carriers;
    }
    let now = Instant::now();
    let frames_of = |write: &Write| group_frames(&*state.devices.with_id(&write.device)?, write);
    let mut candidates =
        GroupCandidates::of(writes, |write| write.expires > now + MIN_LIFETIME && frames_of(write).is_some());
    for (group, members) in own_groups(state) {
        let Some(positions) = candidates.find(&members) else { continue };
        let mut each = positions.iter().filter_map(|position| frames_of(&writes[*position]));
        let Some(frames) = each.next().filter(|first| each.all(|other| other == *first)) else { continue };
        if state.broadcast_budget.borrow_mut().try_spend(frames.len(), now) {
            candidates.remove(&members);
            let groupcast = Rc::new(Groupcast { group, frames, is_sent: OnceCell::new() });
            positions.into_iter().for_each(|position| carriers[position] = Some(groupcast.clone()));
        } else {
            debug!("the broadcast budget is spent, so {} lamps get a frame each", members.len());
        }
    }
    carriers
}

/// Our groups with every device that may be in them, the largest first.
fn own_groups(state: &DriverState) -> Vec<(u16, Vec<Name>)> {
    let (mut own, mut members) = (BTreeSet::<u16>::new(), BTreeMap::<u16, Vec<Name>>::new());
    for device in state.devices.all() {
        let table = &device.record.borrow().groups;
        own.extend(&table.own);
        table
            .own
            .union(&table.others)
            .for_each(|group| members.entry(*group).or_default().push(device.id.clone()));
    }
    let mut groups: Vec<_> = members
        .into_iter()
        .filter(|(group, members)| own.contains(group) && members.len() >= MIN_MEMBERS)
        .collect();
    groups.sort_by_key(|(_, members)| std::cmp::Reverse(members.len()));
    groups
}

/// The frames of a write that can go to a group now. It cannot while the device has earlier writes.
fn group_frames(device: &ZigbeeDevice, write: &Write) -> Option<Vec<(u16, ZclFrame)>> {
    let (converter, member) =
        (device.converter(), member_endpoint(device).filter(|_| device.writes.borrow().is_idle())?);
    ExpectedState::of(&write.properties, &converter.definition)
        .filter(|_| !device.memory.borrow().is_faded_out())?;
    let frames = converter.to_frames(&write.properties, &mut device.memory.borrow_mut()).ok()?.into_iter();
    frames
        .map(|OutgoingFrame { endpoint, cluster, frame, .. }| {
            (endpoint == member).then_some((cluster, frame))
        })
        .collect()
}

impl Groupcast {
    /// Gives whether the device has shown that it is as `write` wants. If not, it needs a frame of its own.
    pub(super) async fn reaches(
        &self,
        device: &ZigbeeDevice,
        write: &Write,
        transmitter: &Transmitter,
    ) -> bool {
        let Some(expected) = ExpectedState::of(&write.properties, &device.converter().definition) else {
            return false;
        };
        let reads = attributes_of(device, &expected);
        let (done, mut confirmed) = oneshot::channel();
        device.awaited_report.replace(Some(AwaitedReport { expected, done }));
        let confirm = async {
            if !*self.is_sent.get_or_init(|| self.send(transmitter)).await {
                return false;
            }
            for _ in 0..RELAY_TIMES_BEFORE_READ {
                if let Ok(result) = timeout(RELAY_TIME, &mut confirmed).await {
                    return result.is_ok();
                }
                if device.writes.borrow().has_waiting() || device.last_send_failed.get() {
                    return false;
                }
            }
            // The answers are reported as any values are, and so complete `confirmed`.
            let read = async {
                for (target, attributes) in reads {
                    transmitter.read_attributes(device, target, &attributes, Freshness::Live).await.ok()?;
                }
                Some(())
            };
            timeout(READ_TIMEOUT, read).await.ok();
            confirmed.try_recv().is_ok()
        };
        let is_confirmed = confirm.await;
        device.awaited_report.take();
        is_confirmed
    }

    async fn send(&self, transmitter: &Transmitter) -> bool {
        for (cluster, frame) in &self.frames {
            let sequence = transmitter.replies.next_sequence();
            let frame = ZclFrame { sequence, disable_default_response: true, ..frame.clone() };
            if transmitter
                .send_to_group(self.group, &ApsPacket::zcl(ALL_ENDPOINTS, *cluster, &frame))
                .await
                .is_err()
            {
                return false;
            }
        }
        true
    }
}

fn attributes_of(device: &ZigbeeDevice, expected: &ExpectedState) -> BTreeMap<EndpointCluster, Vec<u16>> {
    let mut reads: BTreeMap<EndpointCluster, Vec<u16>> = BTreeMap::new();
    for mapped in
        device.converter().endpoint_mappings.iter().filter(|it| expected.keys().any(|key| it.key == key))
    {
        let target = EndpointCluster { endpoint: mapped.endpoint, cluster: mapped.mapping.cluster };
        reads.entry(target).or_default().push(mapped.mapping.attribute);
    }
    reads
}
