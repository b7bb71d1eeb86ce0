//! `pantagruel demo`: a building of emulated dongles, run like any other site.

mod building;
mod controls;
mod story;
mod wait;

use std::future::pending;
use std::rc::Rc;
use std::time::Duration;

use anyhow::Context;
use building::Building;

use super::executor::block_on;
use super::flags::{ServerFlags, parse_duration};
use crate::process_state::ProcessState;
use crate::role::ProcessRole;
use crate::{runtime, telemetry};

#[derive(clap::Args)]
pub(crate) struct DemoCommand {
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    time: Option<Duration>,
    #[command(flatten)]
    server: ServerFlags,
}

impl DemoCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        telemetry::start_for_demo(self.server.log_format)?;
        let folder = tempfile::Builder::new()
            .prefix("pantagruel-demo-")
            .tempdir()
            .context("cannot make a folder for the demo")?;
        block_on(async {
            let (building, process) =
                (Rc::new(Building::start(folder.path())?), ProcessState::new(ProcessRole::Run));
            process.demo.get_or_init(|| building.clone());
            let mut story_result = Ok(());
            let end = async {
                let time_is_up = async {
                    match self.time {
                        Some(time) => tokio::time::sleep(time).await,
                        None => pending().await,
                    }
                };
                tokio::select! {
                    ended = story::run(&building) => story_result = ended,
                    () = time_is_up => {}
                }
            };
            runtime::run(&building.site, process, self.server.listen, end).await?;
            story_result
        })
    }
}
