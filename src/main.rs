//! The `pantagruel` command.

mod api;
mod commands;
mod files;
mod history;
mod http;
mod inventory;
mod problems;
mod runtime;
mod site;
mod source_text;
mod telemetry;
mod vitals;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::Parser;

/// Events make many small allocations, which cost more with the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    // actix would end only the actor that panicked, and the site would go on without it.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    let ended = commands::Command::parse().execute();
    telemetry::stop();
    match ended {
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
