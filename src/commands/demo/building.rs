//! The demo's floors: a dongle on a pseudo-terminal for each, and its devices.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use hw::emulator::{Chip, Emulator, Model, Pty, VirtualDevice};
use hw::zigbee::DongleHandle;
use tokio::sync::watch;
use tracing::error;

/// The device that comes and goes, and the index of its floor.
pub(super) const GUEST: (&str, usize) = ("office/guest_lamp", 1);

/// The device that waits for a visitor to let it join. The site does not know this name.
pub(super) const NEWCOMER: &str = "newcomer";

/// Each floor's chip, and the names and models of its devices.
#[rustfmt::skip]
const FLOORS: [(Chip, &[(&str, &str)]); 3] = [
    (Chip::Cc2652, &[
        ("lobby/motion", "motion"), ("lobby/light", "light"), ("lobby/door", "contact"),
        ("kitchen/motion", "motion"), ("kitchen/light", "light"), ("kitchen/leak", "leak"), ("kitchen/pump", "plug"),
        ("kitchen/smoke", "smoke"),
    ]),
    (Chip::Ember(13), &[
        ("office/motion", "motion"), ("office/light", "light"), (GUEST.0, "color-light"),
        ("office/radiator", "thermostat"),
        ("boardroom/motion", "intruder"), ("boardroom/light", "color-light"), ("boardroom/remote", "remote"),
    ]),
    (Chip::Ember(19), &[
        ("studio/motion", "motion"), ("studio/light", "light"), ("studio/climate", "climate"), ("studio/blind", "cover"),
        (NEWCOMER, "plug"),
    ]),
];

pub(super) struct Building {
    pub site: PathBuf,
    /// Each device with its name. Whatever is done to one reaches the rules through its dongle.
    pub devices: Vec<(&'static str, VirtualDevice)>,
    /// It is false while a visitor operates the devices.
    pub is_story_running: watch::Sender<bool>,
}

impl Building {
    /// Starts the emulators, and writes their site into `folder`.
    pub(super) fn start(folder: &Path) -> anyhow::Result<Self> {
        let mut site = include_str!("site.toml").to_owned();
        let mut devices = Vec::new();
        for (floor, (chip, floor_devices)) in (1..).zip(FLOORS) {
            let emulator = Emulator::new(chip, floor);
            site += &format!(
                "\n[[dongle]]\nport = \"floor{floor}\"\nattributes = {{ floor = {floor} }}\n[dongle.names]\n"
            );
            for &(name, model) in floor_devices {
                let device = emulator.add(Model::named(model).map_err(anyhow::Error::msg)?);
                if name != NEWCOMER {
                    site += &format!("{} = \"{name}\"\n", device.ieee());
                }
                devices.push((name, device));
            }
            let pty = Pty::open(Some(&folder.join(format!("floor{floor}"))))
                .context("cannot make a pseudo-terminal")?;
            actix::spawn(async move {
                if let Err(cause) = emulator.serve_pty(pty).await {
                    error!("the emulator of floor {floor} has stopped: {cause}");
                }
            });
        }
        let building =
            Self { site: folder.join("site.toml"), devices, is_story_running: watch::Sender::new(true) };
        building.device(GUEST.0)?.vanish();
        building.device(NEWCOMER)?.vanish();
        fs::write(folder.join("building.pg"), include_str!("building.pg"))?;
        fs::write(&building.site, site)?;
        Ok(building)
    }

    pub(super) fn device(&self, name: &str) -> anyhow::Result<&VirtualDevice> {
        let found = self.devices.iter().find(|device| device.0 == name);
        found.map(|device| &device.1).with_context(|| format!("the demo has no device {name}"))
    }

    pub(super) fn set(&self, name: &str, property: &str, value: impl Into<hw::Json>) -> anyhow::Result<()> {
        self.device(name)?.set(property, value).map_err(anyhow::Error::msg)
    }

    /// Waits until the site runs, and gives each floor's driver.
    pub(super) async fn drivers(&self) -> anyhow::Result<Vec<DongleHandle>> {
        let mut drivers = Vec::new();
        for settings in crate::site::load_dongles(&self.site)? {
            drivers.push(
                super::wait::eventually("a dongle's driver", async || {
                    Ok(DongleHandle::find(&settings).await?)
                })
                .await?,
            );
        }
        Ok(drivers)
    }
}
