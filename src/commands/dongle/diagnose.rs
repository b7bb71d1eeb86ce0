//! `pantagruel dongle diagnose`

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use hw::zigbee::{DongleHandle, DongleSettings, TrafficRecording};
use tokio::signal::unix::{SignalKind, signal};

use super::describe;
use super::target::{DongleTarget, ensure_replaceable, with_driver};
use crate::commands::flags::parse_duration;

#[derive(clap::Args)]
pub(crate) struct DiagnoseCommand {
    #[command(flatten)]
    target: DongleTarget,
    /// Where to write the recording
    #[arg(default_value = "dongle-diagnosis.txt")]
    file: PathBuf,
    /// How long to listen once the dongle has answered; Ctrl-C ends it sooner
    #[arg(long = "for", value_name = "DURATION", default_value = "10s", value_parser = parse_duration)]
    time: Duration,
    /// Also let devices join, and record their interviews
    #[arg(long)]
    permit_join: bool,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

impl DiagnoseCommand {
    pub(super) async fn execute(self, out: &mut impl Write) -> anyhow::Result<()> {
        let (recording, shown) = (TrafficRecording::default(), self.file.display());
        let settings = DongleSettings {
            is_passive: !self.permit_join,
            recording: Some(recording.clone()),
            ..self.target.one()?
        };
        ensure_replaceable(&self.file, self.force, "")?;
        ensure!(
            DongleHandle::find(&settings).await?.is_none(),
            "the site is running and has the dongle; stop it first"
        );
        let (mut interrupt, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        let listen = async |handle: &DongleHandle| {
            let observe = async {
                handle.info().await?;
                if self.permit_join {
                    handle.permit_join(self.time).await?;
                }
                writeln!(out, "the dongle answers; recording, so work the devices now")?;
                tokio::time::sleep(self.time).await;
                anyhow::Ok(())
            };
            tokio::select! {
                observed = observe => observed?,
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
            Ok(handle.info().await?)
        };
        let result = with_driver(settings, listen).await;
        let mut summary =
            format!("pantagruel {}, with keys and codes replaced by zeros\n", env!("CARGO_PKG_VERSION"))
                .into_bytes();
        match &result {
            Ok(info) => describe::dongle(&mut summary, info)?,
            Err(error) => writeln!(summary, "error: {error:#}")?,
        }
        let notes: String =
            String::from_utf8_lossy(&summary).lines().map(|line| format!("# {line}\n")).collect();
        hw::write_private(&self.file, (notes + &recording.redacted()).as_bytes())
            .with_context(|| format!("cannot write {shown}"))?;
        writeln!(
            out,
            "saved {shown}; it holds no keys, but does show the devices' addresses, names and readings"
        )?;
        Ok(describe::dongle(out, &result?)?)
    }
}
