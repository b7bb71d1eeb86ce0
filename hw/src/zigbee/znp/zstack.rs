//! A Z-Stack dongle at work: starting, sending and letting devices in.

use super::commands::{self as znp, mode, status};
use super::dialogue::{Znp, delivery};
use super::stored::item;
use crate::zigbee::Fault;
use crate::zigbee::line::Line;
use crate::zigbee::radio::{
    ENDPOINT, Exchange, FIRST_BROADCAST, Packet, RADIUS, ROUTERS, Undelivered, own_endpoint,
};
use crate::zigbee::wire::{Dialect, Message, Rest};

const ASK_FOR_ACK: u8 = 0x10;

pub(crate) struct ZStack {
    pub(crate) exchange: Exchange,
    pub(super) release: znp::Release,
    /// How stored structures are laid out.
    pub(super) layout: Dialect,
}

impl ZStack {
    pub(crate) async fn connect(line: Line) -> Result<Self, Fault> {
        let exchange = Exchange::start(line, Znp::default(), Dialect::Plain);
        let release = exchange.call(&znp::Version {}).await?;
        if release.product == 0 {
            return Err(Fault("the dongle runs Z-Stack 1.2; flash a Z-Stack 3 coordinator firmware".into()));
        }
        let layout = match exchange.call(&znp::ItemLength { id: item::KEY_AND_COUNTER }).await? {
            21 => Dialect::Plain,
            _ => Dialect::Padded,
        };
        Ok(Self { exchange, release, layout })
    }

    pub(crate) fn firmware(&self) -> String {
        let family = if self.has_tables() { "3.x.0" } else { "3.0.x" };
        format!("Z-Stack {family}, revision {}", self.release.revision.unwrap_or(0))
    }

    pub(super) fn has_tables(&self) -> bool {
        self.release.product == 1
    }

    /// The 8-bit CC2530 and CC2531 have room for few frames.
    pub(crate) fn in_flight(&self) -> usize {
        if self.layout == Dialect::Padded { 16 } else { 4 }
    }

    /// Calls a command whose only good answer is success.
    pub(super) async fn order<T: Message<Reply = u8>>(&self, command: &T) -> Result<(), Fault> {
        match self.exchange.call(command).await? {
            0 => Ok(()),
            status => Err(Fault::refused(T::NAME, status.into())),
        }
    }

    /// Starts the stored network. The reset clears what another program registered.
    pub(super) async fn run_network(&self) -> Result<(), Fault> {
        self.exchange.reset().await?;
        if self.exchange.call(&znp::DeviceInfo {}).await?.state != znp::COORDINATING {
            self.exchange.call(&znp::Start { delay: 100 }).await?;
            self.exchange.until_running(true).await?;
        }
        match self.exchange.call(&znp::Register::from(own_endpoint())).await? {
            0 | status::DUPLICATE => self.order(&znp::ForwardZdo { cluster: 0xffff }).await,
            status => Err(Fault::refused(znp::Register::NAME, status.into())),
        }
    }

    pub(crate) async fn send(&self, address: u16, packet: &Packet) -> Result<(), Undelivered> {
        let confirm = self.exchange.expect_confirm(address);
        let Packet { endpoint, cluster, .. } = *packet;
        let (tag, radius) = (confirm.tag, RADIUS);
        let is_broadcast = address >= FIRST_BROADCAST;
        // Z-Stack confirms neither ZDO requests nor broadcasts reliably.
        if endpoint == 0 || is_broadcast {
            let request = znp::SendExtended {
                mode: if is_broadcast { mode::BROADCAST } else { mode::UNICAST },
                address: znp::Padded(address),
                source_endpoint: packet.own_endpoint(),
                data: packet.payload.clone().into(),
                endpoint,
                cluster,
                tag,
                radius,
                ..Default::default()
            };
            return delivery(self.exchange.hand_over(&request).await?);
        }
        let data = packet.payload.clone().into();
        let request = znp::Send {
            address,
            endpoint,
            source_endpoint: ENDPOINT,
            cluster,
            tag,
            options: ASK_FOR_ACK,
            radius,
            data,
        };
        delivery(self.exchange.hand_over(&request).await?)?;
        confirm.wait().await
    }

    pub(crate) async fn discover_route(&self, address: u16) -> Result<(), Fault> {
        self.order(&znp::DiscoverRoute { address, options: 0, radius: RADIUS }).await
    }

    /// Sent as a plain ZDO broadcast this would open the routers, but no key would be handed out.
    pub(crate) async fn permit_join(&self, seconds: u8) -> Result<(), Fault> {
        self.order(&znp::PermitJoin { mode: mode::BROADCAST, to: ROUTERS, seconds, trust_center: 1 }).await
    }

    pub(crate) async fn listen_to(&self, group: u16) -> Result<bool, Fault> {
        let endpoint = ENDPOINT;
        if self.exchange.call(&znp::FindGroup { endpoint, group }).await?.0 == 0 {
            return Ok(true);
        }
        let name = Rest(vec![0]);
        Ok(self.exchange.call(&znp::AddGroup { endpoint, group, name }).await? == 0)
    }
}
