//! Zigbee Device Objects: what every device answers on endpoint 0. On the air a
//! sequence number comes before each of these.

use super::wire::{Dialect, Ieee, List, Malformed, Reader, Shown, Wire, Writer, messages, records};

/// Set in the cluster number of a reply.
pub(crate) const REPLY: u16 = 0x8000;
pub(crate) const NOT_SUPPORTED: u8 = 0x84;
/// The capability of a device whose receiver is always on.
pub(crate) const ALWAYS_LISTENS: u8 = 0x08;

messages! {
    NetworkAddress = 0x0000 { ieee: Ieee, request_type: u8, start: u8 } -> Addresses;
    IeeeAddress = 0x0001 { address: u16, request_type: u8, start: u8 } -> Addresses;
    DescribeNode = 0x0002 { address: u16 } -> About<NodeDescriptor>;
    DescribeEndpoint = 0x0004 { address: u16, endpoint: u8 } -> About<Measured>;
    ListEndpoints = 0x0005 { address: u16 } -> About<List<u8>>;
    Announce = 0x0013 { address: u16, ieee: Ieee, capabilities: u8 };
    Bind = 0x0021 { source: Ieee, endpoint: u8, cluster: u16, target: Target } -> u8;
    Unbind = 0x0022 { source: Ieee, endpoint: u8, cluster: u16, target: Target } -> u8;
    Leave = 0x0034 { ieee: Ieee, options: u8 } -> u8;
    PermitJoining = 0x0036 { seconds: u8, trust_center: u8 } -> u8;
}

/// A status, the device's address and, if all is well, what was asked for.
pub(crate) type About<T> = (u8, u16, Option<T>);

records! {
    Addresses { status: u8, ieee: Ieee, address: u16 }
    NodeDescriptor {
        role: u8, bands: u8, capabilities: u8, manufacturer: u16, buffer_size: u8,
        incoming_size: u16, server_mask: u16, outgoing_size: u16, descriptors: u8,
    }
    SimpleDescriptor {
        endpoint: u8, profile: u16, device_type: u16, version: u8, inputs: List<u16>, outputs: List<u16>,
    }
}

/// A simple descriptor after its length, which some devices get wrong.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Measured(pub(crate) SimpleDescriptor);

impl Wire for Measured {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        from.take(1)?;
        from.get().map(Self)
    }

    fn write(&self, to: &mut Writer) {
        List(self.0.encode()).write(to);
    }

    fn show(&self, dialect: Dialect) -> Shown {
        self.0.show(dialect)
    }
}

/// Where a binding points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    Group(u16),
    Endpoint(Ieee, u8),
}

impl Default for Target {
    fn default() -> Self {
        Self::Group(0)
    }
}

impl Wire for Target {
    fn read(from: &mut Reader<'_>) -> Result<Self, Malformed> {
        match from.get::<u8>()? {
            1 => Ok(Self::Group(from.get()?)),
            3 => Ok(Self::Endpoint(from.get()?, from.get()?)),
            _ => Err(Malformed("its address mode is unknown")),
        }
    }

    fn write(&self, to: &mut Writer) {
        match *self {
            Self::Group(group) => (1u8, group).write(to),
            Self::Endpoint(ieee, endpoint) => (3u8, ieee, endpoint).write(to),
        }
    }

    fn show(&self, dialect: Dialect) -> Shown {
        match *self {
            Self::Group(group) => (1u8, group).show(dialect),
            Self::Endpoint(ieee, endpoint) => (3u8, ieee, endpoint).show(dialect),
        }
    }
}
