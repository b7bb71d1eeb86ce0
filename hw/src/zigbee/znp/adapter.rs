//! Starts a Z-Stack dongle, sends through it and lets devices join.

use tracing::warn;

use super::commands::{self as znp, mode, status};
use super::nv_items::item;
use super::serial_protocol::{ZnpProtocol, delivery_result};
use crate::zigbee::DongleError;
use crate::zigbee::aps::{ApsPacket, BROADCAST_ROUTERS, ENDPOINT, FIRST_BROADCAST, RADIUS, own_endpoints};
use crate::zigbee::byte_stream::ByteStream;
use crate::zigbee::ncp::{DeliveryError, NcpClient};
use crate::zigbee::wire::{Encoding, Ieee, TrailingBytes, WireMessage};

const ASK_FOR_ACK: u8 = 0x10;
/// Earlier firmware never answers the commands that edit the table of children.
const FIRST_REVISION_WITH_CHILD_COMMANDS: u32 = 20_201_026;
/// The relations of a child that is an end device.
const END_DEVICE_RELATIONS: [u8; 2] = [1, 2];

pub(crate) struct ZStackAdapter {
    pub(crate) ncp: NcpClient,
    pub(super) version_info: znp::SysVersionResponse,
    /// How stored structures are laid out.
    pub(super) layout: Encoding,
}

impl ZStackAdapter {
    pub(crate) async fn connect(stream: ByteStream) -> Result<Self, DongleError> {
        let ncp = NcpClient::start(stream, ZnpProtocol::default(), Encoding::Packed);
        let version_info = ncp.call(&znp::SysVersion {}).await?;
        if version_info.product == 0 {
            return Err(DongleError(
                "the dongle runs Z-Stack 1.2; flash a Z-Stack 3 coordinator firmware".into(),
            ));
        }
        let layout = match ncp.call(&znp::OsalNvLength { id: item::KEY_AND_COUNTER }).await? {
            21 => Encoding::Packed,
            _ => Encoding::Aligned,
        };
        Ok(Self { ncp, version_info, layout })
    }

    pub(crate) fn firmware(&self) -> String {
        let family = if self.has_tables() { "3.x.0" } else { "3.0.x" };
        format!("Z-Stack {family}, revision {}", self.version_info.revision.unwrap_or(0))
    }

    pub(super) fn has_tables(&self) -> bool {
        self.version_info.product == 1
    }

    /// The 8-bit CC2530 and CC2531 have room for few frames.
    pub(crate) fn max_in_flight(&self) -> usize {
        if self.layout == Encoding::Aligned { 16 } else { 4 }
    }

    /// Calls a command, and turns any status but success into an error.
    pub(super) async fn call_checked<T: WireMessage<Reply = u8>>(
        &self,
        command: &T,
    ) -> Result<(), DongleError> {
        match self.ncp.call(command).await? {
            0 => Ok(()),
            status => Err(DongleError::refused(T::NAME, status.into())),
        }
    }

    /// Starts the stored network. The reset clears what another program registered.
    pub(super) async fn run_network(&self) -> Result<(), DongleError> {
        self.ncp.reset().await?;
        if self.ncp.call(&znp::UtilGetDeviceInfo {}).await?.state != znp::STATE_COORDINATOR {
            self.ncp.call(&znp::ZdoStartupFromApp { delay: 100 }).await?;
            self.ncp.until_running(true).await?;
        }
        for descriptor in own_endpoints() {
            let is_needed = descriptor.endpoint == ENDPOINT;
            match self.ncp.call(&znp::AfRegister::from(descriptor)).await? {
                0 | status::DUPLICATE => {}
                status if is_needed => {
                    return Err(DongleError::refused(znp::AfRegister::NAME, status.into()));
                }
                status => warn!(
                    "the dongle refused a further endpoint (status {status:#04x}); pair alarm sensors again that another program set up"
                ),
            }
        }
        self.call_checked(&znp::ZdoRegisterCallback { cluster: 0xffff }).await
    }

