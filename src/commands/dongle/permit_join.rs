//! `pantagruel dongle permit-join`

use std::collections::BTreeMap;
use std::io::Write;
use std::time::Duration;

use hw::zigbee::{DongleHandle, DongleSettings, Ieee};
use tokio::signal::unix::{SignalKind, signal};

use super::describe;
use super::target::with_driver;

const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// Opens the network for `time`, or closes it.
pub(in crate::commands) async fn permit_join(
    out: &mut impl Write,
    mut settings: DongleSettings,
    time: Option<Duration>,
) -> anyhow::Result<()> {
    settings.is_passive = time.is_none();
    with_driver(settings, async |handle| {
        if let Some(time) = time {
            let known =
                handle.info().await?.devices.iter().map(|device| (device.ieee, device.ready)).collect();
            let (mut interrupt, mut terminate) =
                (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
            handle.permit_join(time).await?;
            writeln!(
                out,
                "devices can join for {}; put them in pairing mode, and press Ctrl-C when done",
                lang::duration::format(time.as_millis() as u64)
            )?;
            tokio::select! {
                ended = show_arrivals(out, handle, known) => ended?,
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        }
        handle.permit_join(Duration::ZERO).await?;
        Ok(writeln!(out, "the network is closed")?)
    })
    .await
}

/// Shows new devices until the network has closed. `known` says for each device whether it is set up.
async fn show_arrivals(
    out: &mut impl Write,
    handle: &DongleHandle,
    mut known: BTreeMap<Ieee, bool>,
) -> anyhow::Result<()> {
    loop {
        let info = handle.info().await?;
        for device in &info.devices {
            let was_ready = known.insert(device.ieee, device.ready);
            if was_ready.is_none() {
                writeln!(out, "joined  {}", device.ieee)?;
            }
            if device.ready && was_ready != Some(true) {
                writeln!(out, "ready   {}", describe::device(device))?;
            }
        }
        if info.network.is_none_or(|network| network.open_seconds == 0) {
            return Ok(());
        }
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}
