//! The ZNP commands that the driver or the emulator speaks. A reply of `u8` is a status.

use crate::zigbee::wire::{
    CountedBytes, CountedList, DecodeError, Encoding, FieldValue, Ieee, TrailingBytes, WireFormat,
    WireReader, WireWriter, messages, records,
};
use crate::zigbee::zdo::{BindRequest, DescriptorResponse, SimpleDescriptor, SizedSimpleDescriptor};

/// The state of a running coordinator.
pub(crate) const STATE_COORDINATOR: u8 = 9;
/// The commissioning mode that forms a network, or starts the stored one.
pub(crate) const FORMATION: u8 = 4;

pub(crate) mod status {
    pub(crate) const ITEM_CREATED: u8 = 0x09;
    pub(crate) const MEMORY_FAILED: u8 = 0x0a;
    pub(crate) const NO_MEMORY: u8 = 0x10;
    pub(crate) const NO_BUFFERS: u8 = 0x11;
    pub(crate) const NO_MAC_BUFFERS: u8 = 0x1a;
    pub(crate) const DUPLICATE: u8 = 0xb8;
    pub(crate) const NO_NETWORK: u8 = 0xc2;
    pub(crate) const NO_ROUTE: u8 = 0xcd;
    pub(crate) const CHANNEL_BUSY: u8 = 0xe1;
    pub(crate) const NO_MAC_ACK: u8 = 0xe9;
    pub(crate) const EXPIRED: u8 = 0xf0;
}

messages! {
    ResetRequest = 0x4100 { soft: u8 };
    ResetIndication = 0x4180 { reason: u8, transport: u8, product: u8, major: u8, minor: u8, patch: u8 };
    Ping = 0x2101 {} -> u16;
    SysVersion = 0x2102 {} -> SysVersionResponse;
    GetExtAddress = 0x2104 {} -> Ieee;
    StackTune = 0x210f { operation: u8, value: i8 } -> u8;
    OsalNvItemInit = 0x2107 { id: u16, length: u16, start: CountedBytes } -> u8;
    OsalNvDelete = 0x2112 { id: u16, length: u16 } -> u8;
    OsalNvLength = 0x2113 { id: u16 } -> u16;
    OsalNvRead = 0x211c { id: u16, offset: u16 } -> (u8, CountedBytes);
    OsalNvWrite = 0x211d { id: u16, offset: u16, value: CountedBytes<u16> } -> u8;
    NvLength = 0x2132 { item_id: NvItemId } -> u8;
    NvRead = 0x2133 { item_id: NvItemId, offset: u16, length: u8 } -> (u8, CountedBytes);
    NvWrite = 0x2134 { item_id: NvItemId, offset: u16, value: CountedBytes } -> u8;
    AfRegister = 0x2400 {
        endpoint: u8, profile: u16, device_type: u16, version: u8, latency: u8,
        inputs: CountedList<u16>, outputs: CountedList<u16>,
    } -> u8;
    AfDataRequest = 0x2401 {
        address: u16, endpoint: u8, source_endpoint: u8, cluster: u16, tag: u8,
        options: u8, radius: u8, data: CountedBytes,
    } -> u8;
    AfDataRequestExt = 0x2402 {
        mode: u8, address: PaddedAddress, endpoint: u8, pan_id: u16, source_endpoint: u8, cluster: u16,
        tag: u8, options: u8, radius: u8, data: CountedBytes<u16>,
    } -> u8;
    AfDataConfirm = 0x4480 { status: u8, endpoint: u8, tag: u8 };
    AfIncomingMessage = 0x4481 {
        group: u16, cluster: u16, address: u16, source_endpoint: u8, endpoint: u8,
        was_broadcast: u8, link_quality: u8, secured: u8, timestamp: u32, sequence: u8,
        data: CountedBytes, last_hop: Option<u16>, radius: Option<u8>,
    };
    ZdoSimpleDescRequest = 0x2504 { to: u16, address: u16, endpoint: u8 } -> u8;
    ZdoBindRequest = 0x2521 { to: u16, binding: BindRequest } -> u8;
    ZdoPermitJoinRequest = 0x2536 { mode: u8, to: u16, seconds: u8, trust_center: u8 } -> u8;
    /// Asks for ZDO messages as they came over the air.
    ZdoRegisterCallback = 0x253e { cluster: u16 } -> u8;
    ZdoStartupFromApp = 0x2540 { delay: u16 } -> u8;
    ZdoRouteDiscovery = 0x2545 { address: u16, options: u8, radius: u8 } -> u8;
    ZdoFindGroup = 0x254a { endpoint: u8, group: u16 } -> (u8, TrailingBytes);
    ZdoAddGroup = 0x254b { endpoint: u8, group: u16, name: TrailingBytes } -> u8;
    ZdoNetworkInfo = 0x2550 {} -> NetworkInfoResponse;
    ZdoSimpleDescResponse = 0x4584 { from: u16, response: DescriptorResponse<SizedSimpleDescriptor> };
    ZdoActiveEpResponse = 0x4585 { from: u16, response: DescriptorResponse<CountedList<u8>> };
    ZdoPermitJoinResponse = 0x45b6 { from: u16, status: u8 };
    ZdoStateChange = 0x45c0 { state: u8 };
    ZdoDeviceAnnounce = 0x45c1 { from: u16, address: u16, ieee: Ieee, capabilities: u8 };
    ZdoSourceRoute = 0x45c4 { address: u16, relays: CountedList<u16> };
    ZdoLeaveIndication = 0x45c9 { address: u16, ieee: Ieee, requested: u8, children_too: u8, rejoins: u8 };
    ZdoTrustCenterDevice = 0x45ca { address: u16, ieee: Ieee, parent: u16 };
    ZdoIncomingMessage = 0x45ff {
        from: u16, was_broadcast: u8, cluster: u16, secured: u8, sequence: u8, to: u16, data: TrailingBytes,
    };
    UtilGetDeviceInfo = 0x2700 {} -> DeviceInfoResponse;
    /// The reply begins with the child's address, its index and its relation.
    AssocGetWithAddress = 0x274a { ieee: Ieee, address: u16 } -> (u16, u16, u8);
    AssocRemove = 0x2763 { ieee: Ieee } -> u8;
    AssocAdd = 0x2764 { ieee: Ieee, address: u16, relation: u8 } -> u8;
    BdbStartCommissioning = 0x2f05 { mode: u8 } -> u8;
    BdbSetChannel = 0x2f08 { primary: u8, mask: u32 } -> u8;
    BdbCommissioningNotification = 0x4f80 { status: u8, mode: u8, remaining: u8 };
    /// Only its reply exists: an error, and the command that was not understood.
    RpcError = 0x2000 {} -> (u8, u16);
}

