//! What devices ask of their coordinator. Some leave the network, or drain
//! their battery, if they get no answer.

use std::time::UNIX_EPOCH;

use super::interview::enrolment;
use crate::zigbee::wire::{Many, Wire};
use crate::zigbee::zcl::commands::{
    Answer, DefaultResponse, ENROL_REQUEST, Read, ReadResponse, ReportAttributes,
};
use crate::zigbee::zcl::{Frame, Typed, cluster, kind, status};

/// Zigbee counts seconds from the year 2000.
const EPOCH: u64 = 946_684_800;
const QUERY_NEXT_IMAGE: u8 = 0x01;
const NEXT_IMAGE: u8 = 0x02;
const CHECK_IN: u8 = 0x00;

pub(super) fn answer(cluster: u16, request: &Frame) -> Option<Frame> {
    let response = match (request.specific, cluster, request.command) {
        (true, cluster::ZONE, ENROL_REQUEST) if request.from_server => enrolment(),
        (true, cluster::UPGRADE, QUERY_NEXT_IMAGE) => Frame::specific(NEXT_IMAGE, &status::NO_IMAGE),
        // It need not stay awake.
        (true, cluster::POLL, CHECK_IN) if request.from_server => Frame::specific(CHECK_IN, &(0u8, 0u16)),
        _ if request.is::<Read>() => {
            let ids = Read::decode(&request.payload).ok()?.attributes.0.into_iter().take(8);
            Frame::global(&ReadResponse { records: Many(ids.map(|id| own_attribute(cluster, id)).collect()) })
        }
        _ if request.quiet || request.is::<DefaultResponse>() => return None,
        _ if request.specific || request.is::<ReportAttributes>() => request.default_response(0),
        _ => return None,
    };
    Some(response.answering(request))
}

fn own_attribute(cluster: u16, id: u16) -> Answer {
    let value = match (cluster, id) {
        (cluster::BASIC, 0x0000) => Some(Typed::integer(kind::U8, 8)),
        // Mains power.
        (cluster::BASIC, 0x0007) => Some(Typed::integer(kind::ENUM8, 1)),
        (cluster::TIME, 0x0000) => {
            let now = UNIX_EPOCH.elapsed().ok().and_then(|now| now.as_secs().checked_sub(EPOCH));
            now.map(|now| Typed::integer(kind::UTC, now))
        }
        // A master clock.
        (cluster::TIME, 0x0001) => Some(Typed::integer(kind::MAP8, 1)),
        _ => None,
    };
    Answer { id, status: if value.is_some() { 0 } else { status::UNSUPPORTED_ATTRIBUTE }, value }
}
