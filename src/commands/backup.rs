//! `pantagruel backup` and `pantagruel restore`

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::ensure;
use protocol::Name;

use crate::backup::{self, RestoreOptions};

#[derive(clap::Args)]
pub(crate) struct BackupCommand {
    /// The site file
    site: PathBuf,
    /// The backup to write; it holds the Zigbee keys, and only its owner can read it
    file: PathBuf,
    /// Read the state folder, though the site has a [cluster]
    #[arg(long)]
    local: bool,
}

#[derive(clap::Args)]
pub(crate) struct RestoreCommand {
    /// The site file
    site: PathBuf,
    /// A file that `backup` wrote
    file: PathBuf,
    /// Replace existing state, which is set aside in the state folder
    #[arg(long)]
    force: bool,
    /// Restore into the state folder, though the site has a [cluster]
    #[arg(long, conflicts_with = "node")]
    local: bool,
    /// Restore only the files of this node of a cluster, on its own machine
    #[arg(long, value_name = "NAME")]
    node: Option<Name>,
}

impl BackupCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let gaps = backup::create(&self.site, &self.file, self.local)?;
        ensure!(
            gaps.is_empty(),
            "{} is written, but is incomplete: {}",
            self.file.display(),
            gaps.join("; ")
        );
        Ok(writeln!(io::stdout(), "wrote {}", self.file.display())?)
    }
}

impl RestoreCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let Self { site, file, force, local, node } = self;
        let steps = backup::restore(&site, &file, &RestoreOptions { force, local, node })?;
        Ok(steps.iter().try_for_each(|step| writeln!(io::stdout(), "{step}"))?)
    }
}
