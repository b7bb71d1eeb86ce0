//! Zigbee Device Objects: what every device answers on endpoint 0. On the air a
//! sequence number comes before each of these.

use super::wire::{
    CountedList, DecodeError, Encoding, FieldValue, Ieee, WireFormat, WireReader, WireWriter, messages,
    records,
};

/// This bit is set in the cluster number of a response.
pub(crate) const RESPONSE: u16 = 0x8000;
pub(crate) const NOT_SUPPORTED: u8 = 0x84;
/// The capability of a device whose receiver is always on.
pub(crate) const RX_ON_WHEN_IDLE: u8 = 0x08;

messages! {
    NwkAddrRequest = 0x0000 { ieee: Ieee, request_type: u8, start: u8 } -> AddrResponse;
    IeeeAddrRequest = 0x0001 { address: u16, request_type: u8, start: u8 } -> AddrResponse;
    NodeDescRequest = 0x0002 { address: u16 } -> DescriptorResponse<NodeDescriptor>;
    SimpleDescRequest = 0x0004 { address: u16, endpoint: u8 } -> DescriptorResponse<SizedSimpleDescriptor>;
    ActiveEpRequest = 0x0005 { address: u16 } -> DescriptorResponse<CountedList<u8>>;
    DeviceAnnounce = 0x0013 { address: u16, ieee: Ieee, capabilities: u8 };
    BindRequest = 0x0021 { source: Ieee, endpoint: u8, cluster: u16, target: BindingDestination } -> u8;
    UnbindRequest = 0x0022 { source: Ieee, endpoint: u8, cluster: u16, target: BindingDestination } -> u8;
    MgmtLeaveRequest = 0x0034 { ieee: Ieee, options: u8 } -> u8;
    MgmtPermitJoiningRequest = 0x0036 { seconds: u8, trust_center: u8 } -> u8;
}

/// A status, the device's address and, on success, what was asked for.
pub(crate) type DescriptorResponse<T> = (u8, u16, Option<T>);

records! {
    AddrResponse { status: u8, ieee: Ieee, address: u16 }
    NodeDescriptor {
        role: u8, bands: u8, capabilities: u8, manufacturer: u16, buffer_size: u8,
        incoming_size: u16, server_mask: u16, outgoing_size: u16, descriptors: u8,
    }
    SimpleDescriptor {
        endpoint: u8, profile: u16, device_type: u16, version: u8, inputs: CountedList<u16>,
        outputs: CountedList<u16>,
    }
}

/// A simple descriptor after its length, which some devices get wrong.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SizedSimpleDescriptor(pub(crate) SimpleDescriptor);

impl WireFormat for SizedSimpleDescriptor {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        from.take(1)?;
        from.get().map(Self)
    }

    fn write(&self, to: &mut WireWriter) {
        CountedList(self.0.encode()).write(to);
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        self.0.to_field_value(encoding)
    }
}

/// Where a binding points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BindingDestination {
    Group(u16),
    Endpoint(Ieee, u8),
}

impl Default for BindingDestination {
    fn default() -> Self {
        Self::Group(0)
    }
}

impl WireFormat for BindingDestination {
    fn read(from: &mut WireReader<'_>) -> Result<Self, DecodeError> {
        match from.get::<u8>()? {
            1 => Ok(Self::Group(from.get()?)),
            3 => Ok(Self::Endpoint(from.get()?, from.get()?)),
            _ => Err(DecodeError("its address mode is unknown")),
        }
    }

    fn write(&self, to: &mut WireWriter) {
        match *self {
            Self::Group(group) => (1u8, group).write(to),
            Self::Endpoint(ieee, endpoint) => (3u8, ieee, endpoint).write(to),
        }
    }

    fn to_field_value(&self, encoding: Encoding) -> FieldValue {
        match *self {
            Self::Group(group) => (1u8, group).to_field_value(encoding),
            Self::Endpoint(ieee, endpoint) => (3u8, ieee, endpoint).to_field_value(encoding),
        }
    }
}
