//! The EZSP commands that the driver or the emulator speaks. A callback's
//! fields are declared as its request.

use super::frame::{Status, Tag};
use crate::zigbee::wire::{Bytes, Ieee, Key, Many, Narrow, Wide, messages, records};

pub(crate) mod config {
    pub(crate) const MULTICAST_TABLE_SIZE: u8 = 0x06;
    pub(crate) const STACK_PROFILE: u8 = 0x0c;
    pub(crate) const SECURITY_LEVEL: u8 = 0x0d;
    pub(crate) const MAX_CHILDREN: u8 = 0x11;
    pub(crate) const INDIRECT_TIMEOUT: u8 = 0x12;
    pub(crate) const CHILD_TIMEOUT: u8 = 0x13;
    pub(crate) const TRUST_CENTER_CACHE: u8 = 0x19;
    pub(crate) const KEY_TABLE_SIZE: u8 = 0x1e;
}

pub(crate) const TRUST_CENTER_POLICY: u8 = 0x00;
/// Bits of the trust center's policy.
pub(crate) const ALLOW_JOINS: u8 = 0x01;
pub(crate) const ALLOW_REJOINS: u8 = 0x02;

pub(crate) const FRAME_COUNTER_VALUE: u8 = 0x23;
/// The token that overrides the factory's IEEE address, and can be written again.
pub(crate) const IEEE_TOKEN: u32 = 0xe12a;
pub(crate) const NETWORK_KEY: u8 = 1;
pub(crate) const TRUST_CENTER_KEY: u8 = 2;
pub(crate) const COORDINATOR: u8 = 1;
/// The bit of `SetSecurity::options` that keeps the frame counter.
pub(crate) const KEEP_COUNTER: u16 = 0x1000;

/// Values of `JoinChanged::status`; the others are rejoins.
pub(crate) const FIRST_JOIN: u8 = 1;
pub(crate) const LEFT: u8 = 2;
pub(crate) const DENIED: u8 = 2;

messages! {
    Version = 0x0000 { wanted: u8 } -> Release;
    AddEndpoint = 0x0002 {
        endpoint: u8, profile: u16, device_type: u16, version: u8, input_count: u8,
        output_count: u8, clusters: Many<u16>,
    } -> Status;
    Nop = 0x0005 {};
    SetConcentrator = 0x0010 {
        on: u8, kind: u16, min_seconds: u16, max_seconds: u16, route_errors: u8,
        delivery_failures: u8, max_hops: u8,
    } -> Status;
    SetManufacturer = 0x0015 { code: u16 } -> Option<Status>;
    NetworkInit = 0x0017 { options: u16 } -> Status;
    NetworkState = 0x0018 {} -> u8;
    StackChanged = 0x0019 { status: Status };
    FormNetwork = 0x001e { network: Network } -> Status;
    LeaveNetwork = 0x0020 { options: Wide<u8> } -> Status;
    PermitJoining = 0x0022 { seconds: u8 } -> Status;
    JoinChanged = 0x0024 { address: u16, ieee: Ieee, status: u8, decision: u8, parent: u16 };
    OwnAddress = 0x0026 {} -> Ieee;
    GetNetwork = 0x0028 {} -> (Status, u8, Network);
    SendUnicast = 0x0034 { kind: u8, address: u16, aps: Aps, tag: Tag, data: Bytes } -> Accepted;
    SendBroadcast = 0x0036 {
        alias: Wide<u16>, address: u16, alias_sequence: Wide<u8>, aps: Aps, radius: u8, tag: Tag, data: Bytes,
    } -> Accepted;
    SendMulticast = 0x0038 {
        aps: Aps, hops: u8, outside_radius: Narrow<u8>, address: Wide<u16>, alias: Wide<u16>,
        alias_sequence: Wide<u8>, tag: Tag, data: Bytes,
    } -> Accepted;
    MessageSent = 0x003f {
        status: Wide<Status>, kind: u8, address: u16, aps: Aps, tag: Tag, old_status: Narrow<Status>, data: Bytes,
    };
    Incoming = 0x0045 {
        kind: u8, aps: Aps, old_signal: Narrow<Signal>, address: u16, ieee: Wide<Ieee>,
        binding_index: u8, address_index: u8, signal: Wide<Signal>, timestamp: Wide<u32>, data: Bytes,
    };
    GetChild = 0x004a { index: u8 } -> (Status, Option<Child>);
    GetConfig = 0x0052 { id: u8 } -> (Status, u16);
    SetConfig = 0x0053 { id: u8, value: u16 } -> Status;
    SetPolicy = 0x0055 { id: u8, decision: u8 } -> Status;
    InvalidCommand = 0x0058 {} -> Status;
    DiscoverRoutes = 0x005a { mode: u8 } -> u32;
    GetGroup = 0x0063 { index: u8 } -> (Status, Group);
    SetGroup = 0x0064 { index: u8, entry: Group } -> Status;
    SetSecurity = 0x0068 {
        options: u16, trust_center_key: Key, network_key: Key, key_sequence: u8, trust_center: Ieee,
    } -> Status;
    ClearJoinKeys = 0x006b {};
    SetExtendedTimeout = 0x007e { ieee: Ieee, on: u8 } -> Wide<Status>;
    GetValue = 0x00aa { id: u8 } -> (Status, Bytes);
    SetValue = 0x00ab { id: u8, value: Bytes } -> Status;
    ClearLinkKeys = 0x00b1 {} -> Status;
    GetToken = 0x0102 { token: u32, index: u32 } -> (Status, Option<Bytes<u32>>);
    SetToken = 0x0103 { token: u32, index: u32, value: Bytes<u32> } -> Status;
    ImportLinkKey = 0x010e { index: u8, ieee: Ieee, key: Key } -> u32;
    ExportLinkKey = 0x010f { index: u8 } -> ExportedLinkKey;
    ImportJoinKey = 0x0111 { ieee: Ieee, key: Key, flags: Narrow<u8> } -> u32;
    ExportKey = 0x0114 { context: KeyContext } -> ExportedKey;
    NetworkKeyInfo = 0x0116 {} -> (u32, KeyInfo);
}

/// The commands that only the dongle sends.
pub(crate) const CALLBACKS: [u16; 4] = [0x0019, 0x0024, 0x003f, 0x0045];

records! {
    Release { version: u8, stack_type: u8, stack_version: u16 }
    Aps {
        profile: u16, cluster: u16, source_endpoint: u8, endpoint: u8, options: u16, group: u16, sequence: u8,
    }
    Accepted { status: Status, sequence: u8 }
    Signal { link_quality: u8, strength: i8 }
    Network {
        extended_pan_id: Ieee, pan_id: u16, power: i8, channel: u8, join_method: u8, manager: u16,
        update_id: u8, channels: u32,
    }
    Child { ieee: Ieee, role: u8, address: u16 }
    Group { group: u16, endpoint: u8, network: u8 }
    KeyContext { kind: u8, index: u8, derived: u16, ieee: Ieee, network: u8, flags: u8, permissions: u32 }
    KeyInfo { is_set: u8, has_alternate: u8, sequence: u8, alternate_sequence: u8, frame_counter: u32 }
    ExportedKey { status: Wide<u32>, key: Key, old_status: Narrow<u32>, context: Wide<KeyContext> }
    ExportedLinkKey {
        status: Wide<u32>, context: Wide<KeyContext>, old_ieee: Narrow<Ieee>, key: Key, flags: u16,
        sent: u32, received: u32, lifetime: u16, old_status: Narrow<u32>,
    }
}
