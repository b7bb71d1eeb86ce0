//! The `pantagruel` command.

use std::process::ExitCode;
use std::time::Duration;

/// Events make many small allocations, which cost more with the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    // actix would end only the actor that panicked, and the site would go on without it.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        // The report never ends if nobody reads standard error.
        let _ = std::thread::Builder::new().spawn(|| {
            std::thread::sleep(Duration::from_secs(1));
            std::process::abort();
        });
        report(panic);
        std::process::abort();
    }));
    pantagruel::run(std::env::args_os())
}
