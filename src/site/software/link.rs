//! What these tables have in common: each becomes a link with devices of its own.

use std::collections::HashSet;

use hw::{Device, Driver};
use node::software::{Software, SoftwareDriver, SoftwareKind};
use node::{Attributes, Bindings, LinkSetup, SettingsError};
use protocol::Name;

use crate::files::hash;
use crate::site::link::SiteLink;
use crate::site::reader::SiteReader;
use crate::site::values::{Duration, OneOrMore};

/// A link, with the devices that its table declares.
pub(in crate::site) struct SoftwareLink {
    link: SiteLink,
    software: Software,
    /// The keys that lead to its table.
    path: Vec<String>,
}

/// The keys that every table of a single device has.
pub(super) struct DeviceKeys<'a> {
    pub name: &'a str,
    pub interface: &'a OneOrMore,
    pub attributes: &'a Attributes,
    pub node: &'a Option<String>,
}

/// Builds the link of a table that declares a single device.
pub(super) struct LinkBuilder {
    /// What the link's name calls it, such as `clock`.
    pub noun: &'static str,
    pub kind: SoftwareKind,
    pub device: Device,
    /// `None` for a device that needs nothing outside the process.
    pub driver: Option<Box<dyn Driver + Send>>,
    pub command_expiry: Duration,
    pub settings_hash: u64,
}

impl LinkBuilder {
    pub(super) fn in_process(
        noun: &'static str,
        kind: SoftwareKind,
        device: Device,
        settings: &impl std::fmt::Debug,
    ) -> Self {
        // Only a stop of the process can delay such a command, and it is still wanted after one.
        let command_expiry = Duration(365 * 86_400_000);
        Self {
            noun,
            kind,
            device,
            driver: None,
            command_expiry,
            settings_hash: hash(&format!("{settings:?}")),
        }
    }

    pub(super) fn build(
        self,
        keys: DeviceKeys<'_>,
        reader: &mut SiteReader<'_>,
        path: &[&str],
    ) -> Option<SoftwareLink> {
        let software = Software { kind: self.kind, devices: vec![(self.device, names(keys.interface))] };
        let setup = LinkSetup {
            name: format!("{} `{}`", self.noun, keys.name).into(),
            attributes: keys.attributes.clone(),
            command_expiry: self.command_expiry.into(),
            settings_hash: self.settings_hash,
            driver: self.driver.unwrap_or_else(|| Box::new(SoftwareDriver(software.clone()))),
        };
        SoftwareLink::new(setup, software, keys.node, reader, path)
    }
}

impl SoftwareLink {
    pub(super) fn new(
        setup: LinkSetup,
        software: Software,
        node: &Option<String>,
        reader: &mut SiteReader<'_>,
        path: &[&str],
    ) -> Option<Self> {
        let link = SiteLink::new(setup, node.as_deref(), reader, path)?;
        Some(Self { link, software, path: path.iter().map(|key| (*key).to_owned()).collect() })
    }
}

pub(super) fn names(list: &OneOrMore) -> Vec<Name> {
    list.0.iter().map(Name::from).collect()
}

/// Checks the devices against the program and each other, and adds them to `bindings`.
pub(in crate::site) fn install(
    software_links: Vec<SoftwareLink>,
    bindings: &mut Bindings,
    errors: &mut Vec<SettingsError>,
) -> Vec<SiteLink> {
    let (mut taken, mut links) = (HashSet::new(), Vec::<SiteLink>::new());
    for SoftwareLink { link, software, path } in software_links {
        let path: Vec<&str> = path.iter().map(String::as_str).collect();
        let bad_name = software.devices.iter().find_map(|(Device { name, .. }, _)| {
            if name.is_empty() || name.contains(|c: char| c == '/' || c.is_control()) {
                Some(format!("{name:?} cannot be a name, which needs some text and no `/`"))
            } else {
                (!taken.insert(name.clone())).then(|| format!("another table already has the name `{name}`"))
            }
        });
        let twice = links.iter().any(|earlier| earlier.setup.name == link.setup.name);
        match bad_name.or_else(|| twice.then(|| format!("{} is listed twice", link.setup.name))) {
            Some(message) => errors.push(SettingsError::new(&[&path[..], &["name"]].concat(), message, None)),
            None => bindings.add_software(&link.setup.name, software, &path, errors),
        }
        bindings.check_attributes(&[&path[..], &["attributes"]].concat(), &link.setup.attributes, errors);
        links.push(link);
    }
    links
}
