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

use crate::process_state::ProcessState;
use crate::role::Role;
use crate::{runtime, telemetry};

#[derive(clap::Args)]
pub(crate) struct Demo {
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long = "for", value_name = "DURATION", value_parser = super::duration)]
    time: Option<Duration>,
    #[command(flatten)]
    serving: super::Serving,
}

impl Demo {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        telemetry::start_for_demo(self.serving.log_format)?;
        let folder = tempfile::Builder::new()
            .prefix("pantagruel-demo-")
            .tempdir()
            .context("cannot make a folder for the demo")?;
        super::on_actors(async {
            let (building, process) =
                (Rc::new(Building::raise(folder.path())?), ProcessState::new(Role::Run));
            process.demo.get_or_init(|| building.clone());
            let mut told = Ok(());
            let end = async {
                let time_is_up = async {
                    match self.time {
                        Some(time) => tokio::time::sleep(time).await,
                        None => pending().await,
                    }
                };
                tokio::select! {
                    ended = story::tell(&building) => told = ended,
                    () = time_is_up => {}
                }
            };
            runtime::run(&building.site, process, self.serving.listen, end).await?;
            told
        })
    }
}
