//! `pantagruel run`

use std::path::PathBuf;

use crate::process_state::ProcessState;
use crate::role::Role;
use crate::{runtime, telemetry};

#[derive(clap::Args)]
pub(crate) struct Run {
    /// The site file
    site: PathBuf,
    /// Log each action that a rule gives
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    serving: super::Serving,
}

impl Run {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let process = ProcessState::new(Role::Run);
        telemetry::start(&process.role, self.serving.log_format, self.verbose)?;
        super::on_actors(runtime::run(&self.site, process, self.serving.listen, std::future::pending()))
    }
}
