//! Variables for each room: one device for each value of an attribute.

use std::collections::BTreeSet;

use hw::Device;
use protocol::{Name, Value};

use crate::binding::Bindings;
use crate::discovery::{Listing, discover};
use crate::software::Software;
use crate::state_file::NodeStateFile;

/// Gives the position of each listing that holds such variables, with the devices that it should have.
pub fn room_devices(
    bindings: &Bindings,
    listings: &[Listing<'_>],
    state: &NodeStateFile,
) -> Vec<(usize, Vec<Device>)> {
    let per_room = |listing: &Listing<'_>| bindings.software(listing.link).filter(|own| own.per().is_some());
    if listings.iter().all(|listing| per_room(listing).is_none()) {
        return Vec::new();
    }
    // The variables' own devices are left out, or they would keep their room alive for ever.
    let others: Vec<Listing<'_>> = listings.iter().filter(|own| per_room(own).is_none()).copied().collect();
    let discovered = discover(bindings, &others, state, |_| None);
    let values = || {
        let entities = discovered.devices.iter().flat_map(|found| &found.entities);
        let attributes = entities.flat_map(|discovered_entity| &discovered_entity.arrival.attributes);
        attributes.filter_map(|(attribute, value)| Some((attribute, value.as_ref()?)))
    };
    let wanted = |(position, listing)| Some((position, per_room(listing)?.devices_for_rooms(values())));
    listings.iter().enumerate().filter_map(wanted).collect()
}

impl Software {
    /// Gives one device for each room among `values`, which are the attributes of other entities.
    pub(crate) fn devices_for_rooms<'a>(
        &self,
        values: impl Iterator<Item = (&'a Name, &'a Value)>,
    ) -> Vec<Device> {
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
}
