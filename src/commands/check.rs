//! `pantagruel check`

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::ensure;
use lang::analysis::{self, Options, Rigour, SiteEntity, SiteFacts};
use lang::{Diagnostic, Program, Severity, Source, Span};
use protocol::Name;
use serde_json::json;
use text::{counted, printable};

use super::devices;
use crate::diagnostics::Diagnostics;
use crate::files::{self, FileTracker};
use crate::inventory::Inventory;
use crate::output::{Format, write_json};
use crate::site::{LoadMode, Site};

#[derive(clap::Args)]
pub(crate) struct CheckCommand {
    /// The files of one program, or one site file (.toml)
    #[arg(required = true, value_name = "PROGRAM")]
    paths: Vec<PathBuf>,
    /// Fail if there is a warning
    #[arg(long)]
    deny_warnings: bool,
    /// Warn of every conflict that any input could cause, such as two sensors that pass opposite limits at once
    #[arg(long, conflicts_with = "lenient")]
    strict: bool,
    /// Do not warn of conflicts that need several entities to report in one message
    #[arg(long)]
    lenient: bool,
    /// With a site file: ask its links for their devices, warn of values that none has and of lost interfaces, and refuse what a link cannot send
    #[arg(long)]
    devices: bool,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

/// The program, and what its site file adds if one was given.
struct Loaded {
    program: Arc<Program>,
    site_warnings: Diagnostics,
    site: Option<SiteFacts>,
    /// The site's entities, with `--devices`.
    suppliers: Vec<SiteEntity>,
}

impl CheckCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let Loaded { program, site_warnings, site, suppliers } = match self.load() {
            Err(error) if self.format == Format::Json => {
                let report: Diagnostics = error.downcast()?;
                self.print(&report, &[])?;
                let errors =
                    report.diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error);
                anyhow::bail!("the check found {}", counted(errors.count(), "error", "errors"));
            }
            loaded => loaded?,
        };
        let rigour = match (self.strict, self.lenient) {
            (true, _) => Rigour::Strict,
            (_, true) => Rigour::Lenient,
            _ => Rigour::Usual,
        };
        let options = Options { rigour, suppliers: &suppliers };
        let warnings = match &site {
            Some(site) => analysis::analyse_on_site(&program, options, site),
            None => analysis::analyse(&program, options),
        };
        let (diagnostics, rules): (Vec<_>, Vec<_>) =
            warnings.into_iter().map(|warning| (warning.diagnostic, warning.rules)).unzip();
        let count = site_warnings.diagnostics.len() + diagnostics.len();
        self.print(&site_warnings, &[])?;
        self.print(&Diagnostics { sources: program.sources().to_vec(), diagnostics }, &rules)?;
        ensure!(
            count == 0 || !self.deny_warnings,
            "the check found {}, and --deny-warnings is given",
            counted(count, "warning", "warnings")
        );
        if self.format == Format::Text {
            let own_interfaces = program.interfaces().filter(|each| each.standard_name.is_none());
            let mut parts = vec![
                counted(own_interfaces.count(), "interface", "interfaces"),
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

    fn load(&self) -> anyhow::Result<Loaded> {
        let Some(path) = files::as_site_file(&self.paths) else {
            ensure!(
                !self.devices,
                "--devices needs a site file, as in `pantagruel check site.toml --devices`"
            );
            let program = files::program(&self.paths)?;
            return Ok(Loaded {
                program,
                site_warnings: Diagnostics::default(),
                site: None,
                suppliers: Vec::new(),
            });
        };
        let site = Site::load(path, LoadMode::Check, &mut FileTracker::default())?;
        let inventory = if self.devices { devices::inventory(path, &site)? } else { Inventory::default() };
        let refusals = inventory.devices.iter().flat_map(|device| {
            device
                .beyond_link
                .iter()
                .map(|reason| printable(&format!("{} on {}: {reason}", device.name, device.link)))
        });
        let refusals: Vec<_> = refusals.collect();
        ensure!(refusals.is_empty(), "{}", refusals.join("\n       "));
        Ok(Loaded {
            program: site.bindings.program().clone(),
            site: Some(SiteFacts {
                sources: site.bindings.message_sources(),
                lost_interfaces: inventory.lost_interfaces(),
            }),
            suppliers: inventory.into_site_entities(),
            site_warnings: site.warnings,
        })
    }

    /// `rules` names the rules that each diagnostic is about. It may be empty.
    fn print(&self, report: &Diagnostics, rules: &[Vec<Name>]) -> io::Result<()> {
        if self.format == Format::Text {
            report.print();
            return Ok(());
        }
        let mut out = io::stdout().lock();
        for (position, diagnostic) in report.diagnostics.iter().enumerate() {
            let Diagnostic { severity, code, message, span, related, hint } = diagnostic;
            let mut row = located_message(*span, message, &report.sources);
            row["code"] = json!(code);
            row["severity"] = json!(if *severity == Severity::Error { "error" } else { "warning" });
            row["hint"] = json!(hint);
            row["rules"] = json!(rules.get(position).map_or(&[][..], Vec::as_slice));
            row["related"] =
                related.iter().map(|(span, words)| located_message(*span, words, &report.sources)).collect();
            write_json(&mut out, &row)?;
        }
        Ok(())
    }
}

fn located_message(span: Span, message: &str, sources: &[Source]) -> serde_json::Value {
    json!({ "file": sources[span.file()].name, "line": span.line(sources), "column": span.column(sources), "message": message })
}
