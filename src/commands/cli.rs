//! The command line as a whole.

use clap::{CommandFactory, Parser};

use super::{
    accounts, act, backup, check, cluster, completions, demo, devices, dongle, emulate, fmt, init, replay,
    run, simulate, test, verify, watch, why,
};

/// Runs a building by typed rules that are checked before they run.
#[derive(Parser)]
#[command(name = "pantagruel", version)]
pub(crate) enum CommandLine {
    /// Write a first program and site file for the devices of a zigbee2mqtt or a dongle
    Init(init::InitCommand),
    /// Check a program or a site file for errors, conflicts and loops
    Check(check::CheckCommand),
    /// Run the scenarios beside a program, in virtual time
    Test(test::TestCommand),
    /// Search for a shortest run of inputs that violates a property
    Verify(verify::VerifyCommand),
    /// Lay out programs in the usual way
    Fmt(fmt::FmtCommand),
    /// Run a program on a trace of inputs, in virtual time
    Simulate(simulate::SimulateCommand),
    /// Run a site in this process
    Run(run::RunCommand),
    /// Run one node of a cluster: its links and their entities
    Node(cluster::NodeCommand),
    /// Run a coordinator of a cluster: the rules, or standing by to run them
    Coordinator(cluster::CoordinatorCommand),
    /// Show a cluster's active coordinator and its nodes
    Status(cluster::StatusCommand),
    /// Show a running site's changes and actions as they happen
    Watch(watch::WatchCommand),
    /// Give an entity of a running site a command
    Act(act::ActCommand),
    /// End the holds on an entity of a running site
    Release(act::ReleaseCommand),
    /// List a site's devices and the entities that they become
    Devices(devices::DevicesCommand),
    /// Show what a site did, or what another program would have done
    Replay(replay::ReplayCommand),
    /// Show why an entity got its last command
    Why(why::WhyCommand),
    /// Show what kept a rule from acting
    WhyNot(why::WhyNotCommand),
    /// Manage the people who can sign in to a running site's console
    #[command(subcommand)]
    User(accounts::UserCommand),
    /// Manage a running site's API tokens
    #[command(subcommand)]
    Token(accounts::TokenCommand),
    /// Write a site's whole state to a file, also while it runs
    Backup(backup::BackupCommand),
    /// Put a backup into a site's state folder or cluster
    Restore(backup::RestoreCommand),
    /// Manage a Zigbee dongle, its network and its devices
    #[command(subcommand)]
    Dongle(dongle::DongleCommand),
    /// Be a Zigbee dongle with virtual devices
    Emulate(emulate::EmulateCommand),
    /// Run a three-floor building that needs no hardware
    Demo(demo::DemoCommand),
    /// Print a script that completes these commands in a shell
    Completions(completions::CompletionsCommand),
}

impl CommandLine {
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
            Self::Act(command) => command.execute(),
            Self::Release(command) => command.execute(),
            Self::Devices(command) => command.execute(),
            Self::Replay(command) => command.execute(),
            Self::Why(command) => command.execute(),
            Self::WhyNot(command) => command.execute(),
            Self::User(command) => command.execute(),
            Self::Token(command) => command.execute(),
            Self::Backup(command) => command.execute(),
            Self::Restore(command) => command.execute(),
            Self::Dongle(command) => command.execute(),
            Self::Emulate(command) => command.execute(),
            Self::Demo(command) => command.execute(),
            Self::Completions(command) => command.execute(Self::command()),
        }
    }
}
