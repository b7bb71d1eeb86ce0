//! The formats in which commands print and processes log.

use std::io::{self, Write};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    /// One object a line
    Json,
}

/// Writes `row` as one line of JSON.
pub(crate) fn write_json(out: &mut impl Write, row: &impl serde::Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, row)?;
    writeln!(out)
}
