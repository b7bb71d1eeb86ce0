//! Which dongle a command means, and how its driver is reached.

use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use hw::zigbee::{Adapter, Dongle, DongleHandle, DongleSettings, FlowControl, PortAddress};
use hw::{Driver, Port};
use tokio::sync::mpsc;

use crate::site;

#[derive(clap::Args)]
pub(crate) struct DongleTarget {
    /// A site file, whether or not the site runs; or a port that no site is using
    #[arg(value_name = "SITE|PORT")]
    site_or_port: String,
    /// Which of the site's dongles: its port, or a part of that
    #[arg(long)]
    port: Option<String>,
    /// zstack or ember [default: probed]
    #[arg(long)]
    adapter: Option<Adapter>,
    /// [default: probed]
    #[arg(long, value_parser = clap::value_parser!(u32).range(9600..))]
    baud: Option<u32>,
    /// none, software or hardware
    #[arg(long)]
    flow_control: Option<FlowControl>,
}

impl DongleTarget {
    pub(super) fn all(&self) -> anyhow::Result<Vec<DongleSettings>> {
        let path = Path::new(&self.site_or_port);
        let mut dongles = if path.is_file() || path.extension().is_some_and(|extension| extension == "toml") {
            site::load_dongles(path)?
        } else {
            vec![DongleSettings::new(
                self.site_or_port.parse::<PortAddress>().map_err(|error| anyhow!(error))?,
            )]
        };
        ensure!(!dongles.is_empty(), "{} has no [[dongle]] table", self.site_or_port);
        if let Some(part) = &self.port {
            let known = ports(&dongles);
            let is_whole = dongles.iter().any(|dongle| dongle.port.to_string() == *part);
            dongles.retain(|dongle| {
                if is_whole {
                    dongle.port.to_string() == *part
                } else {
                    dongle.port.to_string().contains(part)
                }
            });
            ensure!(!dongles.is_empty(), "no dongle's port has {part:?} in it; there are {known}");
        }
        for settings in &mut dongles {
            settings.adapter = self.adapter.or(settings.adapter);
            settings.baud = self.baud.or(settings.baud);
            settings.flow_control = self.flow_control.or(settings.flow_control);
            settings.is_passive = true;
        }
        Ok(dongles)
    }

    pub(super) fn one(&self) -> anyhow::Result<DongleSettings> {
        match <[DongleSettings; 1]>::try_from(self.all()?) {
            Ok([settings]) => Ok(settings),
            Err(several) => bail!("choose one dongle with --port; there are {}", ports(&several)),
        }
    }
}

fn ports(dongles: &[DongleSettings]) -> String {
    dongles.iter().map(|settings| settings.port.to_string()).collect::<Vec<_>>().join(", ")
}

/// Does `work` with the running site's driver, or else with one that lives only that long.
pub(in crate::commands) async fn with_driver<T>(
    settings: DongleSettings,
    work: impl AsyncFnOnce(&DongleHandle) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let name = format!("the dongle at {}", settings.port);
    if let Some(handle) = DongleHandle::find(&settings).await? {
        return work(&handle).await.context(name);
    }
    let dongle = Box::new(Dongle::new(settings));
    let handle = dongle.handle();
    let (events, mut ignored_events) = mpsc::channel(16);
    let (request_sender, requests) = mpsc::unbounded_channel();
    let work = async {
        // The driver stops when this is dropped.
        let _request_sender = request_sender;
        work(&handle).await
    };
    let ignore_events = async { while ignored_events.recv().await.is_some() {} };
    tokio::join!(work, dongle.run(Port { events, requests }), ignore_events).0.context(name)
}

/// Checks that a command may write its result to `file`. `risk` can follow "it exists".
pub(super) fn ensure_replaceable(file: &Path, force: bool, risk: &str) -> anyhow::Result<()> {
    // The file is replaced by renaming, which would take the place of a device or a link.
    if let Ok(found) = file.symlink_metadata() {
        ensure!(found.is_file(), "{} is not a plain file", file.display());
        ensure!(force, "{} exists{risk}; add --force to replace it", file.display());
    }
    Ok(())
}
