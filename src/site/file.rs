//! The tables of the site file, as they are written.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Context;
use lang::Source;
use node::settings::{Bind, DeviceEntry, Discovery};
use serde::Deserialize;

use super::link::SiteLink;
use super::reader::{self, SiteReader};
use super::software::{self, SoftwareLink};
use super::values::OneOrMore;
use super::{alarms, cluster, dongle, http, journal, silence, zigbee2mqtt};
use crate::files::FileTracker;
use crate::source_text;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SiteFile {
    pub program: OneOrMore,
    state: Option<PathBuf>,
    #[serde(default)]
    pub journal: journal::JournalTable,
    #[serde(default)]
    zigbee2mqtt: Vec<zigbee2mqtt::BridgeTable>,
    #[serde(default)]
    mqtt: Vec<software::mqtt::MqttDevicesTable>,
    #[serde(default)]
    clock: Vec<software::clock::ClockTable>,
    #[serde(default)]
    calendar: Vec<software::calendar::CalendarTable>,
    #[serde(default)]
    variables: Vec<software::variables::VariablesTable>,
    #[serde(default)]
    startup: Vec<software::startup::StartupTable>,
    #[serde(default)]
    pub notify: software::notify::NotifyTables,
    #[serde(default)]
    pub silence: Vec<silence::SilenceTable>,
    #[serde(default)]
    pub dongle: Vec<dongle::DongleTable>,
    #[serde(default)]
    pub bind: BTreeMap<String, Bind>,
    #[serde(default)]
    pub discovery: Discovery,
    #[serde(default)]
    pub devices: BTreeMap<String, DeviceEntry>,
    #[serde(default)]
    pub alarms: alarms::AlarmsTable,
    pub cluster: Option<cluster::ClusterTable>,
    pub http: Option<http::HttpTable>,
}

/// A link to a bridge or a dongle, with the name and position of the table that declares it.
pub(super) struct DeviceLink {
    pub table: &'static str,
    pub position: String,
    pub link: SiteLink,
}

/// Reading TOML can take a hundred times its size in memory.
const MAX_SITE_FILE_BYTES: usize = 2 << 20;

impl SiteFile {
    pub(super) fn read(path: &Path, files: &mut FileTracker) -> anyhow::Result<(Source, Self)> {
        let source =
            files.source(path).with_context(|| format!("cannot read the site file {}", path.display()))?;
        let (name, limit) = (&source.name, MAX_SITE_FILE_BYTES);
        anyhow::ensure!(
            source.text.len() <= limit,
            "the site file {name} is larger than {} MiB",
            limit >> 20
        );
        let source = Source::new(source.name, source_text::normalize_spaces(&source.text));
        let file = reader::parse(&source)?;
        Ok((source, file))
    }

    /// Gives the folder of the site file at `path`, and the state folder.
    pub(super) fn folders<'a>(&self, path: &'a Path) -> (&'a Path, PathBuf) {
        let folder = path.parent().unwrap_or(Path::new(""));
        (folder, folder.join(self.state.as_deref().unwrap_or(Path::new("state"))))
    }

    pub(super) fn device_links(&self, reader: &mut SiteReader<'_>) -> Vec<DeviceLink> {
        let mut links: Vec<DeviceLink> = Vec::new();
        let mut add =
            |reader: &mut SiteReader<'_>,
             table,
             position: usize,
             build: &dyn Fn(&mut SiteReader<'_>, &[&str]) -> Option<SiteLink>| {
                let position = position.to_string();
                let Some(link) = build(reader, &[table, &position]) else { return };
                if links.iter().any(|earlier| earlier.link.setup.name == link.setup.name) {
                    return reader.error(&[table, &position], format!("{} is listed twice", link.setup.name));
                }
                links.push(DeviceLink { table, position, link });
            };
        for (position, table) in self.zigbee2mqtt.iter().enumerate() {
            add(reader, "zigbee2mqtt", position, &|reader, path| table.link(reader, path));
        }
        for (position, table) in self.dongle.iter().enumerate() {
            add(reader, "dongle", position, &|reader, path| table.link(self.time_zone(), reader, path));
        }
        links
    }

    /// The first clock's zone is the site's.
    fn time_zone(&self) -> Option<&str> {
        self.clock.first().and_then(|clock| clock.time_zone.as_deref())
    }

    pub(super) fn software_links(&self, reader: &mut SiteReader<'_>) -> Vec<SoftwareLink> {
        fn each<T>(
            tables: &[T],
            heading: &[&str],
            reader: &mut SiteReader<'_>,
            build: impl Fn(&T, &mut SiteReader<'_>, &[&str]) -> Option<SoftwareLink>,
        ) -> Vec<SoftwareLink> {
            let one = |(position, table): (usize, &T)| {
                build(table, reader, &[heading, &[&position.to_string()]].concat())
            };
            tables.iter().enumerate().filter_map(one).collect()
        }
        let clock_zone = self.time_zone();
        let links = [
            each(&self.clock, &["clock"], reader, software::clock::ClockTable::link),
            each(&self.calendar, &["calendar"], reader, |table, reader, path| {
                table.link(clock_zone, reader, path)
            }),
            each(&self.variables, &["variables"], reader, software::variables::VariablesTable::link),
            each(&self.startup, &["startup"], reader, software::startup::StartupTable::link),
            each(&self.notify.log, &["notify", "log"], reader, software::notify::LogTable::link),
            each(&self.notify.webhook, &["notify", "webhook"], reader, software::notify::WebhookTable::link),
            each(&self.notify.mqtt, &["notify", "mqtt"], reader, software::notify::MqttTable::link),
            each(&self.mqtt, &["mqtt"], reader, software::mqtt::MqttDevicesTable::link),
        ];
        links.into_iter().flatten().collect()
    }
}
