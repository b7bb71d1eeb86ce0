//! Keeps a Zigbee group for each set of devices that the node says are commanded together.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;
use std::time::Duration;

use futures_util::future::join_all;
use protocol::Name;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep};
use tracing::debug;

use super::device::{EndpointCluster, ZigbeeDevice};
use super::state::DriverState;
use super::transmitter::{SendError, Transmitter};
use crate::timer::until_deadline;
use crate::zigbee::Ieee;
use crate::zigbee::record::InterviewState;
use crate::zigbee::wire::{CountedList, WireFormat};
use crate::zigbee::zcl::commands::{ADD_GROUP, AddGroup, GET_GROUP_MEMBERSHIP, REMOVE_GROUP};
use crate::zigbee::zcl::{ZclFrame, cluster, status};
use crate::{DeviceSet, Freshness};

/// For fewer lamps, a frame that every router repeats costs more than it saves.
pub(super) const MIN_MEMBERS: usize = 3;
/// Most tables have room for 16, and remotes and other programs need some.
const MAX_OWN_GROUPS: usize = 8;
/// Our ids lie far above those that people and zigbee2mqtt choose.
const FIRST_ID: u16 = 0xe000;
const ID_COUNT: u16 = 0x1000;
/// Devices that join one after the other are then handled in one pass.
const QUIET_TIME: Duration = Duration::from_millis(500);
const FIRST_BACKOFF: Duration = Duration::from_secs(2);
const MAX_BACKOFF: Duration = Duration::from_secs(600);

pub(super) struct GroupKeeper {
    state: Rc<DriverState>,
    transmitter: Rc<Transmitter>,
    /// For each device whose table has been read in this session, whether it has said that it is full.
    is_full: RefCell<HashMap<Ieee, bool>>,
    device_joined: Notify,
}

impl GroupKeeper {
    pub(super) fn new(state: Rc<DriverState>, transmitter: Rc<Transmitter>) -> Self {
        Self { state, transmitter, is_full: RefCell::default(), device_joined: Notify::new() }
    }

    /// A device that joins or comes back may have been reset, or have missed a change.
    pub(super) fn read_again(&self, ieee: Ieee) {
        self.is_full.borrow_mut().remove(&ieee);
        self.device_joined.notify_one();
    }

    /// Brings the devices' tables in line after each change. It runs as long as the session.
    pub(super) async fn run(self: Rc<Self>) {
        let (mut sets, mut backoff) = (self.state.device_sets.subscribe(), FIRST_BACKOFF);
        loop {
            sleep(QUIET_TIME).await;
            let wanted = sets.borrow_and_update().clone();
            let is_done = match wanted {
                _ if !self.state.settings.groupcast => self.update_tables(&[]).await,
                Some(wanted) => self.update_tables(&wanted).await,
                // The tables stay as they are until the node has named its sets.
                None => true,
            };
            backoff = tokio::select! {
                _ = sets.changed() => FIRST_BACKOFF,
                () = self.device_joined.notified() => FIRST_BACKOFF,
                () = until_deadline((!is_done).then(|| Instant::now() + backoff)) => (backoff * 2).min(MAX_BACKOFF),
            };
        }
    }

    /// Gives whether every device has answered.
    async fn update_tables(&self, sets: &[DeviceSet]) -> bool {
        let sets = self.usable_sets(sets);
        let mut devices = self.state.devices.all();
        let is_concerned =
            |device: &ZigbeeDevice| !sets.is_empty() || !device.record.borrow().groups.own.is_empty();
        devices.retain(|device| is_concerned(device) && !group_endpoints(device).is_empty());
        // Every table is read before an id is chosen, so that we take nobody's.
        let is_read = join_all(devices.iter().map(|device| self.read_table(device))).await;
        let wanted = assign_ids(&sets, &devices);
        let updates = devices.iter().zip(is_read).map(async |(device, is_read)| {
            let wanted = wanted.get(&device.id).map_or(&[][..], Vec::as_slice);
            let result =
                if is_read { self.write_table(device, wanted).await } else { Err(SendError::NoReply) };
            result
                .inspect_err(|why| debug!(device = %device.name, %why, "its groups are not up to date"))
                .is_ok()
        });
        join_all(updates).await.into_iter().all(|is_done| is_done)
    }

    /// Gives each distinct set of lamps with its name, the smallest first, as rooms matter most where a table is short.
    fn usable_sets(&self, sets: &[DeviceSet]) -> Vec<(BTreeSet<Name>, Name)> {
        let is_lamp =
            |id: &&Name| self.state.devices.with_id(id).is_some_and(|it| member_endpoint(&it).is_some());
        let mut distinct = BTreeMap::new();
        for set in sets {
            let members: BTreeSet<Name> = set.devices.iter().filter(is_lamp).cloned().collect();
            distinct.entry(members).or_insert(set.name.clone());
        }
        let mut usable: Vec<_> =
            distinct.into_iter().filter(|(members, _)| members.len() >= MIN_MEMBERS).collect();
        usable.sort_by_key(|(members, _)| members.len());
        usable
    }