records! {
    /// `product` is 0 for Z-Stack 1.2, 1 for 3.x.0 and 2 for 3.0.x.
    SysVersionResponse {
        transport: u8, product: u8, major: u8, minor: u8, patch: u8,
        revision: Option<u32>, bootloader: Option<u8>, bootloader_revision: Option<u32>,
    }
    NvItemId { system: u8, table: u16, index: u16 }
    DeviceInfoResponse {
        status: u8, ieee: Ieee, address: u16, roles: u8, state: u8, children: CountedList<u16>,
    }
    NetworkInfoResponse {
        address: u16, state: u8, pan_id: u16, parent: u16, extended_pan_id: Ieee,
        parent_ieee: Ieee, channel: u8,
    }
}

/// Values of `mode` in the commands that have one.
pub(crate) mod mode {
    pub(crate) const GROUP: u8 = 0x01;
    pub(crate) const UNICAST: u8 = 0x02;
    pub(crate) const BROADCAST: u8 = 0x0f;
}

/// A short address in a field with room for a long one.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct PaddedAddress(pub(crate) u16);

impl WireFormat for PaddedAddress {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        Ok(Self(from.get::<Ieee>()?.0 as u16))
    }

    fn write(&self, to: &mut WireWriter) {
        Ieee(self.0.into()).write(to);
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        self.0.to_field_value(encoding)
    }
}

impl From<SimpleDescriptor> for AfRegister {
    fn from(descriptor: SimpleDescriptor) -> Self {
        let SimpleDescriptor { endpoint, profile, device_type, version, inputs, outputs } = descriptor;
        Self { endpoint, profile, device_type, version, latency: 0, inputs, outputs }
    }
}
