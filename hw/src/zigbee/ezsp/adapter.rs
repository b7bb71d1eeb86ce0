//! Configures an EmberZNet dongle, sends through it and lets devices join.

use super::commands::{self as ezsp, config};
use super::frame::{EzspStatus, MessageTag, encoding};
use super::serial_protocol::{EzspProtocol, delivery_result};
use crate::zigbee::aps::{
    ApsPacket, BROADCAST_ROUTERS, BROADCAST_RX_ON_WHEN_IDLE, ENDPOINT, FIRST_BROADCAST, RADIUS, own_endpoints,
};
use crate::zigbee::byte_stream::ByteStream;
use crate::zigbee::ncp::{DeliveryError, NcpClient, NcpProtocol};
use crate::zigbee::wire::{Ieee, Repeated, SecurityKey, WireMessage};
use crate::zigbee::{DongleError, zcl, zdo};

/// The well-known link key under which a joining device receives the network key.
const JOIN_KEY: SecurityKey = SecurityKey(*b"ZigBeeAlliance09");
/// The APS options for retries, route discovery and address discovery.
const UNICAST_OPTIONS: u16 = 0x1140;
/// With this, routers outside a group repeat its frames however far they have come.
const UNLIMITED_RADIUS: u8 = 7;

/// A firmware whose value is already larger refuses some of these, which does no harm.
const CONFIGURATION: [(u8, u16); 6] = [
    (config::STACK_PROFILE, 2),
    (config::SECURITY_LEVEL, 5),
    (config::TRUST_CENTER_CACHE, 2),
    (config::INDIRECT_TIMEOUT, 7680),
    (config::MAX_CHILDREN, 32),
    // This is 2^8 minutes, since some sensors report only once an hour.
    (config::CHILD_TIMEOUT, 8),
];

const POLICIES: [(u8, u8); 3] = [
    (ezsp::TRUST_CENTER_POLICY, ezsp::ALLOW_REJOINS),
    // A device that asks for a trust center link key gets its current one.
    (0x05, 0x51),
    // Keys for use between two devices are refused.
    (0x06, 0x60),
];

pub(crate) struct EmberAdapter {
    pub(crate) ncp: NcpClient,
    pub(super) version_info: ezsp::VersionResponse,
}

impl EmberAdapter {
    pub(crate) async fn connect(mut stream: ByteStream) -> Result<Self, DongleError> {
        let mut protocol = EzspProtocol::default();
        protocol.reset(&mut stream).await?;
        let version_info = protocol.version_info.clone();
        let ncp = NcpClient::start(stream, protocol, encoding(version_info.version));
        let ember = Self { ncp, version_info };
        ember.configure().await?;
        Ok(ember)
    }

    pub(crate) fn firmware(&self) -> String {
        let [high, low] = self.version_info.stack_version.to_be_bytes();
        format!("EmberZNet {}.{}.{}, EZSP {}", high >> 4, high & 15, low >> 4, self.version_info.version)
    }

    /// Calls a command, and turns any status but success into an error.
    pub(super) async fn call_checked<T: WireMessage<Reply = EzspStatus>>(
        &self,
        command: &T,
    ) -> Result<(), DongleError> {
        self.check::<T>(self.ncp.call(command).await?)
    }

    pub(super) fn check<T: WireMessage>(&self, status: EzspStatus) -> Result<(), DongleError> {
        match status.number(encoding(self.version_info.version)) {
            0 => Ok(()),
            number => Err(DongleError::refused(T::NAME, number)),
        }
    }

    /// Sets all that the dongle forgets at a reset.
    pub(super) async fn configure(&self) -> Result<(), DongleError> {
        self.ncp.call(&ezsp::EzspVersion { wanted: self.version_info.version }).await?;
        for (id, value) in CONFIGURATION {
            self.ncp.call(&ezsp::SetConfigurationValue { id, value }).await?;
        }
        for (id, decision) in POLICIES {
            self.call_checked(&ezsp::SetPolicy { id, decision }).await?;
        }
        for zdo::SimpleDescriptor { endpoint, profile, device_type, version, inputs, outputs } in
            own_endpoints()
        {
            let (input_count, output_count) = (inputs.0.len() as u8, outputs.0.len() as u8);
            let clusters = Repeated([inputs.0, outputs.0].concat());
            let add = ezsp::AddEndpoint {
                endpoint,
                profile,
                device_type,
                version,
                input_count,
                output_count,
                clusters,
            };
            // Some firmwares have an endpoint built in, and refuse a second of its number.
            self.ncp.call(&add).await?;
        }
        Ok(())
    }

