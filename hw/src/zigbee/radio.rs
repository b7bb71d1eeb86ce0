//! One interface to both families of dongle.

use super::aps::ApsPacket;
use super::backup::{BackupDevice, NetworkBackup, StoredNetwork};
use super::ezsp::{self, EmberAdapter};
use super::ncp::{DeliveryError, Indication, NcpClient};
use super::znp::{self, ZStackAdapter};
use super::{Adapter, DongleError, DongleSettings, Ieee, probe};

/// A connected dongle of either family.
pub(crate) enum Radio {
    ZStack(ZStackAdapter),
    Ember(EmberAdapter),
}

/// What is needed to make a device the dongle's child again.
pub(crate) struct RemovedChild(znp::commands::AssocAdd);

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
    pub(crate) async fn connect(settings: &DongleSettings) -> Result<Self, DongleError> {
        match probe::open_and_probe(settings).await? {
            (stream, Adapter::ZStack) => ZStackAdapter::connect(stream).await.map(Self::ZStack),
            (stream, Adapter::Ember) => EmberAdapter::connect(stream).await.map(Self::Ember),
        }
    }

    pub(crate) fn ncp(&self) -> &NcpClient {
        either!(self, chip => &chip.ncp)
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
    pub(crate) fn max_in_flight(&self) -> usize {
        match self {
            Self::ZStack(chip) => chip.max_in_flight(),
            Self::Ember(_) => 8,
        }
    }

    /// Starts the stored network. It never changes what is stored.
    pub(crate) async fn start(&self) -> Result<StoredNetwork, DongleError> {
        either!(self, chip => chip.start().await)
    }

    pub(crate) async fn read_network(&self) -> Result<NetworkBackup, DongleError> {
        either!(self, chip => chip.read_network().await)
    }

    pub(crate) async fn read_devices(&self) -> Result<Vec<BackupDevice>, DongleError> {
        either!(self, chip => chip.read_devices().await)
    }

    /// Replaces whatever is stored. Returns how many link keys found no room.
    pub(crate) async fn write_network(&self, backup: &NetworkBackup) -> Result<usize, DongleError> {
        either!(self, chip => chip.write_network(backup).await)
    }

    /// Sends once, and waits for the confirmation where there is one.
    pub(crate) async fn send(&self, address: u16, packet: &ApsPacket) -> Result<(), DeliveryError> {
        either!(self, chip => chip.send(address, packet).await)
    }

    /// Sends once to a group. Nobody confirms that.
    pub(crate) async fn send_to_group(&self, group: u16, packet: &ApsPacket) -> Result<(), DeliveryError> {
        either!(self, chip => chip.send_to_group(group, packet).await)
    }

    /// Opens the whole network for at most 254 seconds; 0 closes it.
    pub(crate) async fn permit_join(&self, seconds: u8) -> Result<(), DongleError> {
        either!(self, chip => chip.permit_join(seconds).await)
    }

    /// Subscribes to a group. Returns false if the dongle has no room for it.
    pub(crate) async fn subscribe_to_group(&self, index: usize, group: u16) -> Result<bool, DongleError> {
        match self {
            Self::ZStack(chip) => chip.subscribe_to_group(group).await,
            Self::Ember(chip) => chip.subscribe_to_group(index, group).await,
        }
    }

    pub(crate) async fn discover_route(&self, address: u16) -> Result<(), DongleError> {
        match self {
            Self::ZStack(chip) => chip.discover_route(address).await,
            // EmberZNet discovers routes with every frame.
            Self::Ember(_) => Ok(()),
        }
    }

    /// Makes a Z-Stack dongle forget that a device is its child. Until then it holds the device's frames, even
    /// if that has moved to another parent.
    pub(crate) async fn remove_child(&self, ieee: Ieee, address: u16) -> Option<RemovedChild> {
        match self {
            Self::ZStack(chip) => chip.remove_child(ieee, address).await.map(RemovedChild),
            Self::Ember(_) => None,
        }
    }

    pub(crate) async fn restore_child(&self, child: RemovedChild) -> Result<(), DongleError> {
        self.ncp().call(&child.0).await.map(drop)
    }

    /// Asks the dongle who has this address. If it knows, the answer comes as an indication.
    pub(crate) async fn look_up_ieee(&self, address: u16) {
        if let Self::Ember(chip) = self
            && let Some(ieee) = chip.look_up_ieee(address).await
        {
            chip.ncp.indicate(Indication::AddressFound { address, ieee }).await;
        }
    }

    /// Sets the coordinator's manufacturer code, on firmware that can.
    pub(crate) async fn set_manufacturer_code(&self, code: u16) -> Result<(), DongleError> {
        match self {
            Self::ZStack(_) => Ok(()),
            Self::Ember(chip) => chip.ncp.call(&ezsp::commands::SetManufacturerCode { code }).await.map(drop),
        }
    }

    pub(crate) async fn ping(&self) -> Result<(), DongleError> {
        match self {
            Self::ZStack(chip) => chip.ncp.call(&znp::commands::Ping {}).await.map(drop),
            Self::Ember(chip) => chip.ncp.call(&ezsp::commands::Nop {}).await,
        }
    }
}
