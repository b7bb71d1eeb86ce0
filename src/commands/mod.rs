//! The subcommands, one module each. `cli` lists them.

mod accounts;
mod act;
mod backup;
mod check;
mod cli;
mod cluster;
mod completions;
mod demo;
mod devices;
mod dongle;
mod emulate;
mod executor;
mod flags;
mod fmt;
mod init;
mod remote;
mod replay;
mod run;
mod simulate;
mod test;
mod time;
mod verify;
mod watch;
mod why;

pub(crate) use cli::CommandLine;
