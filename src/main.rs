//! The `pantagruel` command.

mod commands;
mod files;
mod inventory;
mod problems;
mod runtime;
mod site;
mod telemetry;
mod text;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    // actix would end only the actor that panicked, and the site would go on without it.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    match commands::Command::parse().execute() {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has had enough, as with `| head`.
        Err(error)
            if error
                .downcast_ref::<std::io::Error>()
                .is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            problems::print_error(&error);
            ExitCode::FAILURE
        }
    }
}
