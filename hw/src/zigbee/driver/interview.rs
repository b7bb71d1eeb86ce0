//! Learns what a device is, and has it report to us.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::sleep;
use tracing::debug;

use super::peer::Peer;
use super::sending::{Effort, Failure};
use super::session::Session;
use crate::Freshness::Learnt;
use crate::zigbee::clusters::{CONSTANTS, Slot};
use crate::zigbee::radio::{ENDPOINT, Packet};
use crate::zigbee::wire::Many;
use crate::zigbee::zcl::commands::{
    self, Attribute, ConfigureReporting, ConfigureResponse, Reporting, WriteAttributes,
};
use crate::zigbee::zcl::{Frame, Typed, attribute, cluster, kind};
use crate::zigbee::zdo;

/// Green Power's endpoint, which speaks another profile.
const GREEN_POWER: u8 = 242;
/// Small devices fail on longer reads.
const READ_AT_ONCE: usize = 4;
const ENROL_CHECKS: usize = 6;
const ENROL_PAUSE: Duration = Duration::from_millis(500);

#[derive(Debug, thiserror::Error)]
pub(super) enum Setback {
    #[error(transparent)]
    Failed(#[from] Failure),
    #[error("it would not describe itself")]
    Undescribed,
    #[error("it has not confirmed its enrolment as an alarm zone")]
    NotEnrolled,
}

impl Session {
    /// Takes the steps that the device's record does not yet show.
    pub(super) async fn interview(&self, peer: &Peer) -> Result<(), Setback> {
        if peer.profile().quirk.is_mute {
            return Ok(());
        }
        self.describe(peer).await?;
        self.identify(peer).await?;
        if peer.profile().quirk.is_mute {
            return Ok(());
        }
        self.probe(peer).await?;
        // Alarms first, as a sensor may fall asleep at any moment; but one that
        // will not enrol must still report its battery.
        let enrolled = self.enrol_zones(peer).await;
        self.subscribe(peer).await?;
        enrolled
    }

    async fn describe(&self, peer: &Peer) -> Result<(), Setback> {
        let address = || peer.address().unwrap_or(0);
        if peer.record.borrow().always_listens.is_none() {
            let (_, _, node) = self.ask_zdo(peer, &zdo::DescribeNode { address: address() }).await?;
            let listens = node.ok_or(Setback::Undescribed)?.capabilities & zdo::ALWAYS_LISTENS != 0;
            self.hub.update(peer, |record| record.always_listens = Some(listens));
        }
        if !peer.record.borrow().listed {
            let (status, _, endpoints) =
                self.ask_zdo(peer, &zdo::ListEndpoints { address: address() }).await?;
            let endpoints = endpoints.filter(|_| status == 0).ok_or(Setback::Undescribed)?.0;
            self.hub.update(peer, |record| {
                for endpoint in endpoints.into_iter().filter(|id| (1..GREEN_POWER).contains(id)) {
                    record.endpoints.entry(endpoint).or_default();
                }
                record.listed = true;
            });
        }
        let endpoints = peer.record.borrow().endpoints.clone();
        for (endpoint, _) in endpoints.into_iter().filter(|(_, known)| known.role.is_none()) {
            let (_, _, descriptor) =
                self.ask_zdo(peer, &zdo::DescribeEndpoint { address: address(), endpoint }).await?;
            let descriptor = descriptor.unwrap_or_default().0;
            self.hub.update(peer, |record| {
                let known = record.endpoints.entry(endpoint).or_default();
                known.role = Some((descriptor.profile, descriptor.device_type));
                known.outputs.extend(descriptor.outputs.0);
                for cluster in descriptor.inputs.0 {
                    known.inputs.entry(cluster).or_default();
                }
            });
        }
        Ok(())
    }

    async fn identify(&self, peer: &Peer) -> Result<(), Failure> {
        let record = peer.record.borrow().clone();
        let basic = record.endpoints.keys().find(|id| record.cluster(**id, cluster::BASIC).is_some());
        let Some(&endpoint) = basic else {
            return Ok(());
        };
        let place = (endpoint, cluster::BASIC);
        for (attribute, known) in [(attribute::MODEL, record.model), (attribute::MANUFACTURER, record.vendor)]
        {
            if known.is_none() {
                self.read(peer, place, &[attribute], Learnt).await?;
            }
        }
        match peer.profile().quirk.greeting {
            [] => Ok(()),
            greeting => self.read(peer, place, greeting, Learnt).await.map(drop),
        }
    }

