//! Reading the telemetry's environment variables. A bad one is ignored with a warning, as OpenTelemetry's standard asks.

use std::fmt::Display;
use std::sync::LazyLock;

use text::Degradation;
use tracing::warn;

static IGNORED: LazyLock<Degradation> = LazyLock::new(|| Degradation::new("a telemetry setting is ignored"));

/// Gathers what is wrong with the variables, as they are read before there is a log.
#[derive(Default)]
pub(super) struct Environment {
    warnings: Vec<String>,
}

impl Environment {
    /// Gives `None` if the variable is unset, blank or bad. The error of `parse` follows "is ignored, as".
    pub(super) fn read<T, E: Display>(
        &mut self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Option<T> {
        let value = std::env::var_os(name)?;
        let value = value.to_string_lossy();
        let text = Some(value.trim()).filter(|text| !text.is_empty())?;
        parse(text).map_err(|why| self.warn(format!("{name} is ignored, as {why}"))).ok()
    }

    pub(super) fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    /// Call it once the log is set up.
    pub(super) fn report(self) {
        self.warnings.iter().for_each(|warning| warn!("{warning}"));
        if !self.warnings.is_empty() {
            IGNORED.set(self.warnings.join("\n") + "\nCorrect the environment, and restart.");
        }
    }
}
