//! Learns what a device is, and configures it to report to us.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::sleep;
use tracing::debug;

use super::device::{EndpointCluster, ZigbeeDevice};
use super::device_table::ZigbeeDevices;
use super::transmitter::{SendError, SendOptions, Transmitter};
use super::zcl_server::zone_enrol_response;
use crate::Freshness;
use crate::zigbee::aps::{ApsPacket, ENDPOINT};
use crate::zigbee::clusters::{CONSTANTS, EndpointMapping, ReportingPolicy};
use crate::zigbee::record::{DeviceRecord, EndpointType};
use crate::zigbee::wire::{Repeated, WireMessage};
use crate::zigbee::zcl::commands::{
    AttributeRecord, ConfigureReporting, ConfigureReportingResponse, ReadRecord, ReportingConfiguration,
    WriteAttributes,
};
use crate::zigbee::zcl::{TypedValue, ZclFrame, attribute, cluster, data_type};
use crate::zigbee::{Ieee, zdo};

/// This endpoint speaks the Green Power profile, which we do not.
const GREEN_POWER_ENDPOINT: u8 = 242;
/// Small devices fail on longer reads.
const MAX_ATTRIBUTES_PER_READ: usize = 4;
const ENROL_ATTEMPTS: usize = 6;
const ENROL_PAUSE: Duration = Duration::from_millis(500);

#[derive(Debug, thiserror::Error)]
pub(super) enum InterviewError {
    #[error(transparent)]
    Send(#[from] SendError),
    #[error("it would not describe itself")]
    NoDescriptor,
    #[error("it has not confirmed its enrolment as an alarm zone")]
    NotEnrolled,
}

/// One attempt at one device's interview. The attributes that it reads reach the device's record as every
/// report does, through `reports`.
pub(super) struct Interview<'a> {
    pub(super) device: &'a ZigbeeDevice,
    pub(super) devices: &'a ZigbeeDevices,
    pub(super) transmitter: &'a Transmitter,
    /// The address that the device is to send its reports to.
    pub(super) coordinator: Ieee,
}

