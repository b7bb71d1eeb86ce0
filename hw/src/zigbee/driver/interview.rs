//! Learns what a device is, and configures it to report to us.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::sleep;
use tracing::{debug, warn};

use super::device::{EndpointCluster, ZigbeeDevice};
use super::device_table::ZigbeeDevices;
use super::reports::DeviceReporter;
use super::transmitter::{SendError, SendOptions, Transmitter};
use super::zcl_server::zone_enrol_response;
use crate::Freshness;
use crate::zigbee::aps::{ApsPacket, ENDPOINT};
use crate::zigbee::catalog::depends_on_firmware;
use crate::zigbee::clusters::{CONSTANTS, EndpointMapping, ReportingPolicy};
use crate::zigbee::record::{DeviceRecord, EndpointType, InterviewState};
use crate::zigbee::wire::{Repeated, WireFormat, WireMessage, unhex};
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
const ENROL_ATTEMPTS: usize = 2;
/// After this many interviews, what a device acknowledges but never answers or confirms is no longer asked for.
const MAX_INSISTING_INTERVIEWS: u32 = 2;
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
    pub(super) reporter: &'a DeviceReporter,
    /// The first step that failed without ending the attempt.
    pub(super) setback: Cell<Option<InterviewError>>,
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
        // Alarms come first, as a sensor may fall asleep at any moment.
        self.enrol_zones().await?;
        self.send_setup_frames().await?;
        self.probe_attributes().await?;
        self.configure_reporting().await?;
        self.bind_check_ins().await?;
        self.setback.take().map_or(Ok(()), Err)
    }

    /// Lets the interview go on past a request that the device took and did not answer. Returns whether the
    /// step is over, which it also is once it has been tried often enough.
    fn tolerate(&self, result: Result<(), impl Into<InterviewError>>) -> Result<bool, InterviewError> {
        let error = match result.map_err(Into::into) {
            Ok(()) => return Ok(true),
            Err(
                error @ (InterviewError::NotEnrolled
                | InterviewError::Send(SendError::NoReply | SendError::MalformedReply)),
            ) => error,
            Err(error) => return Err(error),
        };
        // What it has sent so far must not wait for the rest.
        if self.device.interview_state() == InterviewState::New && matches!(error, InterviewError::Send(_)) {
            self.reporter.on_interview_ended(self.device, InterviewState::Unfinished);
        }
        // A device that has not even given its model may only be asleep behind a parent that acknowledges for it.
        let is_known = self.device.record.borrow().model.is_some();
        if is_known && self.device.schedule.borrow().failed_interviews >= MAX_INSISTING_INTERVIEWS {
            warn!(device = %self.device.name, "a step of its set-up is given up, so test that it reports: {error}");
            return Ok(true);
        }
        self.setback.set(self.setback.take().or(Some(error)));
        Ok(false)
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

    async fn read_model(&self) -> Result<(), InterviewError> {
        let record = self.device.record.borrow().clone();
        let Some(endpoint) = record.endpoint_with(cluster::BASIC) else {
            return Ok(());
        };
        let basic = EndpointCluster { endpoint, cluster: cluster::BASIC };
        for (id, known) in [(attribute::MODEL, record.model), (attribute::MANUFACTURER, record.vendor)] {
            if known.is_none() {
                self.tolerate(self.read(basic, &[id]).await.map(drop))?;
            }
        }
        let record = self.device.record.borrow().clone();
        if record.application_version.is_none()
            && record.software_build.is_none()
            && depends_on_firmware(&record)
        {
            self.tolerate(
                self.read(basic, &[attribute::APPLICATION_VERSION, attribute::SOFTWARE_BUILD])
                    .await
                    .map(drop),
            )?;
        }
        match self.device.converter().quirk.initial_read {
            [] => Ok(()),
            attributes => self.tolerate(self.read(basic, attributes).await.map(drop)).map(drop),
        }
    }

    /// Puts the device in the mode that its profile describes, and has a Tuya device tell its data points.
    async fn send_setup_frames(&self) -> Result<(), InterviewError> {
        let (converter, record) = (self.device.converter(), self.device.record.borrow().clone());
        if record.has_setup_frames {
            return Ok(());
        }
        let mut is_done = true;
        for setup in converter.profile.iter().flat_map(|profile| &profile.setup) {
            let target = EndpointCluster { endpoint: setup.endpoint, cluster: setup.cluster };
            // In another mode a remote would stop sending the standard commands that rules rely on.
            let applies = record.endpoints.contains_key(&setup.endpoint)
                && (setup.cluster == cluster::BASIC || !record.keeps_standard_actions);
            if let Some(frame) =
                unhex(&setup.frame).and_then(|bytes| ZclFrame::decode(&bytes).ok()).filter(|_| applies)
            {
                is_done &= self.tolerate(
                    self.transmitter
                        .request_zcl(self.device, target, frame, Freshness::Learnt)
                        .await
                        .map(drop),
                )?;
            }
        }
        if converter.takes_tuya_query() {
            self.transmitter.query_data_points(self.device).await?;
        }
        self.update(|record| record.has_setup_frames = is_done);
        Ok(())
    }

    /// Finds out which optional attributes the device has, and its first values.
    async fn probe_attributes(&self) -> Result<(), InterviewError> {
        let (endpoints, converter) = (self.device.record.borrow().endpoints.clone(), self.device.converter());
        for (endpoint, known) in endpoints {
            for (cluster, _) in known.inputs.into_iter().filter(|(_, known)| !known.is_probed) {
                let constants = CONSTANTS.iter().filter(|(of, _)| *of == cluster).flat_map(|(_, ids)| *ids);
                let mappings = converter.mappings().filter(|it| it.cluster == cluster && it.is_readable());
                let attributes: Vec<u16> =
                    constants.copied().chain(BTreeSet::from_iter(mappings.map(|it| it.attribute))).collect();
                let mut is_probed = true;
                for attributes in attributes.chunks(MAX_ATTRIBUTES_PER_READ) {
                    is_probed &= self.tolerate(
                        self.read(EndpointCluster { endpoint, cluster }, attributes).await.map(drop),
                    )?;
                }
                self.update(|record| record.cluster_mut(endpoint, cluster).is_probed = is_probed);
            }
        }
        Ok(())
    }

    async fn configure_reporting(&self) -> Result<(), InterviewError> {
        let converter = self.device.converter();
        let endpoints = self.device.record.borrow().endpoints.clone();
        let listed =
            converter.profile.iter().flat_map(|profile| &profile.binds).filter(|(endpoint, cluster)| {
                endpoints
                    .get(endpoint)
                    .is_some_and(|it| it.inputs.contains_key(cluster) || it.outputs.contains(cluster))
            });
        for &(endpoint, cluster) in BTreeSet::from_iter(converter.action_clusters.iter().chain(listed)) {
            self.tolerate(self.bind(EndpointCluster { endpoint, cluster }).await.map(drop))?;
        }
        for mapped @ &EndpointMapping { endpoint, mapping, .. } in &converter.endpoint_mappings {
            let Some(ReportingPolicy { min_seconds, max_seconds, .. }) = mapping.reporting else {
                continue;
            };
            let change = mapped.reportable_change();
            let configuration =
                ReportingConfiguration { id: mapping.attribute, min_seconds, max_seconds, change };
            self.ask_for_reports(EndpointCluster { endpoint, cluster: mapping.cluster }, None, configuration)
                .await?;
        }
        for (_, source) in converter.sources() {
            let reporting = source.reporting.filter(|it| endpoints.contains_key(&it.endpoint));
            let (Some(reporting), Some(data_type)) = (reporting, source.data_type) else { continue };
            let (min_seconds, max_seconds, change) = (
                reporting.min_seconds,
                reporting.max_seconds,
                TypedValue::numeric(data_type, reporting.change),
            );
            let target = EndpointCluster { endpoint: reporting.endpoint, cluster: source.cluster };
            self.ask_for_reports(
                target,
                source.manufacturer,
                ReportingConfiguration { id: source.id, min_seconds, max_seconds, change },
            )
            .await?;
        }
        Ok(())
    }

    async fn ask_for_reports(
        &self,
        target: EndpointCluster,
        manufacturer: Option<u16>,
        configuration: ReportingConfiguration,
    ) -> Result<(), InterviewError> {
        let (EndpointCluster { endpoint, cluster }, id) = (target, configuration.id);
        let was_asked = (self.device.record.borrow().cluster(endpoint, cluster))
            .is_some_and(|known| known.reporting_accepted.contains_key(&id));
        if was_asked {
            return Ok(());
        }
        let mut is_accepted = false;
        let ask = async {
            if self.bind(target).await? {
                let request =
                    ZclFrame::global(&ConfigureReporting { records: Repeated(vec![configuration]) });
                let reply = self
                    .transmitter
                    .request_zcl(self.device, target, ZclFrame { manufacturer, ..request }, Freshness::Learnt)
                    .await?;
                is_accepted = reply.is::<ConfigureReportingResponse>() && reply.payload.first() == Some(&0);
            }
            Ok::<(), SendError>(())
        };
        if self.tolerate(ask.await)? {
            self.update(|record| {
                record.cluster_mut(endpoint, cluster).reporting_accepted.insert(id, is_accepted);
            });
        }
        Ok(())
    }

    /// A sleeping device checks in only with those who are bound, and can then be kept awake.
    async fn bind_check_ins(&self) -> Result<(), InterviewError> {
        let endpoint = self.device.record.borrow().endpoint_with(cluster::POLL_CONTROL);
        if let Some(endpoint) = endpoint.filter(|_| !self.device.is_rx_on_when_idle()) {
            self.tolerate(
                self.bind(EndpointCluster { endpoint, cluster: cluster::POLL_CONTROL }).await.map(drop),
            )?;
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
                if self.tolerate(self.enrol(zone).await)? {
                    self.mark_bound(zone);
                }
                // Its alarms have no name before its type is known.
                self.tolerate(self.read(zone, &[attribute::ZONE_TYPE]).await.map(drop))?;
            }
        }
        Ok(())
    }

    async fn enrol(&self, zone: EndpointCluster) -> Result<(), InterviewError> {
        let value = TypedValue::integer(data_type::IEEE, self.coordinator.0);
        let records = Repeated(vec![AttributeRecord { id: attribute::IAS_CIE_ADDRESS, value }]);
        // A sensor that does not answer the write may still have taken it.
        match self.request_zcl(zone, &WriteAttributes { records }).await {
            Ok(_) | Err(SendError::NoReply) => {}
            Err(error) => return Err(error.into()),
        }
        for attempt in 0..ENROL_ATTEMPTS {
            // Some sensors never ask to be enrolled, and wait to be told.
            let response =
                ZclFrame { sequence: self.transmitter.replies.next_sequence(), ..zone_enrol_response() };
            let packet = ApsPacket::zcl(zone.endpoint, zone.cluster, &response);
            self.transmitter.send(self.device, &packet, &SendOptions::BACKGROUND).await?;
            if attempt > 0 {
                sleep(ENROL_PAUSE).await;
            }
            let state = self.read(zone, &[attribute::ZONE_STATE]).await?;
            if state.iter().any(|record| record.value.as_ref().and_then(TypedValue::number) == Some(1.0)) {
                return Ok(());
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
