//! Which entities can be in one message, as far as the site file tells before any device is listed.

use std::collections::BTreeMap;

use hw::Device;
use lang::analysis::MessageSource;
use protocol::Name;

use crate::HashSet;
use crate::binding::Bindings;
use crate::discovery::{Listing, discover};
use crate::state_file::NodeStateFile;

impl Bindings {
    /// Gives each software device, and the devices that bridges and dongles may list.
    pub fn message_sources(&self) -> Vec<MessageSource> {
        let mut sources = self.software_sources();
        let in_software: HashSet<&Name> = sources.iter().flat_map(|source| &source.entities).collect();
        let (mut by_address, mut by_device) = (Vec::new(), BTreeMap::<&str, Vec<Name>>::new());
        for declared in self.program.entities().filter(|declared| !in_software.contains(&declared.name)) {
            let Some(wanted) = self.wanted_device(declared) else { continue };
            if wanted.to_ascii_lowercase().starts_with("0x") {
                by_address.push(declared.name.clone());
                continue;
            }
            // What follows the last slash may be an endpoint.
            for device in [wanted].into_iter().chain(wanted.rsplit_once('/').map(|(device, _)| device)) {
                by_device.entry(device).or_default().push(declared.name.clone());
            }
        }
        let bound = self.bound_interfaces().map(|interface| interface.name.clone());
        let interfaces: Vec<Name> = bound.chain(self.device_tables.interfaces()).collect();
        // An address may be that of any of the named devices, or of another.
        sources.extend(by_device.into_values().chain([Vec::new()]).map(|named| MessageSource {
            entities: [named, by_address.clone()].concat(),
            interfaces: interfaces.clone(),
        }));
        sources
    }

    fn software_sources(&self) -> Vec<MessageSource> {
        let mut sources = Vec::new();
        for (link, software) in &self.software {
            let devices: Vec<Device> = software.devices.iter().map(|(device, _)| device.clone()).collect();
            let listings = [Listing { link, attributes: &Default::default(), devices: &devices }];
            for found in discover(self, &listings, &NodeStateFile::default(), |_| None).devices {
                let arrivals = found.entities.into_iter().map(|entity| entity.arrival);
                let (declared, others): (Vec<_>, Vec<_>) =
                    arrivals.partition(|arrival| self.program.entity(&arrival.entity).is_some());
                // The copies for each room have names of their own, which any table under `[devices]` may fit.
                let stated = self.device_tables.interfaces().filter(|_| software.per().is_some());
                sources.push(MessageSource {
                    entities: declared.into_iter().map(|arrival| arrival.entity).collect(),
                    interfaces: others
                        .into_iter()
                        .flat_map(|arrival| arrival.interfaces)
                        .chain(stated)
                        .collect(),
                });
            }
        }
        sources
    }
}
