//! What the two families of dongle have in common.

mod exchange;
mod probe;
mod pump;

pub(crate) use exchange::Exchange;
pub(crate) use pump::{Dialogue, Heard, Turn, until};

use super::backup::{Backup, Member};
use super::ezsp::{self, Ember};
use super::wire::{Ieee, List, Message, Wire};
use super::zcl::{self, cluster};
use super::zdo::SimpleDescriptor;
use super::znp::{self, ZStack};
use super::{Adapter, Fault, Settings};

/// Our only endpoint. With more, a broadcast report would arrive once for each.
pub(crate) const ENDPOINT: u8 = 1;
pub(crate) const RADIUS: u8 = 30;
pub(crate) const FIRST_BROADCAST: u16 = 0xfff8;
pub(crate) const ROUTERS: u16 = 0xfffc;
/// Every device whose receiver is on.
pub(crate) const LISTENERS: u16 = 0xfffd;

pub(crate) fn own_endpoint() -> SimpleDescriptor {
    use cluster::*;
    SimpleDescriptor {
        endpoint: ENDPOINT,
        profile: zcl::HOME_AUTOMATION,
        // A configuration tool.
        device_type: 0x0005,
        version: 0,
        inputs: List(vec![BASIC, SCENES, ON_OFF, LEVEL, TIME, UPGRADE, COVER, COLOR, ALARM_CONTROL]),
        outputs: List(vec![BASIC, POWER, ON_OFF, LEVEL, POLL, TEMPERATURE, OCCUPANCY, ZONE, METERING]),
    }
}

/// A message to or from one endpoint of a device.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Packet {
    /// The device's endpoint; 0 is its ZDO.
    pub(crate) endpoint: u8,
    pub(crate) cluster: u16,
    pub(crate) payload: Vec<u8>,
}

impl Packet {
    pub(crate) fn zdo<T: Message>(sequence: u8, request: &T) -> Self {
        Self { endpoint: 0, cluster: T::ID, payload: [vec![sequence], request.encode()].concat() }
    }

    pub(crate) fn zcl(endpoint: u8, cluster: u16, frame: &zcl::Frame) -> Self {
        Self { endpoint, cluster, payload: frame.encode() }
    }

    pub(crate) fn own_endpoint(&self) -> u8 {
        if self.endpoint == 0 { 0 } else { ENDPOINT }
    }
}

/// What a dongle says unasked.
#[derive(Debug)]
pub(crate) enum Indication {
    Packet {
        from: u16,
        link_quality: u8,
        was_broadcast: bool,
        packet: Packet,
    },
    /// The device was given the key, so it may have forgotten how it was set up.
    Joined {
        address: u16,
        ieee: Ieee,
    },
    /// The device is back, perhaps at a new address.
    Returned {
        address: u16,
        ieee: Ieee,
    },
    Left {
        ieee: Ieee,
    },
    Unreadable(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Undelivered {
    #[error("the dongle or the channel is busy")]
    Busy,
    #[error("there is no route to the device")]
    NoRoute,
    /// Unlike with the two above, the device may have had the frame.
    #[error("the device did not acknowledge")]
    NoAck,
    #[error("the link to the dongle is down")]
    LinkDown,
}

/// What was found on a dongle.
pub(crate) enum Holds {
    Nothing,
    /// Something that is not ours to overwrite, in words that can follow "because".
    Unusable(&'static str),
    /// A network that now runs, without its devices.
    Network(Box<Backup>),
}

pub(crate) enum Radio {
    ZStack(ZStack),
    Ember(Ember),
}

/// Calls the method of that name on either family.
macro_rules! either {
    ($radio:expr, $chip:ident => $call:expr) => {
        match $radio {
            Radio::ZStack($chip) => $call,
            Radio::Ember($chip) => $call,
        }
    };
}

impl Radio {
    pub(crate) async fn connect(settings: &Settings) -> Result<Self, Fault> {
        match probe::find(settings).await? {
            (line, Adapter::ZStack) => ZStack::connect(line).await.map(Self::ZStack),
            (line, Adapter::Ember) => Ember::connect(line).await.map(Self::Ember),
        }
    }

    pub(crate) fn exchange(&self) -> &Exchange {
        either!(self, chip => &chip.exchange)
    }

    pub(crate) fn adapter(&self) -> Adapter {
        match self {
            Self::ZStack(_) => Adapter::ZStack,
            Self::Ember(_) => Adapter::Ember,
        }
    }

    pub(crate) fn firmware(&self) -> String {
        either!(self, chip => chip.firmware())
    }

    /// How many frames may await their confirmation.
    pub(crate) fn in_flight(&self) -> usize {
        match self {
            Self::ZStack(chip) => chip.in_flight(),
            Self::Ember(_) => 8,
        }
    }

    /// Starts the stored network. It never changes what is stored.
    pub(crate) async fn start(&self) -> Result<Holds, Fault> {
        either!(self, chip => chip.start().await)
    }

    pub(crate) async fn read_network(&self) -> Result<Backup, Fault> {
        either!(self, chip => chip.read_network().await)
    }

    pub(crate) async fn read_members(&self) -> Result<Vec<Member>, Fault> {
        either!(self, chip => chip.read_members().await)
    }

    /// Replaces whatever is stored. Returns how many link keys found no room.
    pub(crate) async fn install(&self, backup: &Backup) -> Result<usize, Fault> {
        either!(self, chip => chip.install(backup).await)
    }

    /// Sends once, and waits for the confirmation where there is one.
    pub(crate) async fn send(&self, address: u16, packet: &Packet) -> Result<(), Undelivered> {
        either!(self, chip => chip.send(address, packet).await)
    }

    /// Opens the whole network for at most 254 seconds; 0 closes it.
    pub(crate) async fn permit_join(&self, seconds: u8) -> Result<(), Fault> {
        either!(self, chip => chip.permit_join(seconds).await)
    }

    /// Receives what is sent to a group. False if the dongle has no room for it.
    pub(crate) async fn listen_to(&self, index: usize, group: u16) -> Result<bool, Fault> {
        match self {
            Self::ZStack(chip) => chip.listen_to(group).await,
            Self::Ember(chip) => chip.listen_to(index, group).await,
        }
    }

    pub(crate) async fn discover_route(&self, address: u16) -> Result<(), Fault> {
        match self {
            Self::ZStack(chip) => chip.discover_route(address).await,
            // It does so with every frame.
            Self::Ember(_) => Ok(()),
        }
    }

    /// Says which maker the coordinator claims to be, where that can be changed.
    pub(crate) async fn pose_as(&self, code: u16) -> Result<(), Fault> {
        match self {
            Self::ZStack(_) => Ok(()),
            Self::Ember(chip) => {
                chip.exchange.call(&ezsp::commands::SetManufacturer { code }).await.map(drop)
            }
        }
    }

    pub(crate) async fn ping(&self) -> Result<(), Fault> {
        match self {
            Self::ZStack(chip) => chip.exchange.call(&znp::commands::Ping {}).await.map(drop),
            Self::Ember(chip) => chip.exchange.call(&ezsp::commands::Nop {}).await,
        }
    }
}
