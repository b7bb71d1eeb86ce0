//! The tables that make up devices.

pub(super) mod clock;
pub(super) mod mqtt;
pub(super) mod notify;
pub(super) mod startup;
pub(super) mod variables;

use std::collections::HashSet;

use hw::{Device, Driver};
use node::software::{Software, SoftwareDriver, SoftwareKind};
use node::{Attributes, Bindings, LinkSetup, SettingsError};
use protocol::Name;

use super::reader::SiteReader;
use super::values::{Duration, OneOrMore};
use super::{Link, SiteFile};
use crate::files::hash;

/// What one table made.
pub(super) struct Made {
    link: Link,
    software: Software,
    path: Vec<String>,
}

/// The keys that the tables of one device share.
struct Common<'a> {
    name: &'a str,
    interface: &'a OneOrMore,
    attributes: &'a Attributes,
    node: &'a Option<String>,
}

/// A table before it is a link.
struct Draft {
    /// What it is, for its link's name.
    what: &'static str,
    kind: SoftwareKind,
    device: Device,
    /// With none, it needs nothing outside the process.
    driver: Option<Box<dyn Driver + Send>>,
    lifetime: Duration,
    settings_hash: u64,
}

impl Draft {
    fn local(
        what: &'static str,
        kind: SoftwareKind,
        device: Device,
        settings: &impl std::fmt::Debug,
    ) -> Self {
        // Nothing can keep such a command waiting but a stop, and it is still wanted after one.
        let lifetime = Duration(365 * 86_400_000);
        Self { what, kind, device, driver: None, lifetime, settings_hash: hash(&format!("{settings:?}")) }
    }

    fn finish(self, common: Common<'_>, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<Made> {
        let software = Software { kind: self.kind, devices: vec![(self.device, names(common.interface))] };
        let setup = LinkSetup {
            name: format!("{} `{}`", self.what, common.name).into(),
            attributes: common.attributes.clone(),
            command_lifetime: self.lifetime.into(),
            settings_hash: self.settings_hash,
            driver: self.driver.unwrap_or_else(|| Box::new(SoftwareDriver(software.clone()))),
        };
        Made::new(setup, software, common.node, reader, path)
    }
}

impl Made {
    fn new(
        setup: LinkSetup,
        software: Software,
        node: &Option<String>,
        reader: &mut SiteReader<'_>,
        path: &[&str],
    ) -> Option<Self> {
        let link = Link::new(setup, node.as_deref(), reader, path)?;
        Some(Self { link, software, path: path.iter().map(|key| (*key).to_owned()).collect() })
    }
}

fn names(list: &OneOrMore) -> Vec<Name> {
    list.0.iter().map(Name::from).collect()
}

pub(super) fn read(file: &SiteFile, reader: &mut SiteReader<'_>) -> Vec<Made> {
    fn each<T>(
        tables: &[T],
        heading: &[&str],
        reader: &mut SiteReader<'_>,
        make: fn(&T, &mut SiteReader<'_>, &[&str]) -> Option<Made>,
    ) -> Vec<Made> {
        let one = |(position, table): (usize, &T)| {
            make(table, reader, &[heading, &[&position.to_string()]].concat())
        };
        tables.iter().enumerate().filter_map(one).collect()
    }
    let made = [
        each(&file.clock, &["clock"], reader, clock::Table::make),
        each(&file.variables, &["variables"], reader, variables::Table::make),
        each(&file.startup, &["startup"], reader, startup::Table::make),
        each(&file.notify.log, &["notify", "log"], reader, notify::Log::make),
        each(&file.notify.webhook, &["notify", "webhook"], reader, notify::Webhook::make),
        each(&file.notify.mqtt, &["notify", "mqtt"], reader, notify::Mqtt::make),
        each(&file.mqtt, &["mqtt"], reader, mqtt::Table::make),
    ];
    made.into_iter().flatten().collect()
}

/// Checks them against the program and each other, and makes them known to `bindings`.
pub(super) fn install(
    made: Vec<Made>,
    bindings: &mut Bindings,
    faults: &mut Vec<SettingsError>,
) -> Vec<Link> {
    let (mut taken, mut links) = (HashSet::new(), Vec::<Link>::new());
    for Made { link, software, path } in made {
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
            Some(message) => faults.push(SettingsError::new(&[&path[..], &["name"]].concat(), message, None)),
            None => bindings.add_software(&link.setup.name, software, &path, faults),
        }
        bindings.check_attributes(&[&path[..], &["attributes"]].concat(), &link.setup.attributes, faults);
        links.push(link);
    }
    links
}
