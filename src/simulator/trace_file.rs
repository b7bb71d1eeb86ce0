//! Feeding a trace file to the simulator, a line at a time.

use std::fs::File;
use std::io;
use std::path::Path;

use anyhow::Context;
use lang::trace::{self, Jump, Line, LineError};
use lang::{Diagnostic, Source, Span};

use super::observer::Observer;
use super::rounds::{Simulator, StepError};
use crate::diagnostics::Diagnostics;
use crate::source_text;

pub(crate) fn open(path: &Path) -> anyhow::Result<source_text::Lines<'static>> {
    let lines = if path == "-" {
        source_text::Lines::new(io::stdin().lock())
    } else {
        File::open(path).and_then(source_text::Lines::new)
    };
    lines.with_context(|| format!("cannot read {}", path.display()))
}

/// Plays the trace at `path`, and calls `on_line` with each line before it is applied.
pub(crate) fn play<O: Observer + ?Sized>(
    path: &Path,
    mut lines: source_text::Lines<'_>,
    simulator: &mut Simulator<'_, O>,
    mut on_line: impl FnMut(&str),
) -> anyhow::Result<()> {
    for number in 1.. {
        let Some(line) = lines.next().with_context(|| format!("cannot read {}:{number}", path.display()))?
        else {
            break;
        };
        let line = source_text::normalize_spaces(&line);
        if line.trim().is_empty() {
            continue;
        }
        on_line(&line);
        let parsed = trace::parse_line(&line);
        // A trace that begins with a state has its start behind it.
        if !matches!(parsed, Ok(Line { jump: Some(Jump::State(_)), .. })) {
            simulator.begin_keeping()?;
        }
        let error = match parsed.map(|parsed| simulator.apply_line(parsed)) {
            Ok(Ok(())) => continue,
            Ok(Err(StepError::Output(error))) => return Err(error.into()),
            Ok(Err(StepError::Refused(error))) => {
                LineError::about(&line, &error.culprit, error.message, error.hint)
            }
            Err(error) => error,
        };
        return Err(at_line(path, number, &line, error).into());
    }
    Ok(simulator.begin_keeping()?)
}

fn at_line(path: &Path, number: usize, line: &str, error: LineError) -> Diagnostics {
    // The source is padded with blank lines, so that the diagnostic shows the right line number.
    let source = Source::new(path.display().to_string(), "\n".repeat(number - 1) + line);
    let span = Span::new(0, number - 1 + error.place.start..number - 1 + error.place.end);
    Diagnostics {
        sources: vec![source],
        diagnostics: vec![Diagnostic::error("trace", span, error.message).maybe_hint(error.hint)],
    }
}
