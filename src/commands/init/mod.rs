//! `pantagruel init`

mod connection;
mod interfaces;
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
use hw::zigbee2mqtt::Bridge;
use interfaces::{LIGHT, MOTION, PRESENCE};
use program::PROGRAM_FILE;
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
    /// Where to write building.pg and site.toml
    #[arg(long, default_value = ".")]
    folder: PathBuf,
    /// How long to wait for the device list
    #[arg(long, default_value = "10s", value_parser = parse_duration)]
    timeout: Duration,
}

impl InitCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let folder = self.folder.strip_prefix(".").unwrap_or(&self.folder);
        let (program, site) = (folder.join(PROGRAM_FILE), folder.join(SITE_FILE));
        for path in [&program, &site] {
            ensure!(
                path.symlink_metadata().is_err(),
                "{} already exists, so nothing was written; choose another place with --folder",
                path.display()
            );
        }
        let (broker, base_topic) = (self.connection.broker()?, &self.connection.base_topic);
        let connection = self.connection.lines(&broker, &self.folder)?;
        let bridge = Bridge::new(broker.clone(), base_topic, None)?;
        writeln!(io::stderr(), "Looking for zigbee2mqtt at {broker}/{base_topic}")?;
        let devices = block_on(super::devices::list(Box::new(bridge), self.timeout))
            .map_err(|reason| anyhow!("found no device list: {reason}\nCheck --mqtt and --base-topic against the mqtt section of zigbee2mqtt's configuration.yaml."))?;
        let survey = Survey::of(&devices)?;

        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))?;
        create(&program, &program::text(&survey))?;
        create(&site, &site::text(&connection, &survey)).inspect_err(|_| drop(fs::remove_file(&program)))?;

        let mut out = io::stdout().lock();
        let found = counted(devices.len(), "device", "devices");
        writeln!(out, "Wrote {} and {} for {found}.\n", program.display(), site.display())?;
        summarize(&mut out, &survey)?;
        if let Some(variable) = self.connection.password_variable(&broker) {
            writeln!(out, "The password is not saved: keep it in the environment variable {variable}.")?;
        }
        let site = shell_quoted(&site);
        writeln!(out, "\nSee what each device became:  pantagruel devices {site}")?;
        Ok(writeln!(out, "Run the building:             pantagruel run {site}")?)
    }
}

fn summarize(out: &mut impl Write, survey: &Survey) -> io::Result<()> {
    let sensed = places(survey.all(MOTION).chain(survey.all(PRESENCE)));
    let rooms = places(survey.entities.iter());
    if !rooms.is_empty() {
        writeln!(out, "Rooms, going by the devices' names: {}.", listed(&rooms))?;
    }
    match &places(survey.all(LIGHT)) & &sensed {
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
