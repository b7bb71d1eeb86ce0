//! Which dongle a command means, and how its driver is reached.

use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use hw::zigbee::{Adapter, Address, Dongle, FlowControl, Remote, Settings};
use hw::{Driver, Port};
use tokio::sync::mpsc;

use crate::site;

#[derive(clap::Args)]
pub(crate) struct Target {
    /// A site file, whether or not the site runs; or a port that no site is using
    #[arg(value_name = "SITE|PORT")]
    place: String,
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

impl Target {
    pub(super) fn all(&self) -> anyhow::Result<Vec<Settings>> {
        let path = Path::new(&self.place);
        let mut dongles = if path.is_file() || path.extension().is_some_and(|it| it == "toml") {
            site::dongles(path)?
        } else {
            vec![Settings::new(self.place.parse::<Address>().map_err(|error| anyhow!(error))?)]
        };
        ensure!(!dongles.is_empty(), "{} has no [[dongle]] table", self.place);
        if let Some(part) = &self.port {
            let known = ports(&dongles);
            let is_whole = dongles.iter().any(|it| it.port.to_string() == *part);
            dongles.retain(|it| {
                if is_whole { it.port.to_string() == *part } else { it.port.to_string().contains(part) }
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

    pub(super) fn one(&self) -> anyhow::Result<Settings> {
        match <[Settings; 1]>::try_from(self.all()?) {
            Ok([settings]) => Ok(settings),
            Err(several) => bail!("choose one dongle with --port; there are {}", ports(&several)),
        }
    }
}

fn ports(dongles: &[Settings]) -> String {
    dongles.iter().map(|settings| settings.port.to_string()).collect::<Vec<_>>().join(", ")
}

/// Does `work` with the running site's driver, or else with one that lives only that long.
pub(super) async fn visit<T>(
    settings: Settings,
    work: impl AsyncFnOnce(&Remote) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let name = format!("the dongle at {}", settings.port);
    if let Some(remote) = Remote::find(&settings).await? {
        return work(&remote).await.context(name);
    }
    let dongle = Box::new(Dongle::new(settings));
    let remote = dongle.remote();
    let (events, mut unheard) = mpsc::channel(16);
    let (lifeline, requests) = mpsc::unbounded_channel();
    let work = async {
        let _lifeline = lifeline;
        work(&remote).await
    };
    let ignore_events = async { while unheard.recv().await.is_some() {} };
    tokio::join!(work, dongle.run(Port { events, requests }), ignore_events).0.context(name)
}
