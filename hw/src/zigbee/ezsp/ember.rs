//! An EmberZNet dongle at work: setting up, sending and letting devices in.

use super::commands::{self as ezsp, config};
use super::dialogue::{Ezsp, delivery};
use super::frame::{Status, Tag, dialect};
use crate::zigbee::line::Line;
use crate::zigbee::radio::{
    Dialogue, ENDPOINT, Exchange, FIRST_BROADCAST, Packet, RADIUS, ROUTERS, Undelivered, own_endpoint,
};
use crate::zigbee::wire::{Ieee, Key, Many, Message};
use crate::zigbee::{Fault, zcl, zdo};

/// The published key with which a joining device receives the network's.
const JOIN_KEY: Key = Key(*b"ZigBeeAlliance09");
/// Retry, and discover routes and addresses.
const UNICAST_OPTIONS: u16 = 0x1140;

/// A firmware whose value is already larger refuses some of these, which does no harm.
const CONFIGURATION: [(u8, u16); 6] = [
    (config::STACK_PROFILE, 2),
    (config::SECURITY_LEVEL, 5),
    (config::TRUST_CENTER_CACHE, 2),
    (config::INDIRECT_TIMEOUT, 7680),
    (config::MAX_CHILDREN, 32),
    // 2^8 minutes, since some sensors speak only once an hour.
    (config::CHILD_TIMEOUT, 8),
];

const POLICIES: [(u8, u8); 3] = [
    (ezsp::TRUST_CENTER_POLICY, ezsp::ALLOW_REJOINS),
    // A device that asks for a trust center link key gets its current one.
    (0x05, 0x51),
    // Keys for use between two devices are refused.
    (0x06, 0x60),
];

pub(crate) struct Ember {
    pub(crate) exchange: Exchange,
    pub(super) release: ezsp::Release,
}

impl Ember {
    pub(crate) async fn connect(mut line: Line) -> Result<Self, Fault> {
        let mut dialogue = Ezsp::default();
        dialogue.reset(&mut line).await?;
        let release = dialogue.release.clone();
        let exchange = Exchange::start(line, dialogue, dialect(release.version));
        let ember = Self { exchange, release };
        ember.configure().await?;
        Ok(ember)
    }

    pub(crate) fn firmware(&self) -> String {
        let [high, low] = self.release.stack_version.to_be_bytes();
        format!("EmberZNet {}.{}.{}, EZSP {}", high >> 4, high & 15, low >> 4, self.release.version)
    }

    /// Calls a command whose only good answer is success.
    pub(super) async fn order<T: Message<Reply = Status>>(&self, command: &T) -> Result<(), Fault> {
        self.check::<T>(self.exchange.call(command).await?)
    }

    pub(super) fn check<T: Message>(&self, status: Status) -> Result<(), Fault> {
        match status.number(dialect(self.release.version)) {
            0 => Ok(()),
            number => Err(Fault::refused(T::NAME, number)),
        }
    }

    /// Says again all that the dongle forgets at a reset.
    pub(super) async fn configure(&self) -> Result<(), Fault> {
        self.exchange.call(&ezsp::Version { wanted: self.release.version }).await?;
        for (id, value) in CONFIGURATION {
            self.exchange.call(&ezsp::SetConfig { id, value }).await?;
        }
        for (id, decision) in POLICIES {
            self.order(&ezsp::SetPolicy { id, decision }).await?;
        }
        let zdo::SimpleDescriptor { endpoint, profile, device_type, version, inputs, outputs } =
            own_endpoint();
        let (input_count, output_count) = (inputs.0.len() as u8, outputs.0.len() as u8);
        let clusters = Many([inputs.0, outputs.0].concat());
        let add = ezsp::AddEndpoint {
            endpoint,
            profile,
            device_type,
            version,
            input_count,
            output_count,
            clusters,
        };
        // Some firmwares have the endpoint built in, and refuse a second.
        self.exchange.call(&add).await.map(drop)
    }

    pub(crate) async fn send(&self, address: u16, packet: &Packet) -> Result<(), Undelivered> {
        let confirm = self.exchange.expect_confirm(address);
        let (tag, data) = (Tag(confirm.tag.into()), packet.payload.clone().into());
        let mut aps = ezsp::Aps {
            profile: if packet.endpoint == 0 { 0 } else { zcl::HOME_AUTOMATION },
            cluster: packet.cluster,
            source_endpoint: packet.own_endpoint(),
            endpoint: packet.endpoint,
            ..Default::default()
        };
        if address >= FIRST_BROADCAST {
            let (alias, alias_sequence) = (0xffff.into(), 0.into());
            let request =
                ezsp::SendBroadcast { alias, address, alias_sequence, aps, radius: RADIUS, tag, data };
            return delivery(self.exchange.hand_over(&request).await?.status);
        }
        aps.options = UNICAST_OPTIONS;
        let request = ezsp::SendUnicast { kind: 0, address, aps, tag, data };
        delivery(self.exchange.hand_over(&request).await?.status)?;
        confirm.wait().await
    }

    pub(crate) async fn permit_join(&self, seconds: u8) -> Result<(), Fault> {
        let mut decision = ezsp::ALLOW_REJOINS;
        if seconds == 0 {
            self.exchange.call(&ezsp::ClearJoinKeys {}).await?;
        } else {
            decision |= ezsp::ALLOW_JOINS;
            let import = ezsp::ImportJoinKey { ieee: Ieee::ANY, key: JOIN_KEY, flags: 0.into() };
            match self.exchange.call(&import).await? {
                0 => {}
                status => return Err(Fault::refused(ezsp::ImportJoinKey::NAME, status)),
            }
        }
        self.order(&ezsp::SetPolicy { id: ezsp::TRUST_CENTER_POLICY, decision }).await?;
        self.order(&ezsp::PermitJoining { seconds }).await?;
        let packet = Packet::zdo(0, &zdo::PermitJoining { seconds, trust_center: 1 });
        self.send(ROUTERS, &packet).await.map_err(|why| Fault(format!("the routers were not told: {why}")))
    }

    pub(crate) async fn listen_to(&self, index: usize, group: u16) -> Result<bool, Fault> {
        let Ok(index) = index.try_into() else {
            return Ok(false);
        };
        let entry = ezsp::Group { group, endpoint: ENDPOINT, network: 0 };
        Ok(self.exchange.call(&ezsp::SetGroup { index, entry }).await? == Status::OK)
    }
}