    pub(crate) async fn send(&self, address: u16, packet: &ApsPacket) -> Result<(), DeliveryError> {
        let ApsPacket { endpoint, cluster, .. } = *packet;
        let is_broadcast = address >= FIRST_BROADCAST;
        // Z-Stack confirms neither ZDO requests nor broadcasts reliably.
        if endpoint == 0 || is_broadcast {
            let mode = if is_broadcast { mode::BROADCAST } else { mode::UNICAST };
            return self.send_unconfirmed(mode, address, packet).await;
        }
        let confirm = self.ncp.expect_confirm(address);
        let (tag, radius) = (confirm.tag, RADIUS);
        let data = packet.payload.clone().into();
        let request = znp::AfDataRequest {
            address,
            endpoint,
            source_endpoint: ENDPOINT,
            cluster,
            tag,
            options: ASK_FOR_ACK,
            radius,
            data,
        };
        delivery_result(self.ncp.submit(&request).await?)?;
        confirm.wait().await
    }

    pub(crate) async fn send_to_group(&self, group: u16, packet: &ApsPacket) -> Result<(), DeliveryError> {
        self.send_unconfirmed(mode::GROUP, group, packet).await
    }

    async fn send_unconfirmed(
        &self,
        mode: u8,
        address: u16,
        packet: &ApsPacket,
    ) -> Result<(), DeliveryError> {
        // It has a tag of its own, so that a confirmation is not taken for another frame's.
        let confirm = self.ncp.expect_confirm(address);
        let request = znp::AfDataRequestExt {
            mode,
            address: znp::PaddedAddress(address),
            source_endpoint: packet.own_endpoint(),
            data: packet.payload.clone().into(),
            endpoint: packet.endpoint,
            cluster: packet.cluster,
            tag: confirm.tag,
            radius: RADIUS,
            ..Default::default()
        };
        delivery_result(self.ncp.submit(&request).await?)
    }

    pub(crate) async fn discover_route(&self, address: u16) -> Result<(), DongleError> {
        self.call_checked(&znp::ZdoRouteDiscovery { address, options: 0, radius: RADIUS }).await
    }

    /// Takes a device out of the dongle's table of children, and returns the command that puts it back.
    pub(crate) async fn remove_child(&self, ieee: Ieee, address: u16) -> Option<znp::AssocAdd> {
        if !self.has_tables() || self.version_info.revision? < FIRST_REVISION_WITH_CHILD_COMMANDS {
            return None;
        }
        let (address, _, relation) = self.ncp.call(&znp::AssocGetWithAddress { ieee, address }).await.ok()?;
        if address >= FIRST_BROADCAST || !END_DEVICE_RELATIONS.contains(&relation) {
            return None;
        }
        self.ncp.call(&znp::AssocRemove { ieee }).await.ok()?;
        Some(znp::AssocAdd { ieee, address, relation })
    }

    /// This needs Z-Stack's own command. A plain ZDO broadcast would open the routers, but no key would be
    /// handed out.
    pub(crate) async fn permit_join(&self, seconds: u8) -> Result<(), DongleError> {
        self.call_checked(&znp::ZdoPermitJoinRequest {
            mode: mode::BROADCAST,
            to: BROADCAST_ROUTERS,
            seconds,
            trust_center: 1,
        })
        .await
    }

    pub(crate) async fn subscribe_to_group(&self, group: u16) -> Result<bool, DongleError> {
        let endpoint = ENDPOINT;
        if self.ncp.call(&znp::ZdoFindGroup { endpoint, group }).await?.0 == 0 {
            return Ok(true);
        }
        let name = TrailingBytes(vec![0]);
        Ok(self.ncp.call(&znp::ZdoAddGroup { endpoint, group, name }).await? == 0)
    }
}
