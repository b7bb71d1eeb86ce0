//! Addresses and packets of Zigbee's application support (APS) layer, which carries ZDO and ZCL.

use super::wire::{CountedList, WireFormat, WireMessage};
use super::zcl::{self, ZclFrame, cluster};
use super::zdo::SimpleDescriptor;

/// The endpoint that we send from and bind to.
pub(crate) const ENDPOINT: u8 = 1;

pub(crate) const ALL_ENDPOINTS: u8 = 0xff;

/// Devices go on sending to the endpoint of the program that set them up, and a dongle drops what comes for an
/// endpoint that it lacks. These are zigbee2mqtt's and ZHA's. zigbee2mqtt's alarm zones send to 11.
const INHERITED_ENDPOINTS: [u8; 8] = [2, 3, 8, 10, 11, 13, 47, 110];

/// The most hops that a frame may take.
pub(crate) const RADIUS: u8 = 30;

/// Network addresses from this one on are broadcast addresses.
pub(crate) const FIRST_BROADCAST: u16 = 0xfff8;

pub(crate) const BROADCAST_ROUTERS: u16 = 0xfffc;

/// The broadcast address of every device whose receiver is always on.
pub(crate) const BROADCAST_RX_ON_WHEN_IDLE: u16 = 0xfffd;

/// The inherited endpoints list no cluster, so that no device that looks for one chooses them.
pub(crate) fn own_endpoints() -> impl Iterator<Item = SimpleDescriptor> {
    let inherited = INHERITED_ENDPOINTS.map(|endpoint| SimpleDescriptor {
        endpoint,
        inputs: CountedList::default(),
        outputs: CountedList::default(),
        ..main_endpoint()
    });
    std::iter::once(main_endpoint()).chain(inherited)
}

fn main_endpoint() -> SimpleDescriptor {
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
