//! Variables for each room: one device for each value of an attribute.

use std::collections::BTreeSet;

use hw::Device;
use protocol::{Name, Value};

use super::Software;
use crate::{Bindings, Listing, NodeStateFile, discover};

/// For each listing of such variables, its position and the devices that it should have.
pub fn room_devices(
    bindings: &Bindings,
    listings: &[Listing<'_>],
    memory: &NodeStateFile,
) -> Vec<(usize, Vec<Device>)> {
    let per_room = |listing: &Listing<'_>| bindings.software(listing.link).filter(|own| own.per().is_some());
    if listings.iter().all(|listing| per_room(listing).is_none()) {
        return Vec::new();
    }
    // Without their own devices, or a room would last for ever.
    let others: Vec<Listing<'_>> = listings.iter().filter(|own| per_room(own).is_none()).copied().collect();
    let discovered = discover(bindings, &others, memory, |_| None);
    let values = || {
        let entities = discovered.devices.iter().flat_map(|verdict| &verdict.entities);
        let attributes = entities.flat_map(|placed| &placed.arrival.attributes);
        attributes.filter_map(|(attribute, value)| Some((attribute, value.as_ref()?)))
    };
    let wanted = |(position, listing)| Some((position, per_room(listing)?.for_each(values())));
    listings.iter().enumerate().filter_map(wanted).collect()
}

impl Software {
    /// `values` are those of other entities.
    pub(super) fn for_each<'a>(&self, values: impl Iterator<Item = (&'a Name, &'a Value)>) -> Vec<Device> {
        let rooms =
            values.filter(|(attribute, _)| self.per() == Some(attribute)).map(|(_, room)| match room {
                Value::String(text) => text.to_string(),
                other => other.to_string(),
            });
        let rooms: BTreeSet<String> = rooms.collect();
        let copies = self.devices.iter().flat_map(|(model, _)| {
            rooms.iter().map(move |room| {
                let name = Name::from(format!("{}/{room}", model.name));
                Device { id: name.clone(), name, definition: model.definition.clone() }
            })
        });
        copies.collect()
    }

    /// The attribute and its value, as text, that one of its devices is for.
    pub(crate) fn room_of<'a>(&'a self, device: &'a Device) -> Option<(&'a str, &'a str)> {
        Some((self.per()?, device.name.split_once('/')?.1))
    }
}
