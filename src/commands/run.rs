//! `pantagruel run`

use std::path::PathBuf;

use crate::{runtime, telemetry};

#[derive(clap::Args)]
pub(crate) struct Run {
    /// The site file
    site: PathBuf,
    /// Log each action that a rule gives
    #[arg(short, long)]
    verbose: bool,
}

impl Run {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        telemetry::start(self.verbose)?;
        super::on_actors(runtime::run(&self.site, std::future::pending()))
    }
}
