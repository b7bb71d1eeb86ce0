//! `pantagruel run`

use std::path::PathBuf;

use super::executor::block_on;
use super::flags::ServerFlags;
use crate::process_state::ProcessState;
use crate::role::ProcessRole;
use crate::{runtime, telemetry};

#[derive(clap::Args)]
pub(crate) struct RunCommand {
    /// The site file
    site: PathBuf,
    /// Log each action that a rule gives
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    server: ServerFlags,
}

impl RunCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let process = ProcessState::new(ProcessRole::Run);
        telemetry::start(&process.role, self.server.log_format, self.verbose)?;
        block_on(runtime::run(&self.site, process, self.server.listen, std::future::pending()))
    }
}
