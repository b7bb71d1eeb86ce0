//! The flags that say which dongle to use, and the same as lines of a site file.

use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::anyhow;
use hw::Device;
use hw::zigbee::{Adapter, DongleSettings, FlowControl, PortAddress, StoredDevices};
use tokio::time::{Instant, sleep};

use super::quote::quoted;
use crate::commands::dongle::{permit_join, with_driver};
use crate::commands::flags::parse_duration;

const POLL_INTERVAL: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub(super) struct DongleFlags {
    /// A Zigbee dongle: its serial port, or tcp://HOST:PORT
    #[arg(long, value_name = "PORT", conflicts_with = "BrokerFlags")]
    pub(super) dongle: Option<PortAddress>,
    /// With --dongle: first let new devices join for this long, or until Ctrl-C
    #[arg(long, value_name = "TIME", requires = "dongle", conflicts_with = "mqtt", value_parser = parse_duration)]
    pair: Option<Duration>,
    /// With --dongle: zstack or ember [default: probed]
    #[arg(long, requires = "dongle", conflicts_with = "mqtt")]
    adapter: Option<Adapter>,
    /// With --dongle: none, software or hardware
    #[arg(long, requires = "dongle", conflicts_with = "mqtt")]
    flow_control: Option<FlowControl>,
}

impl DongleFlags {
    /// Gives the settings that a site file in `folder` will lead to, so that the site finds what is stored now.
    pub(super) fn settings(&self, port: &PortAddress, folder: &Path) -> io::Result<DongleSettings> {
        let port = match port {
            PortAddress::Serial(path) => {
                PortAddress::Serial(std::path::absolute(path)?.display().to_string())
            }
            remote @ PortAddress::Tcp(_) => remote.clone(),
        };
        let (adapter, flow_control, folder) =
            (self.adapter, self.flow_control, Some(folder.join("state/zigbee")));
        Ok(DongleSettings { adapter, flow_control, folder, ..DongleSettings::new(port) })
    }

    /// Adopts or forms the dongle's network, and gives its devices. Interviews have `timeout` to finish.
    pub(super) async fn devices(
        &self,
        settings: DongleSettings,
        timeout: Duration,
    ) -> anyhow::Result<Vec<Device>> {
        if let Some(time) = self.pair {
            permit_join(&mut io::stderr(), settings.clone(), Some(time)).await?;
        }
        with_driver(settings.clone(), async |handle| {
            handle.info().await?;
            let deadline = Instant::now() + timeout;
            loop {
                sleep(POLL_INTERVAL).await;
                if handle.info().await?.devices.iter().all(|device| device.ready)
                    || Instant::now() >= deadline
                {
                    return Ok(());
                }
            }
        })
        .await?;
        crate::commands::devices::list(Box::new(StoredDevices(settings)), timeout)
            .await
            .map_err(|reason| anyhow!(reason))
    }
}

/// Gives the dongle's tables. Its devices have no names yet, so each gets a line to fill in.
pub(super) fn tables(settings: &DongleSettings, devices: &[Device]) -> anyhow::Result<String> {
    let mut text = format!("[[dongle]]\nport = {}\n", quoted(&settings.port.to_string()));
    if let Some(adapter) = settings.adapter {
        text += &format!("adapter = {}\n", serde_json::to_string(&adapter)?);
    }
    if let Some(flow_control) = settings.flow_control {
        text += &format!("flow_control = {}\n", quoted(&format!("{flow_control:?}").to_lowercase()));
    }
    text += "\n# Give each device a name with its room, such as \"kitchen/ceiling\".\n[dongle.names]\n";
    for Device { id, definition, .. } in devices {
        let model = definition.as_ref().map(|model| quoted(&format!("{} {}", model.vendor, model.model)));
        text += &format!("{id} = \"{id}\"  # {}\n", model.as_deref().unwrap_or("not interviewed yet"));
    }
    Ok(text)
}