    /// Looks in the dongle's tables of children, neighbours and addresses.
    pub(crate) async fn look_up_ieee(&self, address: u16) -> Option<Ieee> {
        let (status, ieee) = self.ncp.call(&ezsp::LookupEui64ByNodeId { address }).await.ok()?;
        (status == EzspStatus::OK && ieee.is_real()).then_some(ieee)
    }

    pub(crate) async fn send(&self, address: u16, packet: &ApsPacket) -> Result<(), DeliveryError> {
        let confirm = self.ncp.expect_confirm(address);
        let (tag, data) = (MessageTag(confirm.tag.into()), packet.payload.clone().into());
        let mut aps = aps_frame(packet);
        if address >= FIRST_BROADCAST {
            let (alias, alias_sequence) = (0xffff.into(), 0.into());
            let request =
                ezsp::SendBroadcast { alias, address, alias_sequence, aps, radius: RADIUS, tag, data };
            return delivery_result(self.ncp.submit(&request).await?.status);
        }
        aps.options = UNICAST_OPTIONS;
        let request = ezsp::SendUnicast { kind: 0, address, aps, tag, data };
        delivery_result(self.ncp.submit(&request).await?.status)?;
        confirm.wait().await
    }

    pub(crate) async fn send_to_group(&self, group: u16, packet: &ApsPacket) -> Result<(), DeliveryError> {
        let confirm = self.ncp.expect_confirm(BROADCAST_RX_ON_WHEN_IDLE);
        let request = ezsp::SendMulticast {
            aps: ezsp::ApsFrame { group, ..aps_frame(packet) },
            hops: RADIUS,
            outside_radius: UNLIMITED_RADIUS.into(),
            address: BROADCAST_RX_ON_WHEN_IDLE.into(),
            alias: 0xffff.into(),
            alias_sequence: 0.into(),
            tag: MessageTag(confirm.tag.into()),
            data: packet.payload.clone().into(),
        };
        delivery_result(self.ncp.submit(&request).await?.status)
    }

    pub(crate) async fn permit_join(&self, seconds: u8) -> Result<(), DongleError> {
        let mut decision = ezsp::ALLOW_REJOINS;
        if seconds == 0 {
            self.ncp.call(&ezsp::ClearTransientLinkKeys {}).await?;
        } else {
            decision |= ezsp::ALLOW_JOINS;
            let import = ezsp::ImportTransientKey { ieee: Ieee::ANY, key: JOIN_KEY, flags: 0.into() };
            match self.ncp.call(&import).await? {
                0 => {}
                status => return Err(DongleError::refused(ezsp::ImportTransientKey::NAME, status)),
            }
        }
        self.call_checked(&ezsp::SetPolicy { id: ezsp::TRUST_CENTER_POLICY, decision }).await?;
        self.call_checked(&ezsp::PermitJoining { seconds }).await?;
        let packet = ApsPacket::zdo(0, &zdo::MgmtPermitJoiningRequest { seconds, trust_center: 1 });
        self.send(BROADCAST_ROUTERS, &packet)
            .await
            .map_err(|why| DongleError(format!("the routers were not told: {why}")))
    }

    pub(crate) async fn subscribe_to_group(&self, index: usize, group: u16) -> Result<bool, DongleError> {
        let Ok(index) = index.try_into() else {
            return Ok(false);
        };
        let entry = ezsp::MulticastTableEntry { group, endpoint: ENDPOINT, network: 0 };
        Ok(self.ncp.call(&ezsp::SetMulticastTableEntry { index, entry }).await? == EzspStatus::OK)
    }
}

fn aps_frame(packet: &ApsPacket) -> ezsp::ApsFrame {
    ezsp::ApsFrame {
        profile: if packet.endpoint == 0 { 0 } else { zcl::HOME_AUTOMATION },
        cluster: packet.cluster,
        source_endpoint: packet.own_endpoint(),
        endpoint: packet.endpoint,
        ..Default::default()
    }
}
