//! Tells drivers which devices rules are likely to command together, so that they can keep groups for them.

use std::collections::BTreeMap;

use hw::DeviceSet;
use protocol::{Name, Value};

use super::NodeActor;
use super::links::Link;

impl NodeActor {
    pub(super) fn send_device_sets(&self) {
        for link in self.links.iter().filter(|link| link.devices.is_some()) {
            if let Some(driver) = &link.device_sets {
                let sets = Some(self.device_sets(link));
                driver.send_if_modified(|known| std::mem::replace(known, sets.clone()) != sets);
            }
        }
    }

    /// There is a set for each interface that rules act on: in each room, on each floor, and on the whole link.
    fn device_sets(&self, link: &Link) -> Vec<DeviceSet> {
        let mut sets: BTreeMap<String, Vec<Name>> = BTreeMap::new();
        for entity in link.entities_by_device.values().flatten().map(|key| &self.entities[*key]) {
            let place = |wanted: &str| {
                let value = entity
                    .arrival
                    .attributes
                    .iter()
                    .find(|(name, _)| name == wanted)
                    .and_then(|it| it.1.as_ref());
                value.map_or_else(String::new, Value::to_string)
            };
            let (floor, room) = (place("floor"), place("room"));
            for interface in self.bindings.program().commanded_interfaces(&entity.attached.layout.kind) {
                for name in [
                    format!("{interface}/{floor}/{room}"),
                    format!("{interface}/{floor}"),
                    interface.to_string(),
                ] {
                    sets.entry(name).or_default().push(entity.attached.id.clone());
                }
            }
        }
        // A room's name then comes before its floor's, and is the one that counts where both have the same lamps.
        let sets = sets.into_iter().rev().map(|(name, mut devices)| {
            devices.sort_unstable();
            DeviceSet { name: name.into(), devices }
        });
        sets.collect()
    }
}
