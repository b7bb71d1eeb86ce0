//! The subcommands, one module each.

mod check;
mod cluster;
mod completions;
mod demo;
mod devices;
mod dongle;
mod emulate;
mod fmt;
mod init;
mod replay;
mod run;
mod simulate;
mod test;
mod time;
mod verify;
mod watch;
mod why;

use clap::Parser;
use text::counted;

use crate::output::{Format, write_json};

/// Runs a building by typed rules that are checked before they run.
#[derive(Parser)]
#[command(name = "pantagruel", version)]
pub(crate) enum Command {
    /// Write a first program and site file for the devices of a zigbee2mqtt
    Init(init::Init),
    /// Check a program or a site file for errors, conflicts and loops
    Check(check::Check),
    /// Run the scenarios beside a program, in virtual time
    Test(test::Test),
    /// Search for a shortest run of inputs that violates a property
    Verify(verify::Verify),
    /// Lay out programs in the usual way
    Fmt(fmt::Fmt),
    /// Run a program on a trace of inputs, in virtual time
    Simulate(simulate::Simulate),
    /// Run a site in this process
    Run(run::Run),
    /// Run one node of a cluster: its links and their entities
    Node(cluster::Node),
    /// Run a coordinator of a cluster: the rules, or standing by to run them
    Coordinator(cluster::Coordinator),
    /// Show a cluster's active coordinator and its nodes
    Status(cluster::Status),
    /// Show a running site's changes and actions as they happen
    Watch(watch::Watch),
    /// List a site's devices and the entities that they become
    Devices(devices::Devices),
    /// Show what a site did, or what another program would have done
    Replay(replay::Replay),
    /// Show why an entity got its last command
    Why(why::Why),
    /// Show what kept a rule from acting
    WhyNot(why::WhyNot),
    /// Manage a Zigbee dongle, its network and its devices
    #[command(subcommand)]
    Dongle(dongle::Dongle),
    /// Be a Zigbee dongle with virtual devices
    Emulate(emulate::Emulate),
    /// Run a three-floor building that needs no hardware
    Demo(demo::Demo),
    /// Print a script that completes these commands in a shell
    Completions(completions::Completions),
}

impl Command {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        match self {
            Self::Init(command) => command.execute(),
            Self::Check(command) => command.execute(),
            Self::Test(command) => command.execute(),
            Self::Verify(command) => command.execute(),
            Self::Fmt(command) => command.execute(),
            Self::Simulate(command) => command.execute(),
            Self::Run(command) => command.execute(),
            Self::Node(command) => command.execute(),
            Self::Coordinator(command) => command.execute(),
            Self::Status(command) => command.execute(),
            Self::Watch(command) => command.execute(),
            Self::Devices(command) => command.execute(),
            Self::Replay(command) => command.execute(),
            Self::Why(command) => command.execute(),
            Self::WhyNot(command) => command.execute(),
            Self::Dongle(command) => command.execute(),
            Self::Emulate(command) => command.execute(),
            Self::Demo(command) => command.execute(),
            Self::Completions(command) => command.execute(),
        }
    }
}

/// The flags of every long-running process.
#[derive(clap::Args)]
struct Serving {
    /// Serve the console, probes and metrics here, whatever the site file says; port 0 takes a free one
    #[arg(long, env = "PANTAGRUEL_LISTEN", value_name = "ADDRESS:PORT", value_parser = crate::site::parse_listen)]
    listen: Option<std::net::SocketAddr>,
    #[arg(long, env = "PANTAGRUEL_LOG_FORMAT", value_enum, default_value = "text")]
    log_format: Format,
}

/// Runs `work` on a new actix system.
fn on_actors<T>(work: impl Future<Output = T>) -> T {
    actix::System::new().block_on(work)
}

fn duration(text: &str) -> Result<std::time::Duration, lang::duration::DurationError> {
    lang::duration::parse(text).map(std::time::Duration::from_millis)
}