impl Interview<'_> {
    /// Takes the steps that the device's record does not yet show.
    pub(super) async fn run(&self) -> Result<(), InterviewError> {
        if self.device.is_report_only() {
            return Ok(());
        }
        self.read_descriptors().await?;
        self.read_model().await?;
        // Its model may have shown that it will answer nothing more.
        if self.device.is_report_only() {
            return Ok(());
        }
        self.probe_attributes().await?;
        // Alarms come first, as a sensor may fall asleep at any moment. But one that will not enrol must
        // still report its battery.
        let enrolled = self.enrol_zones().await;
        self.configure_reporting().await?;
        enrolled
    }

    async fn read_descriptors(&self) -> Result<(), InterviewError> {
        let address = || self.device.address().unwrap_or(0);
        if self.device.record.borrow().rx_on_when_idle.is_none() {
            let (_, _, node) = self.request_zdo(&zdo::NodeDescRequest { address: address() }).await?;
            let capabilities = node.ok_or(InterviewError::NoDescriptor)?.capabilities;
            self.update(|record| record.rx_on_when_idle = Some(capabilities & zdo::RX_ON_WHEN_IDLE != 0));
        }
        if !self.device.record.borrow().has_all_endpoints {
            let (status, _, endpoints) =
                self.request_zdo(&zdo::ActiveEpRequest { address: address() }).await?;
            let endpoints = endpoints.filter(|_| status == 0).ok_or(InterviewError::NoDescriptor)?.0;
            self.update(|record| {
                for endpoint in endpoints.into_iter().filter(|id| (1..GREEN_POWER_ENDPOINT).contains(id)) {
                    record.endpoints.entry(endpoint).or_default();
                }
                record.has_all_endpoints = true;
            });
        }
        let endpoints = self.device.record.borrow().endpoints.clone();
        for (endpoint, _) in endpoints.into_iter().filter(|(_, known)| known.endpoint_type.is_none()) {
            let request = zdo::SimpleDescRequest { address: address(), endpoint };
            let (_, _, descriptor) = self.request_zdo(&request).await?;
            let zdo::SimpleDescriptor { profile, device_type, inputs, outputs, .. } =
                descriptor.unwrap_or_default().0;
            self.update(|record| {
                let known = record.endpoints.entry(endpoint).or_default();
                known.endpoint_type = Some(EndpointType { profile, device_type });
                known.outputs.extend(outputs.0);
                for cluster in inputs.0 {
                    known.inputs.entry(cluster).or_default();
                }
            });
        }
        Ok(())
    }

    async fn read_model(&self) -> Result<(), SendError> {
        let record = self.device.record.borrow().clone();
        let endpoint = record.endpoints.keys().find(|id| record.cluster(**id, cluster::BASIC).is_some());
        let Some(&endpoint) = endpoint else {
            return Ok(());
        };
        let basic = EndpointCluster { endpoint, cluster: cluster::BASIC };
        for (id, known) in [(attribute::MODEL, record.model), (attribute::MANUFACTURER, record.vendor)] {
            if known.is_none() {
                self.read(basic, &[id]).await?;
            }
        }
        match self.device.converter().quirk.initial_read {
            [] => Ok(()),
            attributes => self.read(basic, attributes).await.map(drop),
        }
    }

    /// Finds out which optional attributes the device has, and its first values.
    async fn probe_attributes(&self) -> Result<(), SendError> {
        let (endpoints, converter) = (self.device.record.borrow().endpoints.clone(), self.device.converter());
        for (endpoint, known) in endpoints {
            for (cluster, _) in known.inputs.into_iter().filter(|(_, known)| !known.is_probed) {
                let constants = CONSTANTS.iter().filter(|(of, _)| *of == cluster).flat_map(|(_, ids)| *ids);
                let mappings = converter.mappings().filter(|it| it.cluster == cluster && it.is_readable());
                let attributes: Vec<u16> =
                    constants.copied().chain(BTreeSet::from_iter(mappings.map(|it| it.attribute))).collect();
                for attributes in attributes.chunks(MAX_ATTRIBUTES_PER_READ) {
                    self.read(EndpointCluster { endpoint, cluster }, attributes).await?;
                }
                self.update(|record| record.cluster_mut(endpoint, cluster).is_probed = true);
            }
        }
        Ok(())
    }

    async fn configure_reporting(&self) -> Result<(), SendError> {
        let converter = self.device.converter();
        for &(endpoint, cluster) in &converter.action_clusters {
            self.bind(EndpointCluster { endpoint, cluster }).await?;
        }
        for &EndpointMapping { endpoint, mapping, .. } in &converter.endpoint_mappings {
            let Some(ReportingPolicy { min_seconds, max_seconds, change }) = mapping.reporting else {
                continue;
            };
            let (cluster, id) = (mapping.cluster, mapping.attribute);
            let was_asked = (self.device.record.borrow().cluster(endpoint, cluster))
                .is_some_and(|known| known.reporting_accepted.contains_key(&id));
            if was_asked {
                continue;
            }
            let target = EndpointCluster { endpoint, cluster };
            let is_accepted = self.bind(target).await? && {
                let change = TypedValue::integer(mapping.data_type, change);
                let records = Repeated(vec![ReportingConfiguration { id, min_seconds, max_seconds, change }]);
                let reply = self.request_zcl(target, &ConfigureReporting { records }).await?;
                reply.is::<ConfigureReportingResponse>() && reply.payload.first() == Some(&0)
            };
            self.update(|record| {
                record.cluster_mut(endpoint, cluster).reporting_accepted.insert(id, is_accepted);
            });
        }
        Ok(())
    }

    /// Binds a cluster to the coordinator, and returns whether the device agreed.
    async fn bind(&self, source: EndpointCluster) -> Result<bool, SendError> {
        if self.is_bound(source) {
            return Ok(true);
        }
        let EndpointCluster { endpoint, cluster } = source;
        let target = zdo::BindingDestination::Endpoint(self.coordinator, ENDPOINT);
        let request = zdo::BindRequest { source: self.device.ieee, endpoint, cluster, target };
        let status = self.request_zdo(&request).await?;
        if status == 0 {
            self.mark_bound(source);
        } else {
            debug!(device = %self.device.name, cluster, status, "refused a binding");
        }
        Ok(status == 0)
    }

    async fn enrol_zones(&self) -> Result<(), InterviewError> {
        let endpoints = self.device.record.borrow().endpoints.clone();
        for (endpoint, known) in endpoints {
            let zone = EndpointCluster { endpoint, cluster: cluster::IAS_ZONE };
            if known.inputs.contains_key(&zone.cluster) && !self.is_bound(zone) {
                self.enrol(zone).await?;
                self.mark_bound(zone);
            }
        }
        Ok(())
    }

    async fn enrol(&self, zone: EndpointCluster) -> Result<(), InterviewError> {
        let value = TypedValue::integer(data_type::IEEE, self.coordinator.0);
        let records = Repeated(vec![AttributeRecord { id: attribute::IAS_CIE_ADDRESS, value }]);
        self.request_zcl(zone, &WriteAttributes { records }).await?;
        for attempt in 0..ENROL_ATTEMPTS {
            let state = self.read(zone, &[attribute::ZONE_STATE]).await?;
            if state.iter().any(|record| record.value.as_ref().and_then(TypedValue::number) == Some(1.0)) {
                return Ok(());
            }
            // Some sensors never ask to be enrolled, and wait to be told.
            let response =
                ZclFrame { sequence: self.transmitter.replies.next_sequence(), ..zone_enrol_response() };
            let packet = ApsPacket::zcl(zone.endpoint, zone.cluster, &response);
            self.transmitter.send(self.device, &packet, &SendOptions::BACKGROUND).await?;
            if attempt > 0 {
                sleep(ENROL_PAUSE).await;
            }
        }
        Err(InterviewError::NotEnrolled)
    }

    fn is_bound(&self, EndpointCluster { endpoint, cluster }: EndpointCluster) -> bool {
        self.device
            .record
            .borrow()
            .endpoints
            .get(&endpoint)
            .is_some_and(|known| known.bound.contains(&cluster))
    }

    fn mark_bound(&self, EndpointCluster { endpoint, cluster }: EndpointCluster) {
        self.update(|record| {
            record.endpoints.entry(endpoint).or_default().bound.insert(cluster);
        });
    }

    fn update(&self, change: impl FnOnce(&mut DeviceRecord)) {
        self.devices.update(self.device, change);
    }

    async fn request_zdo<T: WireMessage>(&self, request: &T) -> Result<T::Reply, SendError> {
        self.transmitter.request_zdo(self.device, request).await
    }

    async fn request_zcl(
        &self,
        target: EndpointCluster,
        request: &impl WireMessage,
    ) -> Result<ZclFrame, SendError> {
        self.transmitter.request_zcl(self.device, target, ZclFrame::global(request), Freshness::Learnt).await
    }

    async fn read(&self, target: EndpointCluster, attributes: &[u16]) -> Result<Vec<ReadRecord>, SendError> {
        self.transmitter.read_attributes(self.device, target, attributes, Freshness::Learnt).await
    }
}
