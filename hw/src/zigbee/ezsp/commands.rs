//! The EZSP commands that the driver or the emulator speaks. A callback's
//! fields are declared as its request.

use super::frame::{EzspStatus, MessageTag};
use crate::zigbee::wire::{
    BeforeEzsp14, CountedBytes, Ieee, Repeated, SecurityKey, SinceEzsp14, messages, records,
};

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
/// This and the next are bits of the trust center's policy.
pub(crate) const ALLOW_JOINS: u8 = 0x01;
pub(crate) const ALLOW_REJOINS: u8 = 0x02;

pub(crate) const FRAME_COUNTER_VALUE: u8 = 0x23;
pub(crate) const APS_FRAME_COUNTER_VALUE: u8 = 0x24;
/// The token that holds a `NetworkManagement`.
pub(crate) const NETWORK_MANAGEMENT_TOKEN: u32 = 0x0001_e125;
/// The token that holds a `StoredChild` at each index.
pub(crate) const CHILD_TABLE_TOKEN: u32 = 0x0001_0580;
/// The flag without which the stack ignores a `StoredChild`.
pub(crate) const CHILD_IS_PRESENT: u8 = 0x80;
pub(crate) const SLEEPY_END_DEVICE: u8 = 4;
/// The token that overrides the factory's IEEE address, and can be written again.
pub(crate) const IEEE_TOKEN: u32 = 0xe12a;
pub(crate) const NETWORK_KEY: u8 = 1;
pub(crate) const TRUST_CENTER_KEY: u8 = 2;
pub(crate) const COORDINATOR: u8 = 1;
/// The bit of `SetInitialSecurityState::options` that keeps the frame counter.
pub(crate) const KEEP_COUNTER: u16 = 0x1000;

/// Values of `TrustCenterJoinHandler::status`. The others are rejoins.
pub(crate) const FIRST_JOIN: u8 = 1;
pub(crate) const LEFT: u8 = 2;
/// The value of `TrustCenterJoinHandler::decision` for a device that was not let in.
pub(crate) const DENIED: u8 = 2;

