//! `pantagruel test`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use jiff::tz::TimeZone;
use lang::scenario::{self, Scenario};
use lang::{Diagnostic, Source};
use text::printable;

use super::counted;
use crate::diagnostics::Diagnostics;
use crate::files::{self, FileTracker};
use crate::profile;
use crate::simulator::{self, SoftwareEntities, StartTime};
use crate::site::{LoadMode, Site};

const EXTENSION: &str = "scenario";

#[derive(clap::Args)]
pub(crate) struct Test {
    /// A site file, the files of a program, or a folder with either; then any .scenario files, or else all beside it are run
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

impl Test {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let (subject, scenario_files) = self.find()?;
        let load = |path| Site::load(path, LoadMode::Check, &mut FileTracker::default());
        let site = files::site_among(&subject);
        let program = match site.map(load).transpose()? {
            Some(site) => {
                site.warnings.print();
                site.bindings.program().clone()
            }
            None => files::program(&subject)?,
        };
        let scenarios: Vec<_> = scenario_files.iter().map(|path| read(path)).collect::<Result<_, _>>()?;
        let (mut out, mut profile) = (io::stdout().lock(), profile::start());
        profile.include(&program);
        let (mut passed, mut failed) = (0, 0);
        for (source, scenario) in
            scenarios.iter().flat_map(|(source, all)| all.iter().map(move |one| (source, one)))
        {
            let start = scenario.start.as_ref().map(|(text, _)| text.as_str());
            let setting = match site {
                Some(path) => SoftwareEntities::new(load(path)?, start)
                    .map(|(software, beginning)| (Some(software), beginning)),
                None => StartTime::new(start, &TimeZone::UTC).map(|beginning| (None, beginning)),
            };
            let (software, beginning) = setting.ok_or_else(|| bad_start(source, scenario))?;
            let failure = simulator::scenario::run(
                program.clone(),
                software,
                &beginning,
                scenario,
                source,
                &mut profile,
            )?;
            writeln!(
                out,
                "{}  {}",
                if failure.is_empty() { "ok  " } else { "FAIL" },
                printable(&scenario.name)
            )?;
            failure.iter().try_for_each(|line| writeln!(out, "      {}", printable(line)))?;
            *if failure.is_empty() { &mut passed } else { &mut failed } += 1;
        }
        writeln!(out, "\n{passed} passed, {failed} failed")?;
        let idle = profile.costs().filter(|(_, cost)| !cost.is_property && cost.firings == 0);
        match idle.map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ").as_str() {
            "" => writeln!(out, "every rule fired")?,
            names => writeln!(out, "rules that no scenario fired: {names}")?,
        }
        ensure!(failed == 0, "{} failed", counted(failed, "scenario", "scenarios"));
        Ok(())
    }

    /// The site file or the program's files, and the scenario files.
    fn find(&self) -> anyhow::Result<(Vec<PathBuf>, Vec<PathBuf>)> {
        let (mut scenarios, mut subject): (Vec<_>, Vec<_>) =
            self.paths.iter().cloned().partition(|path| files::has_extension(path, EXTENSION));
        let beside =
            |path: Option<&PathBuf>| path.and_then(|path| path.parent()).unwrap_or(Path::new("")).to_owned();
        let whole_folder = match &subject[..] {
            [] => Some(beside(scenarios.first())),
            [folder] if folder.is_dir() => Some(folder.clone()),
            _ => None,
        };
        if let Some(folder) = whole_folder {
            let site = folder.join("site.toml");
            subject = if site.exists() { vec![site] } else { files::in_folder(&folder, "pg")? };
        }
        let first = subject
            .first()
            .context("there is no site.toml and no program (.pg) in that folder; name the files")?;
        files::read(first)?;
        if scenarios.is_empty() {
            scenarios = files::in_folder(&beside(Some(first)), EXTENSION)?;
        }
        ensure!(!scenarios.is_empty(), "there is no .{EXTENSION} file beside {}", first.display());
        Ok((subject, scenarios))
    }
}

fn read(path: &Path) -> anyhow::Result<(Source, Vec<Scenario>)> {
    let source = files::read(path)?;
    match scenario::parse(&source) {
        Ok(scenarios) => Ok((source, scenarios)),
        Err(diagnostics) => Err(Diagnostics { sources: vec![source], diagnostics }.into()),
    }
}

fn bad_start(source: &Source, scenario: &Scenario) -> Diagnostics {
    let span = scenario.start.as_ref().map(|(_, span)| *span).unwrap_or_default();
    let error = Diagnostic::error("syntax", span, "this is not a date and time")
        .hint("write it like \"2026-06-21 07:00\"");
    Diagnostics { sources: vec![source.clone()], diagnostics: vec![error] }
}
