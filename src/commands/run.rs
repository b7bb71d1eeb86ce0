//! `pantagruel run`

use std::path::PathBuf;

use crate::vitals::{Role, Vitals};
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
        let vitals = Vitals::new(Role::Run);
        telemetry::start(&vitals.role, self.serving.log_format, self.verbose)?;
        super::on_actors(runtime::run(&self.site, vitals, self.serving.listen, std::future::pending()))
    }
}
