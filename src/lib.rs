//! The `pantagruel` program: its commands, the site file, the simulator and the server.
//!
//! This crate wires the others together and speaks to people. It must not know what a rule means
//! (`lang`), how a device is spoken to (`hw`), or how the journal is stored (`coordinator`).
//!
//! A module uses only those in the rows below its own:
//!
//! | Modules | Job |
//! | --- | --- |
//! | `commands` | The subcommands and their output. |
//! | `runtime` | The long-running processes: `run`, `node` and `coordinator`. |
//! | `server` | HTTP on axum: probes, metrics, the API's routes and OpenAPI document, and the console's files. |
//! | `api` | The API's typed answers, and their relay between the processes of a cluster. |
//! | `process_state` | What a running process knows about itself. |
//! | `accounts`, `alarms` | Who may do what, and what needs a person. |
//! | `documents` | Typed access to the JSON documents in the journal. |
//! | `backup` | Carrying a site's whole state in one file. |
//! | `simulator`, `history` | A program in virtual time, and reading a site's journal. |
//! | `site`, `inventory`, `profile` | The site file, the device list, and what each rule costs. |
//! | `files` | Reading the user's files. |
//! | `diagnostics`, `source_text` | Errors with their place, and text encodings. |
//! | `telemetry` | Logs and traces. |
//! | `output`, `role`, `pacer` | Output formats, which process of a site this is, and the API's share of the actors' thread. |
//!
//! ```
//! use std::process::ExitCode;
//!
//! let folder = tempfile::tempdir()?;
//! let program = folder.path().join("building.pg");
//! std::fs::write(&program, "interface Lamp { action switch(Boolean) }")?;
//! let status = pantagruel::run(["pantagruel".as_ref(), "check".as_ref(), program.as_os_str()]);
//! assert_eq!(status, ExitCode::SUCCESS);
//! # Ok::<(), std::io::Error>(())
//! ```

#![warn(missing_docs)]

mod accounts;
mod alarms;
mod api;
mod backup;
mod commands;
mod diagnostics;
mod documents;
mod files;
mod history;
mod inventory;
mod output;
mod pacer;
mod process_state;
mod profile;
mod role;
mod runtime;
mod server;
mod simulator;
mod site;
mod source_text;
mod telemetry;

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::process::ExitCode;

use clap::Parser;

/// Runs a command line, whose first word is the program's name, and prints any error.
///
/// It exits the process after `--help`, `--version` or a usage error.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let result = commands::CommandLine::parse_from(arguments).execute();
    let status = match result {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever reads the output has closed it, as `| head` does.
        Err(error)
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            diagnostics::print_error(&error);
            ExitCode::FAILURE
        }
    };
    telemetry::stop();
    status
}