    /// Finds out which optional attributes the device has, and its first values.
    async fn probe(&self, peer: &Peer) -> Result<(), Failure> {
        let (endpoints, profile) = (peer.record.borrow().endpoints.clone(), peer.profile());
        for (endpoint, known) in endpoints {
            for (cluster, _) in known.inputs.into_iter().filter(|(_, known)| !known.probed) {
                let constants =
                    CONSTANTS.iter().filter(|row| row.0 == cluster).flat_map(|row| row.1).copied();
                let rows = profile.rows().filter(|row| row.cluster == cluster && row.is_readable());
                let attributes: Vec<u16> =
                    constants.chain(BTreeSet::from_iter(rows.map(|row| row.attribute))).collect();
                for attributes in attributes.chunks(READ_AT_ONCE) {
                    self.read(peer, (endpoint, cluster), attributes, Learnt).await?;
                }
                self.hub.update(peer, |record| record.cluster_mut(endpoint, cluster).probed = true);
            }
        }
        Ok(())
    }

    async fn subscribe(&self, peer: &Peer) -> Result<(), Failure> {
        let profile = peer.profile();
        for &(endpoint, cluster) in &profile.buttons {
            self.bind(peer, endpoint, cluster).await?;
        }
        for &Slot { endpoint, row, .. } in &profile.slots {
            let Some((min_seconds, max_seconds, change)) = row.report else {
                continue;
            };
            let (cluster, id) = (row.cluster, row.attribute);
            if peer
                .record
                .borrow()
                .cluster(endpoint, cluster)
                .is_some_and(|known| known.reports.contains_key(&id))
            {
                continue;
            }
            let agreed = self.bind(peer, endpoint, cluster).await? && {
                let change = Typed::integer(row.data_type, change);
                let request = ConfigureReporting {
                    records: Many(vec![Reporting { id, min_seconds, max_seconds, change }]),
                };
                let reply = self.ask_zcl(peer, (endpoint, cluster), Frame::global(&request), Learnt).await?;
                reply.is::<ConfigureResponse>() && reply.payload.first() == Some(&0)
            };
            self.hub.update(peer, |record| {
                record.cluster_mut(endpoint, cluster).reports.insert(id, agreed);
            });
        }
        Ok(())
    }

    /// Whether the cluster now sends to us.
    async fn bind(&self, peer: &Peer, endpoint: u8, cluster: u16) -> Result<bool, Failure> {
        if is_bound(peer, endpoint, cluster) {
            return Ok(true);
        }
        let target = zdo::Target::Endpoint(self.network.coordinator, ENDPOINT);
        let status = self.ask_zdo(peer, &zdo::Bind { source: peer.ieee, endpoint, cluster, target }).await?;
        if status == 0 {
            self.mark_bound(peer, endpoint, cluster);
        } else {
            debug!(device = %peer.name, cluster, status, "refused a binding");
        }
        Ok(status == 0)
    }

    fn mark_bound(&self, peer: &Peer, endpoint: u8, cluster: u16) {
        self.hub.update(peer, |record| {
            record.endpoints.entry(endpoint).or_default().bound.insert(cluster);
        });
    }

    async fn enrol_zones(&self, peer: &Peer) -> Result<(), Setback> {
        let endpoints = peer.record.borrow().endpoints.clone();
        for (endpoint, known) in endpoints {
            if known.inputs.contains_key(&cluster::ZONE) && !is_bound(peer, endpoint, cluster::ZONE) {
                self.enrol(peer, endpoint).await?;
                self.mark_bound(peer, endpoint, cluster::ZONE);
            }
        }
        Ok(())
    }

    async fn enrol(&self, peer: &Peer, endpoint: u8) -> Result<(), Setback> {
        let place = (endpoint, cluster::ZONE);
        let panel = Attribute {
            id: attribute::ZONE_PANEL,
            value: Typed::integer(kind::IEEE, self.network.coordinator.0),
        };
        self.ask_zcl(peer, place, Frame::global(&WriteAttributes { records: Many(vec![panel]) }), Learnt)
            .await?;
        for round in 0..ENROL_CHECKS {
            let state = self.read(peer, place, &[attribute::ZONE_STATE], Learnt).await?;
            if state.iter().any(|answer| answer.value.as_ref().and_then(Typed::number) == Some(1.0)) {
                return Ok(());
            }
            // Some sensors never ask to be enrolled, and wait to be told.
            let mut response = enrolment();
            response.sequence = self.waiters.next_sequence();
            self.deliver(peer, &Packet::zcl(endpoint, cluster::ZONE, &response), &Effort::CHORE).await?;
            if round > 0 {
                sleep(ENROL_PAUSE).await;
            }
        }
        Err(Setback::NotEnrolled)
    }
}

fn is_bound(peer: &Peer, endpoint: u8, cluster: u16) -> bool {
    peer.record.borrow().endpoints.get(&endpoint).is_some_and(|known| known.bound.contains(&cluster))
}

/// Zones are told apart by their sender, so all can have one number.
pub(super) fn enrolment() -> Frame {
    Frame {
        quiet: true,
        ..Frame::specific(commands::ENROL_RESPONSE, &commands::EnrolResponse { status: 0, zone: 1 })
    }
}
