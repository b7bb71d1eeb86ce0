//! Addresses and packets of Zigbee's application support (APS) layer, which carries ZDO and ZCL.

use super::wire::{CountedList, WireFormat, WireMessage};
use super::zcl::{self, ZclFrame, cluster};
use super::zdo::SimpleDescriptor;

/// Our only endpoint. With more, a broadcast report would arrive once for each.
pub(crate) const ENDPOINT: u8 = 1;

pub(crate) const ALL_ENDPOINTS: u8 = 0xff;

/// The most hops that a frame may take.
pub(crate) const RADIUS: u8 = 30;

/// Network addresses from this one on are broadcast addresses.
pub(crate) const FIRST_BROADCAST: u16 = 0xfff8;

pub(crate) const BROADCAST_ROUTERS: u16 = 0xfffc;

/// The broadcast address of every device whose receiver is always on.
pub(crate) const BROADCAST_RX_ON_WHEN_IDLE: u16 = 0xfffd;

pub(crate) fn own_endpoint() -> SimpleDescriptor {
    use cluster::*;
    SimpleDescriptor {
        endpoint: ENDPOINT,
        profile: zcl::HOME_AUTOMATION,
        // This is the device type of a configuration tool.
        device_type: 0x0005,
        version: 0,
        inputs: CountedList(vec![
            BASIC,
            SCENES,
            ON_OFF,
            LEVEL,
            TIME,
            OTA_UPGRADE,
            WINDOW_COVERING,
            COLOR,
            IAS_ACE,
        ]),
        outputs: CountedList(vec![
            BASIC,
            POWER_CONFIGURATION,
            ON_OFF,
            LEVEL,
            POLL_CONTROL,
            TEMPERATURE,
            OCCUPANCY,
            IAS_ZONE,
            METERING,
        ]),
    }
}

/// An application (APS) message to or from one endpoint of a device.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ApsPacket {
    /// The device's endpoint; 0 is its ZDO.
    pub(crate) endpoint: u8,
    pub(crate) cluster: u16,
    pub(crate) payload: Vec<u8>,
}

impl ApsPacket {
    pub(crate) fn zdo<T: WireMessage>(sequence: u8, request: &T) -> Self {
        Self { endpoint: 0, cluster: T::ID, payload: [vec![sequence], request.encode()].concat() }
    }

    pub(crate) fn zcl(endpoint: u8, cluster: u16, frame: &ZclFrame) -> Self {
        Self { endpoint, cluster, payload: frame.encode() }
    }

    pub(crate) fn own_endpoint(&self) -> u8 {
        if self.endpoint == 0 { 0 } else { ENDPOINT }
    }
}
