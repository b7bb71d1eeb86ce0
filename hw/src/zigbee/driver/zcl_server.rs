//! The coordinator's responses to devices' requests. Some devices leave the network, or drain their
//! battery, if they get none.

use jiff::ZonedDateTime;

use super::time_server::{time_attribute, tuya_time};
use crate::zigbee::wire::{Repeated, TrailingBytes, WireFormat};
use crate::zigbee::zcl::commands::{
    DefaultResponse, ENROL_REQUEST, ENROL_RESPONSE, EnrolResponse, ReadAttributes, ReadAttributesResponse,
    ReadRecord, ReportAttributes,
};
use crate::zigbee::zcl::{TypedValue, ZclFrame, attribute, cluster, data_type, status};

const QUERY_NEXT_IMAGE: u8 = 0x01;
const QUERY_NEXT_IMAGE_RESPONSE: u8 = 0x02;
const CHECK_IN: u8 = 0x00;

const POWER_SOURCE: u16 = 0x0007;
const MAINS_POWER: u8 = 1;
const GET_PANEL_STATUS: u8 = 0x07;
const PANEL_STATUS_RESPONSE: u8 = 0x05;
const TUYA_TIME: u8 = 0x24;
const TUYA_GATEWAY_STATUS: u8 = 0x25;
/// A length, and the status "connected".
const GATEWAY_IS_CONNECTED: (u16, u8) = (1, 1);
/// How long a device that checks in is asked to stay awake for waiting work, in quarters of a second.
const FAST_POLL_TIME: u16 = 40;

/// What responses depend on, beside the request.
pub(super) struct ResponseContext {
    pub(super) now: ZonedDateTime,
    pub(super) has_waiting_work: bool,
    /// The device is one of Tuya's whose clock does.
    pub(super) counts_from_2000: bool,
    /// What a keypad was last told to show.
    pub(super) panel_status: Option<u8>,
}

/// The response to a device's frame, if it needs one.
pub(super) fn respond_to(cluster: u16, request: &ZclFrame, context: &ResponseContext) -> Option<ZclFrame> {
    let response = match (request.cluster_specific, cluster, request.command) {
        (true, cluster::IAS_ZONE, ENROL_REQUEST) if request.from_server => zone_enrol_response(),
        (true, cluster::OTA_UPGRADE, QUERY_NEXT_IMAGE) => {
            ZclFrame::cluster_specific(QUERY_NEXT_IMAGE_RESPONSE, &status::NO_IMAGE)
        }
        (true, cluster::POLL_CONTROL, CHECK_IN) if request.from_server => {
            let fast_poll = if context.has_waiting_work { (1u8, FAST_POLL_TIME) } else { (0, 0) };
            ZclFrame::cluster_specific(CHECK_IN, &fast_poll)
        }
        (true, cluster::TUYA, TUYA_TIME) => ZclFrame::cluster_specific(
            TUYA_TIME,
            &TrailingBytes(tuya_time(&context.now, context.counts_from_2000)),
        ),
        (true, cluster::TUYA, TUYA_GATEWAY_STATUS) => {
            ZclFrame::cluster_specific(TUYA_GATEWAY_STATUS, &GATEWAY_IS_CONNECTED)
        }
        // The panel is a rule, so until that has spoken its status is not known.
        (true, cluster::IAS_ACE, GET_PANEL_STATUS) if let Some(status) = context.panel_status => {
            ZclFrame::cluster_specific(PANEL_STATUS_RESPONSE, &[status, 0, 0, 0])
        }
        _ if request.is::<ReadAttributes>() => {
            let ids = ReadAttributes::decode(&request.payload).ok()?.attributes.0.into_iter().take(10);
            let records = Repeated(ids.map(|id| own_attribute(cluster, id, &context.now)).collect());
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

fn own_attribute(cluster: u16, id: u16, now: &ZonedDateTime) -> ReadRecord {
    let value = match (cluster, id) {
        (cluster::BASIC, attribute::ZCL_VERSION) => Some(TypedValue::integer(data_type::U8, 8)),
        (cluster::BASIC, POWER_SOURCE) => Some(TypedValue::integer(data_type::ENUM8, MAINS_POWER)),
        (cluster::TIME, _) => time_attribute(id, now),
        _ => None,
    };
    ReadRecord { id, status: if value.is_some() { 0 } else { status::UNSUPPORTED_ATTRIBUTE }, value }
}
