//! `pantagruel dongle`

mod decode;
mod describe;
mod diagnose;
mod permit_join;
mod supports;
mod target;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
pub(super) use permit_join::permit_join;
pub(super) use target::with_driver;
use target::{DongleTarget, ensure_replaceable};

use super::executor::block_on;
use super::flags::parse_duration;
use crate::files::FileTracker;
use crate::output::{Format, write_json};
use crate::telemetry;

#[derive(clap::Subcommand)]
pub(crate) enum DongleCommand {
    /// List the USB serial ports that may be dongles
    List {
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
    },
    /// Show a dongle's firmware, network and devices
    Info {
        #[command(flatten)]
        target: DongleTarget,
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
    },
    /// Let new devices join for a while, and show those that do
    PermitJoin {
        #[command(flatten)]
        target: DongleTarget,
        /// For how long, an hour at most
        #[arg(long = "for", value_name = "DURATION", default_value = "2m", value_parser = parse_duration)]
        time: Duration,
        /// Close the network instead
        #[arg(long, conflicts_with = "time")]
        close: bool,
    },
    /// Tell a device to leave the network
    Remove {
        #[command(flatten)]
        target: DongleTarget,
        /// Its name or IEEE address
        device: String,
        /// Forget it even if it does not answer
        #[arg(long)]
        force: bool,
    },
    /// Save the network and its keys, in the open coordinator backup format
    Backup {
        #[command(flatten)]
        target: DongleTarget,
        file: PathBuf,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Put a backup on a dongle: ours, zigbee2mqtt's, ZHA's or zigpy's
    Restore {
        #[command(flatten)]
        target: DongleTarget,
        file: PathBuf,
        /// Replace another network that the dongle holds
        #[arg(long)]
        force: bool,
    },
    /// Form a new network, to which every device must be paired
    Form {
        #[command(flatten)]
        target: DongleTarget,
        /// Replace the network that the dongle holds
        #[arg(long)]
        force: bool,
    },
    /// Say what the driver makes of a model, before you buy one
    Supports(supports::SupportsCommand),
    /// Record the traffic with a dongle, without its keys, for a bug report
    Diagnose(diagnose::DiagnoseCommand),
    /// Explain captured frames
    Decode(decode::DecodeCommand),
}

impl DongleCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        telemetry::start_quietly()?;
        let out = &mut io::stdout();
        block_on(async {
            match self {
                Self::List { format } => describe::ports(out, format),
                Self::Info { target, format } => info(out, &target, format).await,
                Self::PermitJoin { target, time, close } => {
                    permit_join(out, target.one()?, (!close).then_some(time)).await
                }
                Self::Remove { target, device, force } => {
                    with_driver(target.one()?, async |handle| Ok(handle.remove(&device, force).await?))
                        .await?;
                    Ok(writeln!(out, "removed {device}")?)
                }
                Self::Backup { target, file, force } => back_up(out, &target, &file, force).await,
                Self::Restore { target, file, force } => {
                    let backup = FileTracker::default()
                        .source(&file)
                        .with_context(|| format!("cannot read {}", file.display()))?;
                    let backup = crate::source_text::normalize_spaces(&backup.text);
                    let info = with_driver(target.one()?, async |handle| {
                        handle.restore(&backup, force).await?;
                        Ok(handle.info().await?)
                    });
                    Ok(describe::dongle(out, &info.await?)?)
                }
                Self::Form { target, force } => {
                    let info = with_driver(target.one()?, async |handle| {
                        handle.form(force).await?;
                        Ok(handle.info().await?)
                    });
                    Ok(describe::dongle(out, &info.await?)?)
                }
                Self::Supports(supports) => supports.execute(out),
                Self::Diagnose(diagnose) => diagnose.execute(out).await,
                Self::Decode(decode) => decode.execute(out),
            }
        })
    }
}

/// Describes each dongle. One that cannot be reached does not hide the others.
async fn info(out: &mut impl Write, target: &DongleTarget, format: Format) -> anyhow::Result<()> {
    let mut errors = Vec::new();
    for settings in target.all()? {
        match (with_driver(settings, async |handle| Ok(handle.info().await?)).await, format) {
            (Ok(info), Format::Text) => describe::dongle(out, &info)?,
            (Ok(info), Format::Json) => write_json(out, &info)?,
            (Err(error), _) => errors.push(format!("{error:#}")),
        }
    }
    ensure!(errors.is_empty(), "{}", errors.join("\n       "));
    Ok(())
}

async fn back_up(
    out: &mut impl Write,
    target: &DongleTarget,
    file: &Path,
    force: bool,
) -> anyhow::Result<()> {
    let shown = file.display();
    ensure_replaceable(file, force, ", and may hold another network's keys")?;
    let backup = with_driver(target.one()?, async |handle| Ok(handle.backup().await?)).await?;
    hw::write_private(file, backup.as_bytes()).with_context(|| format!("cannot write {shown}"))?;
    Ok(writeln!(out, "saved {shown}; it holds the network's keys, so keep it private")?)
}
