//! The `pantagruel` command.

use std::process::ExitCode;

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
    pantagruel::run(std::env::args_os())
}