    /// Gives whether the device's table is known.
    async fn read_table(&self, device: &ZigbeeDevice) -> bool {
        if self.is_full.borrow().contains_key(&device.ieee) {
            return true;
        }
        if !device.is_online.get() || device.interview_state() == InterviewState::New {
            return false;
        }
        let mut groups = BTreeSet::new();
        for endpoint in group_endpoints(device) {
            match self.request(device, endpoint, GET_GROUP_MEMBERSHIP, &CountedList(Vec::<u16>::new())).await
            {
                Ok(reply) => {
                    let listed = <(u8, CountedList<u16>)>::decode(&reply).map(|(_capacity, listed)| listed.0);
                    groups.extend(listed.unwrap_or_default());
                    // A device that cannot list its groups may still be in those that we gave it.
                    groups.extend(device.record.borrow().groups.own.iter().filter(|_| reply.is_empty()));
                }
                Err(_) => return false,
            }
        }
        self.state.devices.update(device, |record| {
            record.groups.own.retain(|group| groups.remove(group));
            record.groups.others = groups;
        });
        self.is_full.borrow_mut().insert(device.ieee, false);
        true
    }

    async fn write_table(&self, device: &ZigbeeDevice, wanted: &[u16]) -> Result<(), SendError> {
        let Some(endpoint) = member_endpoint(device) else { return Ok(()) };
        let (devices, table) = (&self.state.devices, device.record.borrow().groups.clone());
        let set_full = |is_full| self.is_full.borrow_mut().get_mut(&device.ieee).map(|it| *it = is_full);
        for group in table.own.iter().filter(|group| !wanted.contains(group)) {
            if matches!(
                self.request(device, endpoint, REMOVE_GROUP, group).await?[..],
                [0 | status::NOT_FOUND, ..]
            ) {
                devices.update(device, |record| _ = record.groups.own.remove(group));
                set_full(false);
            }
        }
        for &group in wanted.iter().filter(|group| !table.contains(**group)) {
            if self.is_full.borrow().get(&device.ieee) != Some(&false) {
                break;
            }
            // It counts as a member from before it is asked, as it may obey and its answer be lost.
            devices.update(device, |record| _ = record.groups.own.insert(group));
            let reply = self
                .request(device, endpoint, ADD_GROUP, &AddGroup { group, name: Default::default() })
                .await;
            let reply = reply.inspect_err(|_| _ = self.is_full.borrow_mut().remove(&device.ieee))?;
            if !matches!(reply[..], [0 | status::DUPLICATE_EXISTS, ..]) {
                devices.update(device, |record| _ = record.groups.own.remove(&group));
                set_full(true);
            }
        }
        Ok(())
    }

    /// Gives the payload of the cluster's own response, or nothing if the device does not know the command.
    async fn request(
        &self,
        device: &ZigbeeDevice,
        endpoint: u8,
        command: u8,
        payload: &impl WireFormat,
    ) -> Result<Vec<u8>, SendError> {
        let (target, frame) = (
            EndpointCluster { endpoint, cluster: cluster::GROUPS },
            ZclFrame::cluster_specific(command, payload),
        );
        let reply = self.transmitter.request_zcl(device, target, frame, Freshness::Learnt).await?;
        Ok(if reply.cluster_specific { reply.payload } else { Vec::new() })
    }
}

/// Gives the groups that each device should be in. An id follows from the set's name, so it outlasts a restart.
fn assign_ids(sets: &[(BTreeSet<Name>, Name)], devices: &[Rc<ZigbeeDevice>]) -> HashMap<Name, Vec<u16>> {
    let (mut taken, mut wanted) = (BTreeSet::new(), HashMap::<Name, Vec<u16>>::new());
    for (members, name) in sets {
        let outsiders = || devices.iter().filter(|device| !members.contains(&device.id));
        let is_free = |id: &u16| {
            !taken.contains(id) && outsiders().all(|it| !it.record.borrow().groups.others.contains(id))
        };
        let start =
            name.bytes().fold(0_u16, |sum, byte| sum.wrapping_mul(31).wrapping_add(byte.into())) % ID_COUNT;
        let Some(id) = (0..ID_COUNT).map(|step| FIRST_ID + (start + step) % ID_COUNT).find(is_free) else {
            break;
        };
        taken.insert(id);
        for member in members {
            let groups = wanted.entry(member.clone()).or_default();
            groups.extend((groups.len() < MAX_OWN_GROUPS).then_some(id));
        }
    }
    wanted
}

/// A device that sleeps hears no groupcast, so it has none.
fn group_endpoints(device: &ZigbeeDevice) -> Vec<u8> {
    let record = device.record.borrow();
    let endpoints = record.endpoints.iter().filter(|(_, it)| it.inputs.contains_key(&cluster::GROUPS));
    endpoints.map(|(endpoint, _)| *endpoint).filter(|_| device.is_rx_on_when_idle()).collect()
}

/// The endpoint that we put in groups. A device with several switches has none, as its keys have suffixes.
pub(super) fn member_endpoint(device: &ZigbeeDevice) -> Option<u8> {
    let converter = device.converter();
    let switch = converter
        .endpoint_mappings
        .iter()
        .find(|it| it.key == "state" && it.mapping.cluster == cluster::ON_OFF)?;
    group_endpoints(device).contains(&switch.endpoint).then_some(switch.endpoint)
}
