//! Which attributes of a device are read, as they are not reported or may have changed unseen.

use std::collections::{BTreeMap, BTreeSet};

use super::device::{EndpointCluster, ZigbeeDevice};
use super::transmitter::{SendError, Transmitter};
use crate::Freshness;
use crate::zigbee::clusters::EndpointMapping;
use crate::zigbee::wire::Repeated;
use crate::zigbee::zcl::commands::ReadAttributes;
use crate::zigbee::zcl::{ZclFrame, cluster};

/// The requests that fetch some of a device's values.
#[derive(Default)]
pub(super) struct PlannedReads {
    /// The attributes of each cluster, apart for each manufacturer's code.
    attributes: BTreeMap<(EndpointCluster, Option<u16>), BTreeSet<u16>>,
    has_tuya_query: bool,
}

impl PlannedReads {
    /// The properties that rules look at.
    pub(super) fn watched(device: &ZigbeeDevice) -> Self {
        let (converter, watched, record) =
            (device.converter(), device.watched.borrow(), device.record.borrow());
        let mut reads = Self::of_mappings(device, |mapped| watched.contains(&mapped.key));
        for (_, source) in converter
            .sources()
            .filter(|(it, source)| watched.contains(&it.key) && converter.is_readable(source))
        {
            if source.cluster == cluster::TUYA {
                reads.has_tuya_query = true;
            } else if let Some(endpoint) = source.endpoint.or(record.endpoint_with(source.cluster)) {
                let target = EndpointCluster { endpoint, cluster: source.cluster };
                reads.attributes.entry((target, source.manufacturer)).or_default().insert(source.id);
            }
        }
        reads
    }

    /// The values that would go stale: those of a meter that reports nothing, and watched ones whose reporting was refused.
    pub(super) fn polled(device: &ZigbeeDevice) -> Self {
        let (converter, watched, record) =
            (device.converter(), device.watched.borrow(), device.record.borrow());
        let profile = converter.profile.as_deref();
        let is_polled = |mapped: &EndpointMapping| {
            let known = record.cluster(mapped.endpoint, mapped.mapping.cluster);
            let is_refused =
                known.is_some_and(|it| it.reporting_accepted.get(&mapped.mapping.attribute) == Some(&false));
            let is_meter = [cluster::METERING, cluster::ELECTRICAL].contains(&mapped.mapping.cluster);
            (is_refused && watched.contains(&mapped.key))
                || (is_meter && profile.is_some_and(|it| it.is_polled))
        };
        let has_tuya_query =
            profile.is_some_and(|it| it.query_seconds.is_some()) && converter.takes_tuya_query();
        Self { has_tuya_query, ..Self::of_mappings(device, is_polled) }
    }

    fn of_mappings(device: &ZigbeeDevice, is_wanted: impl Fn(&EndpointMapping) -> bool) -> Self {
        let mut reads = Self::default();
        for mapped in device
            .converter()
            .endpoint_mappings
            .iter()
            .filter(|it| it.mapping.is_readable() && is_wanted(it) && !device.is_report_only())
        {
            let target = EndpointCluster { endpoint: mapped.endpoint, cluster: mapped.mapping.cluster };
            reads.attributes.entry((target, None)).or_default().insert(mapped.mapping.attribute);
        }
        reads
    }

    pub(super) fn is_empty(&self) -> bool {
        self.attributes.is_empty() && !self.has_tuya_query
    }

    /// Stops at the first request that fails, since the device is asleep or gone.
    pub(super) async fn send(
        self,
        device: &ZigbeeDevice,
        transmitter: &Transmitter,
        freshness: Freshness,
    ) -> Result<(), SendError> {
        for ((target, manufacturer), attributes) in self.attributes {
            let request =
                ZclFrame::global(&ReadAttributes { attributes: Repeated(Vec::from_iter(attributes)) });
            transmitter.request_zcl(device, target, ZclFrame { manufacturer, ..request }, freshness).await?;
        }
        if self.has_tuya_query { transmitter.query_data_points(device).await } else { Ok(()) }
    }
}