messages! {
    EzspVersion = 0x0000 { wanted: u8 } -> VersionResponse;
    AddEndpoint = 0x0002 {
        endpoint: u8, profile: u16, device_type: u16, version: u8, input_count: u8,
        output_count: u8, clusters: Repeated<u16>,
    } -> EzspStatus;
    Nop = 0x0005 {};
    SetConcentrator = 0x0010 {
        on: u8, kind: u16, min_seconds: u16, max_seconds: u16, route_errors: u8,
        delivery_failures: u8, max_hops: u8,
    } -> EzspStatus;
    SetManufacturerCode = 0x0015 { code: u16 } -> Option<EzspStatus>;
    NetworkInit = 0x0017 { options: u16 } -> EzspStatus;
    NetworkState = 0x0018 {} -> u8;
    StackStatusHandler = 0x0019 { status: EzspStatus };
    FormNetwork = 0x001e { network: NetworkParameters } -> EzspStatus;
    LeaveNetwork = 0x0020 { options: SinceEzsp14<u8> } -> EzspStatus;
    PermitJoining = 0x0022 { seconds: u8 } -> EzspStatus;
    TrustCenterJoinHandler = 0x0024 { address: u16, ieee: Ieee, status: u8, decision: u8, parent: u16 };
    GetEui64 = 0x0026 {} -> Ieee;
    GetNetworkParameters = 0x0028 {} -> (EzspStatus, u8, NetworkParameters);
    SendUnicast = 0x0034 {
        kind: u8, address: u16, aps: ApsFrame, tag: MessageTag, data: CountedBytes,
    } -> SendResponse;
    SendBroadcast = 0x0036 {
        alias: SinceEzsp14<u16>, address: u16, alias_sequence: SinceEzsp14<u8>, aps: ApsFrame, radius: u8,
        tag: MessageTag, data: CountedBytes,
    } -> SendResponse;
    SendMulticast = 0x0038 {
        aps: ApsFrame, hops: u8, outside_radius: BeforeEzsp14<u8>, address: SinceEzsp14<u16>,
        alias: SinceEzsp14<u16>, alias_sequence: SinceEzsp14<u8>, tag: MessageTag, data: CountedBytes,
    } -> SendResponse;
    MessageSentHandler = 0x003f {
        status: SinceEzsp14<EzspStatus>, kind: u8, address: u16, aps: ApsFrame, tag: MessageTag,
        old_status: BeforeEzsp14<EzspStatus>, data: CountedBytes,
    };
    IncomingMessageHandler = 0x0045 {
        kind: u8, aps: ApsFrame, old_signal: BeforeEzsp14<SignalQuality>, address: u16,
        ieee: SinceEzsp14<Ieee>, binding_index: u8, address_index: u8, signal: SinceEzsp14<SignalQuality>,
        timestamp: SinceEzsp14<u32>, data: CountedBytes,
    };
    GetChildData = 0x004a { index: u8 } -> (EzspStatus, Option<ChildData>);
    GetConfigurationValue = 0x0052 { id: u8 } -> (EzspStatus, u16);
    SetConfigurationValue = 0x0053 { id: u8, value: u16 } -> EzspStatus;
    SetPolicy = 0x0055 { id: u8, decision: u8 } -> EzspStatus;
    InvalidCommand = 0x0058 {} -> EzspStatus;
    SetSourceRouteDiscoveryMode = 0x005a { mode: u8 } -> u32;
    LookupEui64ByNodeId = 0x0061 { address: u16 } -> (EzspStatus, Ieee);
    GetMulticastTableEntry = 0x0063 { index: u8 } -> (EzspStatus, MulticastTableEntry);
    SetMulticastTableEntry = 0x0064 { index: u8, entry: MulticastTableEntry } -> EzspStatus;
    SetInitialSecurityState = 0x0068 {
        options: u16, trust_center_key: SecurityKey, network_key: SecurityKey, key_sequence: u8,
        trust_center: Ieee,
    } -> EzspStatus;
    ClearTransientLinkKeys = 0x006b {};
    SetExtendedTimeout = 0x007e { ieee: Ieee, on: u8 } -> SinceEzsp14<EzspStatus>;
    GetValue = 0x00aa { id: u8 } -> (EzspStatus, CountedBytes);
    SetValue = 0x00ab { id: u8, value: CountedBytes } -> EzspStatus;
    /// The fields after the child's address are not used.
    SetChildData = 0x00ac { index: u8, child: ChildData, unused: [u8; 7] } -> EzspStatus;
    ClearKeyTable = 0x00b1 {} -> EzspStatus;
    GetTokenData = 0x0102 { token: u32, index: u32 } -> (EzspStatus, Option<CountedBytes<u32>>);
    SetTokenData = 0x0103 { token: u32, index: u32, value: CountedBytes<u32> } -> EzspStatus;
    ImportLinkKey = 0x010e { index: u8, ieee: Ieee, key: SecurityKey } -> u32;
    ExportLinkKeyByIndex = 0x010f { index: u8 } -> ExportedLinkKey;
    ImportTransientKey = 0x0111 { ieee: Ieee, key: SecurityKey, flags: BeforeEzsp14<u8> } -> u32;
    ExportKey = 0x0114 { context: KeyContext } -> ExportedKey;
    GetNetworkKeyInfo = 0x0116 {} -> (u32, NetworkKeyInfo);
}

/// The commands that only the dongle sends.
pub(crate) const CALLBACKS: [u16; 4] = [0x0019, 0x0024, 0x003f, 0x0045];

records! {
    VersionResponse { version: u8, stack_type: u8, stack_version: u16 }
    ApsFrame {
        profile: u16, cluster: u16, source_endpoint: u8, endpoint: u8, options: u16, group: u16, sequence: u8,
    }
    SendResponse { status: EzspStatus, sequence: u8 }
    SignalQuality { link_quality: u8, strength: i8 }
    NetworkParameters {
        extended_pan_id: Ieee, pan_id: u16, power: i8, channel: u8, join_method: u8, manager: u16,
        update_id: u8, channels: u32,
    }
    ChildData { ieee: Ieee, role: u8, address: u16 }
    StoredChild { ieee: Ieee, address: u16, flags: u8 }
    NetworkManagement { channels: u32, manager: u16, update_id: u8, padding: u8 }
    MulticastTableEntry { group: u16, endpoint: u8, network: u8 }
    KeyContext { kind: u8, index: u8, derived: u16, ieee: Ieee, network: u8, flags: u8, permissions: u32 }
    NetworkKeyInfo { is_set: u8, has_alternate: u8, sequence: u8, alternate_sequence: u8, frame_counter: u32 }
    ExportedKey {
        status: SinceEzsp14<u32>, key: SecurityKey, old_status: BeforeEzsp14<u32>,
        context: SinceEzsp14<KeyContext>,
    }
    ExportedLinkKey {
        status: SinceEzsp14<u32>, context: SinceEzsp14<KeyContext>, old_ieee: BeforeEzsp14<Ieee>,
        key: SecurityKey, flags: u16, tx_counter: u32, rx_counter: u32, lifetime: u16,
        old_status: BeforeEzsp14<u32>,
    }
}
