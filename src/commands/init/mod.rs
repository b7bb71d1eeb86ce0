//! `pantagruel init`

mod connection;
mod dongle;
mod extras;
mod patterns;
mod program;
mod quote;
mod rooms;
mod site;
mod survey;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use connection::BrokerFlags;
use dongle::DongleFlags;
use extras::EXTRAS_FILE;
use hw::Device;
use hw::zigbee2mqtt::Bridge;
use program::{PROGRAM_FILE, SCENARIO_FILE};
use site::SITE_FILE;
use survey::{Survey, places};
use text::counted;

use super::executor::block_on;
use super::flags::parse_duration;

const MAX_ROOMS_SHOWN: usize = 12;

#[derive(clap::Args)]
pub(crate) struct InitCommand {
    #[command(flatten)]
    connection: BrokerFlags,
    #[command(flatten)]
    dongle: DongleFlags,
    /// Where to write building.pg, site.toml and the files beside them
    #[arg(long, default_value = ".")]
    folder: PathBuf,
    /// How long to wait for the device list
    #[arg(long, default_value = "10s", value_parser = parse_duration)]
    timeout: Duration,
}

/// The bridge or dongle that a new site starts with.
struct FirstLink {
    devices: Vec<Device>,
    /// Its tables in the site file.
    tables: String,
    /// What the user must still do about it.
    advice: Option<String>,
}

impl InitCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let folder = self.folder.strip_prefix(".").unwrap_or(&self.folder);
        for path in [PROGRAM_FILE, SITE_FILE, SCENARIO_FILE, EXTRAS_FILE].map(|name| folder.join(name)) {
            ensure!(
                path.symlink_metadata().is_err(),
                "{} already exists, so nothing was written; choose another place with --folder",
                path.display()
            );
        }
        let link = match &self.dongle.dongle {
            Some(port) => self.ask_dongle(port)?,
            None => self.ask_bridge()?,
        };
        let survey = Survey::of(&link.devices)?;

        let mut files =
            vec![(PROGRAM_FILE, program::text(&survey)), (SCENARIO_FILE, program::SCENARIO.into())];
        files.extend((!survey.extras.is_empty()).then(|| (EXTRAS_FILE, extras::text(&survey.extras))));
        files.push((SITE_FILE, site::text(&link.tables, &survey)));
        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))?;
        let mut written: Vec<PathBuf> = Vec::new();
        for (name, text) in files {
            create(&folder.join(name), &text)
                .inspect_err(|_| written.iter().for_each(|path| drop(fs::remove_file(path))))?;
            written.push(folder.join(name));
        }

        let mut out = io::stdout().lock();
        let names: Vec<String> = written.iter().map(|path| path.display().to_string()).collect();
        writeln!(
            out,
            "Wrote {} for {}.\n",
            names.join(", "),
            counted(link.devices.len(), "device", "devices")
        )?;
        summarize(&mut out, &survey)?;
        link.advice.iter().try_for_each(|advice| writeln!(out, "{advice}"))?;
        let site = shell_quoted(&folder.join(SITE_FILE));
        writeln!(out, "\nSee what each device became:  pantagruel devices {site}")?;
        writeln!(out, "Try the rules:                pantagruel test {site}")?;
        Ok(writeln!(out, "Run the building:             pantagruel run {site}")?)
    }

    fn ask_bridge(&self) -> anyhow::Result<FirstLink> {
        let (broker, base_topic) = (self.connection.broker()?, &self.connection.base_topic);
        let tables = format!("[[zigbee2mqtt]]\n{}", self.connection.lines(&broker, &self.folder)?);
        let bridge = Bridge::new(broker.clone(), base_topic, None)?;
        writeln!(io::stderr(), "Looking for zigbee2mqtt at {broker}/{base_topic}")?;
        let devices = block_on(super::devices::list(Box::new(bridge), self.timeout))
            .map_err(|reason| anyhow!("found no device list: {reason}\nCheck --mqtt and --base-topic against the mqtt section of zigbee2mqtt's configuration.yaml."))?;
        let advice = (self.connection.password_variable(&broker)).map(|variable| {
            format!("The password is not saved: keep it in the environment variable {variable}.")
        });
        Ok(FirstLink { devices, tables, advice })
    }

    fn ask_dongle(&self, port: &hw::zigbee::PortAddress) -> anyhow::Result<FirstLink> {
        crate::telemetry::start_quietly()?;
        let settings = self.dongle.settings(port, &self.folder)?;
        writeln!(io::stderr(), "Looking for a dongle at {}", settings.port)?;
        let devices = block_on(self.dongle.devices(settings.clone(), self.timeout))?;
        let advice = format!(
            "Name the devices under [dongle.names] in {SITE_FILE}. `pantagruel dongle permit-join` pairs more."
        );
        Ok(FirstLink { tables: dongle::tables(&settings, &devices)?, devices, advice: Some(advice) })
    }
}

fn summarize(out: &mut impl Write, survey: &Survey) -> io::Result<()> {
    let sensed = places(survey.all("Motion"));
    let rooms = places(survey.entities.iter());
    if !rooms.is_empty() {
        writeln!(out, "Rooms, going by the devices' names: {}.", listed(&rooms))?;
    }
    match &places(survey.all("Light")) & &sensed {
        lit if lit.is_empty() => {
            writeln!(out, "No room has both a light and a motion sensor, so the rules switch nothing yet.")?
        }
        lit => writeln!(out, "The rules will switch lights on and off by motion in: {}.", listed(&lit))?,
    }
    let roomless = survey.entities.iter().filter(|entity| entity.room.is_none()).count();
    if roomless > 0 {
        writeln!(
            out,
            "{} no room; see [discovery] in {SITE_FILE}.",
            counted(roomless, "entity has", "entities have")
        )?;
    }
    if survey.unbound_devices > 0 {
        writeln!(out, "{} no entity.", counted(survey.unbound_devices, "device becomes", "devices become"))?;
    }
    Ok(())
}

fn listed(places: &BTreeSet<(&str, &str)>) -> String {
    let shown = places.iter().take(MAX_ROOMS_SHOWN).map(|(floor, room)| match *floor {
        "" => text::printable(room),
        floor => text::printable(&format!("{floor}/{room}")),
    });
    let shown = shown.collect::<Vec<_>>().join(", ");
    match places.len().saturating_sub(MAX_ROOMS_SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// Writes either the whole file or none, and never touches one that exists.
fn create(path: &Path, text: &str) -> anyhow::Result<()> {
    let written = File::create_new(path).and_then(|mut file| {
        (file.write_all(text.as_bytes()).and_then(|()| file.sync_all()))
            .inspect_err(|_| drop(fs::remove_file(path)))
    });
    written.with_context(|| format!("cannot write {}", path.display()))
}

fn shell_quoted(path: &Path) -> String {
    let text = path.display().to_string();
    match text.chars().all(|character| character.is_alphanumeric() || "/._-".contains(character)) {
        true => text,
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
