//! The coordinator's responses to devices' requests. Some devices leave the network, or drain their
//! battery, if they get none.

use std::time::UNIX_EPOCH;

use crate::zigbee::wire::{Repeated, WireFormat};
use crate::zigbee::zcl::commands::{
    DefaultResponse, ENROL_REQUEST, ENROL_RESPONSE, EnrolResponse, ReadAttributes, ReadAttributesResponse,
    ReadRecord, ReportAttributes,
};
use crate::zigbee::zcl::{TypedValue, ZclFrame, attribute, cluster, data_type, status};

/// Zigbee counts seconds from the year 2000.
const ZIGBEE_EPOCH: u64 = 946_684_800;
const QUERY_NEXT_IMAGE: u8 = 0x01;
const QUERY_NEXT_IMAGE_RESPONSE: u8 = 0x02;
const CHECK_IN: u8 = 0x00;

const POWER_SOURCE: u16 = 0x0007;
const MAINS_POWER: u8 = 1;
const TIME: u16 = 0x0000;
const TIME_STATUS: u16 = 0x0001;
const MASTER_CLOCK: u8 = 1;

/// The response to a device's frame, if it needs one.
pub(super) fn respond_to(cluster: u16, request: &ZclFrame) -> Option<ZclFrame> {
    let response = match (request.cluster_specific, cluster, request.command) {
        (true, cluster::IAS_ZONE, ENROL_REQUEST) if request.from_server => zone_enrol_response(),
        (true, cluster::OTA_UPGRADE, QUERY_NEXT_IMAGE) => {
            ZclFrame::cluster_specific(QUERY_NEXT_IMAGE_RESPONSE, &status::NO_IMAGE)
        }
        // The response says that the device need not stay awake.
        (true, cluster::POLL_CONTROL, CHECK_IN) if request.from_server => {
            ZclFrame::cluster_specific(CHECK_IN, &(0u8, 0u16))
        }
        _ if request.is::<ReadAttributes>() => {
            let ids = ReadAttributes::decode(&request.payload).ok()?.attributes.0.into_iter().take(8);
            let records = Repeated(ids.map(|id| own_attribute(cluster, id)).collect());
            ZclFrame::global(&ReadAttributesResponse { records })
        }
        _ if request.disable_default_response || request.is::<DefaultResponse>() => return None,
        _ if request.cluster_specific || request.is::<ReportAttributes>() => request.default_response(0),
        _ => return None,
    };
    Some(response.in_response_to(request))
}

/// Zones are told apart by their sender, so all can have one zone id.
pub(super) fn zone_enrol_response() -> ZclFrame {
    let response = ZclFrame::cluster_specific(ENROL_RESPONSE, &EnrolResponse { status: 0, zone: 1 });
    ZclFrame { disable_default_response: true, ..response }
}

fn own_attribute(cluster: u16, id: u16) -> ReadRecord {
    let value = match (cluster, id) {
        (cluster::BASIC, attribute::ZCL_VERSION) => Some(TypedValue::integer(data_type::U8, 8)),
        (cluster::BASIC, POWER_SOURCE) => Some(TypedValue::integer(data_type::ENUM8, MAINS_POWER)),
        (cluster::TIME, TIME) => {
            let now = UNIX_EPOCH.elapsed().ok().and_then(|now| now.as_secs().checked_sub(ZIGBEE_EPOCH));
            now.map(|now| TypedValue::integer(data_type::UTC, now))
        }
        (cluster::TIME, TIME_STATUS) => Some(TypedValue::integer(data_type::MAP8, MASTER_CLOCK)),
        _ => None,
    };
    ReadRecord { id, status: if value.is_some() { 0 } else { status::UNSUPPORTED_ATTRIBUTE }, value }
}
