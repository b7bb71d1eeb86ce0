//! Errors in the user's files, and how errors reach the terminal.

use std::fmt;

use lang::{Diagnostic, Severity, Source};
use tracing::{error, warn};

use crate::telemetry;

/// Diagnostics with the files that they point into.
#[derive(Debug, Default)]
pub(crate) struct Diagnostics {
    pub sources: Vec<Source>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Diagnostics {
    pub(crate) fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error)
    }

    pub(crate) fn print(&self) {
        if telemetry::logs_json() {
            for diagnostic in &self.diagnostics {
                match diagnostic.severity {
                    Severity::Error => error!("{}", diagnostic.render(&self.sources, false)),
                    Severity::Warning => warn!("{}", diagnostic.render(&self.sources, false)),
                }
            }
        } else if !self.diagnostics.is_empty() {
            telemetry::print_to_stderr(&self.render(telemetry::wants_colour()));
        }
    }

    fn render(&self, colour: bool) -> String {
        self.diagnostics
            .iter()
            .map(|diagnostic| diagnostic.render(&self.sources, colour))
            .collect::<Vec<_>>()
            .join("\n\n")
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostics {}

pub(crate) fn print_error(error: &anyhow::Error) {
    match error.downcast_ref::<Diagnostics>() {
        Some(diagnostics) => diagnostics.print(),
        None if telemetry::logs_json() => error!("{error:#}"),
        None => telemetry::print_to_stderr(&format!("error: {error:#}")),
    }
}
