//! The devices that a Z-Stack dongle knows, and their link keys.

use super::adapter::ZStackAdapter;
use super::nv_items::{
    AddressManagerEntry, CHILD, HAS_KEY, LINK_KEYS, LinkKeyEntry, SecurityManagerEntry, TCLK_TABLE,
    TclkEntry, derive_link_key, item,
};
use crate::zigbee::DongleError;
use crate::zigbee::aps::FIRST_BROADCAST;
use crate::zigbee::backup::{BackupDevice, DeviceLinkKey};
use crate::zigbee::wire::{Ieee, SecurityKey, WireFormat};

const UNKNOWN_ADDRESS: u16 = 0xfffe;
const VERIFIED: u8 = 2;
const AUTHENTICATED: u8 = 1;

impl ZStackAdapter {
    /// Z-Stack 3.0 refers to a link key by its item, and 3.x.0 by its index.
    fn first_key_index(&self) -> u16 {
        if self.has_tables() { 0 } else { LINK_KEYS.first_item }
    }

    async fn read_security_manager(&self) -> Result<Vec<SecurityManagerEntry>, DongleError> {
        let bytes = self.read_bytes(item::SECURITY_MANAGER).await?;
        self.parse_array(bytes.get(2..).unwrap_or_default())
    }

    pub(crate) async fn read_devices(&self) -> Result<Vec<BackupDevice>, DongleError> {
        let tclk_seed: Option<SecurityKey> = self.read(item::TCLK_SEED).await?;
        let seeded: Vec<TclkEntry> = self.read_table(TCLK_TABLE).await?;
        let stored: Vec<LinkKeyEntry> = self.read_table(LINK_KEYS).await?;
        let owners = self.read_security_manager().await?;
        let mut devices = Vec::new();
        for (index, entry) in (0..).zip(self.read_addresses().await?) {
            if !entry.ieee.is_real() || entry.uses & (CHILD | HAS_KEY) == 0 {
                continue;
            }
            let owned = owners
                .iter()
                .find(|owner| owner.address_index == index && owner.authenticated != 0)
                .and_then(|owner| owner.key_index.checked_sub(self.first_key_index()))
                .and_then(|index| stored.get(usize::from(index)))
                .map(|&LinkKeyEntry { key, tx_counter, rx_counter }| DeviceLinkKey {
                    key,
                    tx_counter,
                    rx_counter,
                });
            let derived =
                seeded.iter().find(|key| key.ieee == entry.ieee).zip(tclk_seed).map(|(entry, tclk_seed)| {
                    DeviceLinkKey {
                        key: derive_link_key(tclk_seed, entry.shift, entry.ieee),
                        tx_counter: entry.tx_counter,
                        rx_counter: entry.rx_counter,
                    }
                });
            devices.push(BackupDevice {
                ieee: entry.ieee,
                address: (entry.address < FIRST_BROADCAST).then_some(entry.address),
                is_child: entry.uses & CHILD != 0,
                link_key: owned.or(derived),
            });
        }
        Ok(devices)
    }

    /// Fills the tables of a newly formed network. Returns how many link keys found no room.
    pub(super) async fn write_devices(
        &self,
        devices: &[BackupDevice],
        tclk_seed: SecurityKey,
    ) -> Result<usize, DongleError> {
        if devices.is_empty() {
            return Ok(0);
        }
        let address_capacity = self.read_addresses().await?.len();
        let seeded_capacity = self.read_table::<TclkEntry>(TCLK_TABLE).await?.len();
        let stored_capacity = self
            .read_table::<LinkKeyEntry>(LINK_KEYS)
            .await?
            .len()
            .min(self.read_security_manager().await?.len());
        let (mut addresses, mut seeded, mut stored, mut owners) = (vec![], vec![], vec![], vec![]);
        for (address_index, device) in (0..).zip(devices).take(address_capacity) {
            let BackupDevice { ieee, is_child, .. } = *device;
            let mut uses = if is_child { CHILD } else { 0 };
            if let Some(DeviceLinkKey { key, tx_counter, rx_counter }) = device.link_key {
                uses |= HAS_KEY;
                match (0..16).find(|shift| derive_link_key(tclk_seed, *shift, ieee) == key) {
                    Some(shift) if seeded.len() < seeded_capacity => {
                        seeded.push(TclkEntry {
                            tx_counter,
                            rx_counter,
                            ieee,
                            verified: VERIFIED,
                            kind: 0,
                            shift,
                        });
                    }
                    _ if stored.len() < stored_capacity => {
                        let key_index = self.first_key_index() + stored.len() as u16;
                        owners.push(SecurityManagerEntry {
                            address_index,
                            key_index,
                            authenticated: AUTHENTICATED,
                        });
                        stored.push(LinkKeyEntry { key, tx_counter, rx_counter });
                    }
                    _ => {}
                }
            }
            addresses.push(AddressManagerEntry {
                uses,
                address: device.address.unwrap_or(UNKNOWN_ADDRESS),
                ieee,
            });
        }
        self.write_addresses(&addresses).await?;
        self.write_table(TCLK_TABLE, &seeded).await?;
        self.write_table(LINK_KEYS, &stored).await?;
        if !owners.is_empty() {
            let value = [(owners.len() as u16).encode(), self.encode_array(&owners)].concat();
            self.write(item::SECURITY_MANAGER, &value).await?;
        }
        let wanted = devices.iter().filter(|device| device.link_key.is_some());
        Ok(wanted.count() - seeded.len() - stored.len())
    }
}

/// The seed from which the most link keys derive, as the dongle has room for few others. A key with its device's
/// address gives a rotation of its seed, which serves as well. `preferred` wins a tie.
pub(super) fn best_seed(devices: &[BackupDevice], preferred: SecurityKey) -> SecurityKey {
    // Deriving with no shift undoes itself.
    let seeds: Vec<_> =
        devices.iter().filter_map(|it| Some(derive_link_key(it.link_key?.key, 0, it.ieee))).collect();
    let lowest_rotation =
        |seed: &SecurityKey| (0..16).map(|shift| derive_link_key(*seed, shift, Ieee(0)).0).min();
    let families: Vec<_> = seeds.iter().map(lowest_rotation).collect();
    let count = |seed: &SecurityKey| {
        let own = lowest_rotation(seed);
        families.iter().filter(|family| **family == own).count()
    };
    // A single key fits a seed of its own, which proves nothing and would give its secret to every new device.
    let shared = seeds.iter().copied().filter(|seed| count(seed) > 1);
    shared.chain([preferred]).max_by_key(count).unwrap_or(preferred)
}
