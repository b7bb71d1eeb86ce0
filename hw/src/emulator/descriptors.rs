//! How a node, the coordinator included, describes itself.

use crate::zigbee::Ieee;
use crate::zigbee::aps::ApsPacket;
use crate::zigbee::wire::{CountedList, WireFormat, WireMessage};
use crate::zigbee::zdo::{self, SimpleDescriptor, SizedSimpleDescriptor};

const NOT_ACTIVE: u8 = 0x83;
const NEIGHBOURS: u16 = 0x0031;
const ROUTES: u16 = 0x0032;
const ENERGY_SCAN: u16 = 0x0038;

pub(super) struct ZdoNode<'a> {
    pub(super) address: u16,
    pub(super) ieee: Ieee,
    pub(super) is_sleepy: bool,
    pub(super) endpoints: &'a [SimpleDescriptor],
}

pub(super) fn capabilities(is_sleepy: bool) -> u8 {
    if is_sleepy { 0x80 } else { 0x8e }
}

pub(super) fn reply(request: &ApsPacket, body: &[u8]) -> ApsPacket {
    let sequence = request.payload.get(..1).unwrap_or(&[0]);
    ApsPacket { endpoint: 0, cluster: request.cluster | zdo::RESPONSE, payload: [sequence, body].concat() }
}

impl ZdoNode<'_> {
    pub(super) fn respond(&self, request: &ApsPacket, was_broadcast: bool) -> Option<ApsPacket> {
        let (body, address) = (request.payload.get(1..)?, self.address);
        let addresses = zdo::AddrResponse { status: 0, ieee: self.ieee, address };
        let response = match request.cluster {
            zdo::NwkAddrRequest::ID if Ieee::decode(body) == Ok(self.ieee) => addresses.encode(),
            _ if was_broadcast => return None,
            zdo::IeeeAddrRequest::ID => addresses.encode(),
            zdo::NodeDescRequest::ID => (0u8, address, self.describe()).encode(),
            zdo::ActiveEpRequest::ID => {
                (0u8, address, CountedList(self.endpoints.iter().map(|it| it.endpoint).collect())).encode()
            }
            zdo::SimpleDescRequest::ID => {
                let wanted = zdo::SimpleDescRequest::decode(body).ok()?.endpoint;
                match self.endpoints.iter().find(|it| it.endpoint == wanted) {
                    Some(descriptor) => (0u8, address, SizedSimpleDescriptor(descriptor.clone())).encode(),
                    None => (NOT_ACTIVE, address, 0u8).encode(),
                }
            }
            zdo::MgmtPermitJoiningRequest::ID => vec![0],
            // There is no mesh, so these tables are empty.
            NEIGHBOURS | ROUTES => vec![0; 4],
            // Every channel is quiet.
            ENERGY_SCAN => {
                let channels = u32::decode(body).ok()?;
                (0u8, channels, [0; 4], CountedList(vec![0u8; channels.count_ones() as usize])).encode()
            }
            zdo::RESPONSE.. => return None,
            _ => vec![zdo::NOT_SUPPORTED],
        };
        Some(reply(request, &response))
    }

    fn describe(&self) -> zdo::NodeDescriptor {
        zdo::NodeDescriptor {
            role: if self.address == 0 { 0 } else { 1 + u8::from(self.is_sleepy) },
            bands: 0x40,
            capabilities: capabilities(self.is_sleepy),
            // One of the codes set aside for tests.
            manufacturer: 0xfff1,
            buffer_size: 82,
            incoming_size: 82,
            // Revision 22 of the specification.
            server_mask: 22 << 9,
            outgoing_size: 82,
            descriptors: 0,
        }
    }
}
