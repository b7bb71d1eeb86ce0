//! The `[[dongle]]` table.

use std::collections::BTreeMap;

use hw::zigbee::{
    Adapter, CHANNELS, Dongle, DongleSettings, FlowControl, Ieee, PortAddress, StoredDevices, TuyaPoint,
    TuyaPoints,
};
use node::{Attributes, LinkSetup};
use protocol::Name;
use serde::Deserialize;

use super::link::{COMMAND_EXPIRY, SiteLink};
use super::reader::SiteReader;
use super::scope::LoadMode;
use super::values::Duration;
use crate::files::hash;

/// Each silence of a mains device costs a frame, so a shorter limit would flood the network.
const MIN_SILENCE: Duration = Duration(1000);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[dongle]]")]
pub(super) struct DongleTable {
    port: String,
    adapter: Option<Adapter>,
    baud: Option<u32>,
    flow_control: Option<FlowControl>,
    channel: Option<u8>,
    pan_id: Option<u16>,
    extended_pan_id: Option<Ieee>,
    groups: Option<Vec<u16>>,
    groupcast: Option<bool>,
    mains_silence: Option<Duration>,
    battery_silence: Option<Duration>,
    poll_interval: Option<Duration>,
    command_expiry: Option<Duration>,
    /// The data points of each manufacturer's name, by their keys.
    #[serde(default)]
    tuya: BTreeMap<String, BTreeMap<String, TuyaPoint>>,
    #[serde(default)]
    names: BTreeMap<String, String>,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

impl DongleTable {
    pub(super) fn link(
        &self,
        time_zone: Option<&str>,
        reader: &mut SiteReader<'_>,
        path: &[&str],
    ) -> Option<SiteLink> {
        let settings =
            DongleSettings { time_zone: time_zone.map(Into::into), ..self.settings(reader, path)? };
        let setup = LinkSetup {
            name: format!("the dongle at {}", settings.port).into(),
            attributes: self.attributes.clone(),
            command_expiry: self.command_expiry.unwrap_or(COMMAND_EXPIRY).into(),
            settings_hash: hash(&settings),
            driver: match reader.mode {
                LoadMode::Run => Box::new(Dongle::new(settings)),
                LoadMode::Inspect | LoadMode::Check => Box::new(StoredDevices(settings)),
            },
        };
        SiteLink::new(setup, self.node.as_deref(), reader, path)
    }

    pub(super) fn settings(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<DongleSettings> {
        for (key, message) in self.invalid_values() {
            reader.error(&[path, &[key]].concat(), message);
        }
        let names = self.names(reader, path);
        let mut tuya_points = TuyaPoints::default();
        for (vendor, points) in &self.tuya {
            for (key, point) in points {
                reader.check(&[path, &["tuya", vendor]].concat(), key, tuya_points.add(vendor, key, point));
            }
        }
        let port = match reader.check(path, "port", self.port.parse())? {
            // The path is made absolute, as the port's files and socket must be found by it from any folder.
            PortAddress::Serial(port) => {
                let folder = reader.check(path, "port", reader.folder.join(".").canonicalize())?;
                PortAddress::Serial(folder.join(port).display().to_string())
            }
            remote @ PortAddress::Tcp(_) => remote,
        };
        let defaults = DongleSettings::new(port);
        Some(DongleSettings {
            folder: Some(reader.state.join("zigbee")),
            adapter: self.adapter,
            baud: self.baud,
            flow_control: self.flow_control,
            channel: self.channel,
            pan_id: self.pan_id,
            extended_pan_id: self.extended_pan_id,
            names,
            groups: self.groups.clone().unwrap_or(defaults.groups),
            groupcast: self.groupcast.unwrap_or(defaults.groupcast),
            mains_silence: self.mains_silence.map_or(defaults.mains_silence, Into::into),
            battery_silence: self.battery_silence.map_or(defaults.battery_silence, Into::into),
            poll_interval: self.poll_interval.map_or(defaults.poll_interval, Into::into),
            tuya_points,
            ..defaults
        })
    }

    /// Gives each key whose value is out of range, with a message.
    fn invalid_values(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let is_short = |silence: Option<Duration>| silence.is_some_and(|silence| silence.0 < MIN_SILENCE.0);
        let software_for_zstack =
            (self.adapter, self.flow_control) == (Some(Adapter::ZStack), Some(FlowControl::Software));
        let checks = [
            (
                "baud",
                self.baud.is_some_and(|baud| baud < 9600),
                "dongles run at 9600 baud or more, most at 115200",
            ),
            ("flow_control", software_for_zstack, "a Z-Stack dongle cannot use software flow control"),
            (
                "channel",
                self.channel.is_some_and(|channel| !CHANNELS.contains(&channel)),
                "Zigbee's channels are 11 to 26",
            ),
            ("pan_id", self.pan_id.is_some_and(|id| id >= 0xfffe), "a PAN ID is at most 0xfffd"),
            (
                "extended_pan_id",
                self.extended_pan_id.is_some_and(|id| !id.is_real()),
                "an extended PAN ID cannot be all zeros or all ones",
            ),
            ("mains_silence", is_short(self.mains_silence), "this must be at least 1s"),
            ("poll_interval", is_short(self.poll_interval), "this must be at least 1s"),
            ("battery_silence", is_short(self.battery_silence), "this must be at least 1s"),
        ];
        checks.into_iter().filter_map(|(key, is_wrong, message)| is_wrong.then_some((key, message)))
    }

    fn names(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> BTreeMap<Ieee, Name> {
        let mut names: BTreeMap<Ieee, Name> = BTreeMap::new();
        for (address, name) in &self.names {
            let checked = address.parse().and_then(|ieee| {
                match names.iter().find(|known| *known.0 == ieee || known.1 == name) {
                    Some((other, known)) => Err(format!("{other} is already called {known:?}")),
                    None if name.trim().is_empty() || name.contains(char::is_control) => {
                        Err("a name cannot be empty or hold control characters".into())
                    }
                    None => Ok(ieee),
                }
            });
            names.extend(
                reader.check(&[path, &["names"]].concat(), address, checked).map(|ieee| (ieee, name.into())),
            );
        }
        names
    }
}
