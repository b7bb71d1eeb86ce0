//! `pantagruel check`

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::ensure;
use lang::analysis::{self, Options, Rigour, SiteEntity};
use lang::{Diagnostic, Program, Severity, Source, Span};
use protocol::Name;
use serde_json::json;

use super::{Format, counted, devices, write_json};
use crate::diagnostics::Diagnostics;
use crate::files::{self, FileTracker};
use crate::site::{LoadMode, Site};

#[derive(clap::Args)]
pub(crate) struct Check {
    /// The files of one program, or one site file (.toml)
    #[arg(required = true, value_name = "PROGRAM")]
    paths: Vec<PathBuf>,
    /// Fail if there is a warning
    #[arg(long)]
    deny_warnings: bool,
    /// Also warn of two sensors that pass opposite limits in one message
    #[arg(long, conflicts_with = "lenient")]
    strict: bool,
    /// Do not warn of conflicts that need several entities to report in one message
    #[arg(long)]
    lenient: bool,
    /// With a site file: ask its links for their devices, and warn of values that none of them has
    #[arg(long)]
    devices: bool,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Check {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let (program, of_site, suppliers) = match self.load() {
            Err(error) if self.format == Format::Json => {
                let problems: Diagnostics = error.downcast()?;
                self.show(&problems, &[])?;
                let errors =
                    problems.diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error);
                anyhow::bail!("the check found {}", counted(errors.count(), "error", "errors"));
            }
            loaded => loaded?,
        };
        let rigour = match (self.strict, self.lenient) {
            (true, _) => Rigour::Strict,
            (_, true) => Rigour::Lenient,
            _ => Rigour::Usual,
        };
        let warnings = analysis::analyse(&program, Options { rigour, suppliers: &suppliers });
        let (diagnostics, rules): (Vec<_>, Vec<_>) =
            warnings.into_iter().map(|warning| (warning.diagnostic, warning.rules)).unzip();
        let count = of_site.diagnostics.len() + diagnostics.len();
        self.show(&of_site, &[])?;
        self.show(&Diagnostics { sources: program.sources().to_vec(), diagnostics }, &rules)?;
        ensure!(
            count == 0 || !self.deny_warnings,
            "the check found {}, and --deny-warnings is given",
            counted(count, "warning", "warnings")
        );
        if self.format == Format::Text {
            let mut parts = vec![
                counted(program.interfaces().count(), "interface", "interfaces"),
                counted(program.entities().len(), "declared entity", "declared entities"),
                counted(program.rule_names().len(), "rule", "rules"),
            ];
            let properties = program.property_names().len();
            parts.extend((properties > 0).then(|| counted(properties, "property", "properties")));
            parts.extend((count > 0).then(|| counted(count, "warning", "warnings")));
            writeln!(io::stdout(), "ok: {}", parts.join(", "))?;
        }
        Ok(())
    }

    /// With the site file's warnings, and its entities if they are asked for.
    fn load(&self) -> anyhow::Result<(Arc<Program>, Diagnostics, Vec<SiteEntity>)> {
        let Some(path) = files::site_among(&self.paths) else {
            ensure!(
                !self.devices,
                "--devices needs a site file, as in `pantagruel check site.toml --devices`"
            );
            return Ok((files::program(&self.paths)?, Diagnostics::default(), Vec::new()));
        };
        let site = Site::load(path, LoadMode::Check, &mut FileTracker::default())?;
        let suppliers =
            if self.devices { devices::inventory(path, &site)?.into_suppliers() } else { Vec::new() };
        Ok((site.bindings.program().clone(), site.warnings, suppliers))
    }

    /// `rules` are those of each diagnostic, if they have any.
    fn show(&self, problems: &Diagnostics, rules: &[Vec<Name>]) -> io::Result<()> {
        if self.format == Format::Text {
            problems.print();
            return Ok(());
        }
        let mut out = io::stdout().lock();
        for (position, diagnostic) in problems.diagnostics.iter().enumerate() {
            let Diagnostic { severity, code, message, span, related, hint } = diagnostic;
            let mut row = place(*span, message, &problems.sources);
            row["code"] = json!(code);
            row["severity"] = json!(if *severity == Severity::Error { "error" } else { "warning" });
            row["hint"] = json!(hint);
            row["rules"] = json!(rules.get(position).map_or(&[][..], Vec::as_slice));
            row["related"] =
                related.iter().map(|(span, words)| place(*span, words, &problems.sources)).collect();
            write_json(&mut out, &row)?;
        }
        Ok(())
    }
}

fn place(span: Span, message: &str, sources: &[Source]) -> serde_json::Value {
    json!({ "file": sources[span.file()].name, "line": span.line(sources), "column": span.column(sources), "message": message })
}
