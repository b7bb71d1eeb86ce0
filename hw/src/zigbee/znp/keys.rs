//! The devices that a Z-Stack dongle knows, and their link keys.

use super::ZStack;
use super::stored::{
    Address, CHILD, HAS_KEY, KeyOwner, LINK_KEYS, LinkKey, SEEDED_KEYS, SeededKey, derive, item,
};
use crate::zigbee::Fault;
use crate::zigbee::backup::{Member, MemberKey};
use crate::zigbee::radio::FIRST_BROADCAST;
use crate::zigbee::wire::{Key, Wire};

const UNKNOWN_ADDRESS: u16 = 0xfffe;
const VERIFIED: u8 = 2;
const AUTHENTICATED: u8 = 1;

impl ZStack {
    /// Z-Stack 3.0 refers to a link key by its item, and 3.x.0 by its index.
    fn first_key_index(&self) -> u16 {
        if self.has_tables() { 0 } else { LINK_KEYS.first_item }
    }

    async fn read_owners(&self) -> Result<Vec<KeyOwner>, Fault> {
        let bytes = self.read_bytes(item::KEY_OWNERS).await?;
        self.parse_run(bytes.get(2..).unwrap_or_default())
    }

    pub(crate) async fn read_members(&self) -> Result<Vec<Member>, Fault> {
        let seed: Option<Key> = self.read(item::SEED).await?;
        let seeded: Vec<SeededKey> = self.read_table(SEEDED_KEYS).await?;
        let stored: Vec<LinkKey> = self.read_table(LINK_KEYS).await?;
        let owners = self.read_owners().await?;
        let mut members = Vec::new();
        for (index, entry) in (0..).zip(self.read_addresses().await?) {
            if !entry.ieee.is_real() || entry.uses & (CHILD | HAS_KEY) == 0 {
                continue;
            }
            let owned = owners
                .iter()
                .find(|owner| owner.address_index == index && owner.authenticated != 0)
                .and_then(|owner| owner.key_index.checked_sub(self.first_key_index()))
                .and_then(|index| stored.get(usize::from(index)))
                .map(|&LinkKey { key, sent, received }| MemberKey { key, sent, received });
            let derived =
                seeded.iter().find(|key| key.ieee == entry.ieee).zip(seed).map(|(entry, seed)| MemberKey {
                    key: derive(seed, entry.shift, entry.ieee),
                    sent: entry.sent,
                    received: entry.received,
                });
            members.push(Member {
                ieee: entry.ieee,
                address: (entry.address < FIRST_BROADCAST).then_some(entry.address),
                is_child: entry.uses & CHILD != 0,
                link_key: owned.or(derived),
            });
        }
        Ok(members)
    }

    /// Fills the tables of a newly formed network. Returns how many link keys found no room.
    pub(super) async fn write_members(&self, members: &[Member], seed: Key) -> Result<usize, Fault> {
        if members.is_empty() {
            return Ok(0);
        }
        let address_room = self.read_addresses().await?.len();
        let seeded_room = self.read_table::<SeededKey>(SEEDED_KEYS).await?.len();
        let stored_room =
            self.read_table::<LinkKey>(LINK_KEYS).await?.len().min(self.read_owners().await?.len());
        let (mut addresses, mut seeded, mut stored, mut owners) = (vec![], vec![], vec![], vec![]);
        for (address_index, member) in (0..).zip(members).take(address_room) {
            let Member { ieee, is_child, .. } = *member;
            let mut uses = if is_child { CHILD } else { 0 };
            if let Some(MemberKey { key, sent, received }) = member.link_key {
                uses |= HAS_KEY;
                match (0..16).find(|shift| derive(seed, *shift, ieee) == key) {
                    Some(shift) if seeded.len() < seeded_room => {
                        seeded.push(SeededKey { sent, received, ieee, verified: VERIFIED, kind: 0, shift });
                    }
                    _ if stored.len() < stored_room => {
                        let key_index = self.first_key_index() + stored.len() as u16;
                        owners.push(KeyOwner { address_index, key_index, authenticated: AUTHENTICATED });
                        stored.push(LinkKey { key, sent, received });
                    }
                    _ => {}
                }
            }
            addresses.push(Address { uses, address: member.address.unwrap_or(UNKNOWN_ADDRESS), ieee });
        }
        self.write_addresses(&addresses).await?;
        self.write_table(SEEDED_KEYS, &seeded).await?;
        self.write_table(LINK_KEYS, &stored).await?;
        if !owners.is_empty() {
            let value = [(owners.len() as u16).encode(), self.join_run(&owners)].concat();
            self.write(item::KEY_OWNERS, &value).await?;
        }
        let wanted = members.iter().filter(|member| member.link_key.is_some());
        Ok(wanted.count() - seeded.len() - stored.len())
    }
}
