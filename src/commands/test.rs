//! `pantagruel test`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use jiff::tz::TimeZone;
use lang::scenario::{self, Scenario};
use lang::{Diagnostic, Source};
use text::{counted, printable};

use crate::diagnostics::Diagnostics;
use crate::files::{self, FileTracker};
use crate::profile;
use crate::simulator::{self, SoftwareEntities, StartTime};
use crate::site::{LoadMode, Site};

const EXTENSION: &str = "scenario";

#[derive(clap::Args)]
pub(crate) struct TestCommand {
    /// A site file, the files of a program, or a folder with either; then any .scenario files, or else all beside it are run
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

impl TestCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let (program_paths, scenario_files) = self.find_files()?;
        let load = |path| Site::load(path, LoadMode::Check, &mut FileTracker::default());
        let site = files::as_site_file(&program_paths);
        let program = match site.map(load).transpose()? {
            Some(site) => {
                site.warnings.print();
                site.bindings.program().clone()
            }
            None => files::program(&program_paths)?,
        };
        let scenarios: Vec<_> = scenario_files.iter().map(|path| read(path)).collect::<Result<_, _>>()?;
        let (mut out, mut profile) = (io::stdout().lock(), profile::start());
        profile.include(&program);
        let (mut passed, mut failed) = (0, 0);
        for (source, scenario) in
            scenarios.iter().flat_map(|(source, all)| all.iter().map(move |one| (source, one)))
        {
            let start = scenario.start.as_ref().map(|(text, _)| text.as_str());
            let setup = match site {
                Some(path) => SoftwareEntities::new(load(path)?, start)
                    .map(|(software, start_time)| (Some(software), start_time)),
                None => StartTime::new(start, &TimeZone::UTC).map(|start_time| (None, start_time)),
            };
            let (software, start_time) = setup.ok_or_else(|| bad_start(source, scenario))?;
            let failure = simulator::scenario::run(
                program.clone(),
                software,
                &start_time,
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
        let unfired = profile.costs().filter(|(_, cost)| !cost.is_property && cost.firings == 0);
        match unfired.map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ").as_str() {
            "" => writeln!(out, "every rule fired")?,
            names => writeln!(out, "rules that no scenario fired: {names}")?,
        }
        ensure!(failed == 0, "{} failed", counted(failed, "scenario", "scenarios"));
        Ok(())
    }

    /// Gives the site file or the program's files, and then the scenario files.
    fn find_files(&self) -> anyhow::Result<(Vec<PathBuf>, Vec<PathBuf>)> {
        let (mut scenarios, mut program_paths): (Vec<_>, Vec<_>) =
            self.paths.iter().cloned().partition(|path| files::has_extension(path, EXTENSION));
        let folder_of =
            |path: Option<&PathBuf>| path.and_then(|path| path.parent()).unwrap_or(Path::new("")).to_owned();
        let whole_folder = match &program_paths[..] {
            [] => Some(folder_of(scenarios.first())),
            [folder] if folder.is_dir() => Some(folder.clone()),
            _ => None,
        };
        if let Some(folder) = whole_folder {
            let site = folder.join("site.toml");
            program_paths = if site.exists() { vec![site] } else { files::in_folder(&folder, "pg")? };
        }
        let first = program_paths
            .first()
            .context("there is no site.toml and no program (.pg) in that folder; name the files")?;
        files::read(first)?;
        if scenarios.is_empty() {
            scenarios = files::in_folder(&folder_of(Some(first)), EXTENSION)?;
        }
        ensure!(!scenarios.is_empty(), "there is no .{EXTENSION} file beside {}", first.display());
        Ok((program_paths, scenarios))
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
