//! `pantagruel simulate`

mod run;
mod software;
mod story;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use lang::trace::{self, LineError};
use lang::{Conjunction, Diagnostic, Source, Span, Tick};
pub(super) use run::{Audience, Run, Stop};
pub(super) use software::{Beginning, Software};
use story::Story;

use super::{Format, profile, write_json};
use crate::problems::Problems;
use crate::{files, source_text};

#[derive(clap::Args)]
pub(crate) struct Simulate {
    /// The files of one program
    #[arg(required_unless_present = "site", value_name = "PROGRAM")]
    program: Vec<PathBuf>,
    /// Take the program from this site file, and run its clocks, variables and start-up event too
    #[arg(long, conflicts_with = "program")]
    site: Option<PathBuf>,
    /// With --site: when the trace begins, in the time zone of the site's clock [default: 2026-01-05T00:00, a Monday]
    #[arg(long, value_name = "DATE_TIME", conflicts_with = "program")]
    start: Option<String>,
    /// JSON Lines, one input a line; `-` is standard input
    #[arg(long, value_name = "TRACE")]
    input: PathBuf,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Fire `A and B` only when both sides fire in one tick, as the paper's equations do
    #[arg(long)]
    simultaneous_and: bool,
    /// Also show what each rule cost: evaluations, bindings, firings and time
    #[arg(long)]
    profile: bool,
}

impl Simulate {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let conjunction =
            if self.simultaneous_and { Conjunction::Simultaneous } else { Conjunction::OneEdge };
        let (program, software) = match &self.site {
            Some(site) => {
                Software::load(site, self.start.as_deref()).map(|(program, own)| (program, Some(own)))?
            }
            None => (files::program(&self.program)?, None),
        };
        let out = &mut BufWriter::with_capacity(64 << 10, io::stdout().lock());
        let (mut story, mut rows);
        let audience: &mut dyn Audience = if self.format == Format::Text {
            story = Story::new(&mut *out);
            &mut story
        } else {
            rows = Rows(&mut *out);
            &mut rows
        };
        let lines = open(&self.input)?;
        let mut profile = self.profile.then(profile::start);
        profile.iter_mut().for_each(|profile| profile.include(&program));
        let mut run = Run::start(program, conjunction, software, audience, profile.as_mut())?;
        play(&self.input, lines, &mut run, |_| ())?;
        run.announce_start()?;
        run.audience.finish()?;
        profile.iter().try_for_each(|profile| profile::print(profile, self.format, out))?;
        Ok(out.flush()?)
    }
}

/// The results as JSON Lines.
struct Rows<W>(W);

impl<W: Write> Audience for Rows<W> {
    fn tick(&mut self, tick: &Tick, _: bool) -> io::Result<()> {
        trace::rows(tick).try_for_each(|row| write_json(&mut self.0, &row))
    }
}

pub(super) fn open(path: &Path) -> anyhow::Result<source_text::Lines<'static>> {
    let lines = if path == "-" {
        source_text::Lines::new(io::stdin().lock())
    } else {
        File::open(path).and_then(source_text::Lines::new)
    };
    lines.with_context(|| format!("cannot read {}", path.display()))
}

/// Plays the trace at `path`, and shows `each` of its lines first.
pub(super) fn play<A: Audience + ?Sized>(
    path: &Path,
    mut lines: source_text::Lines<'_>,
    run: &mut Run<'_, A>,
    mut each: impl FnMut(&str),
) -> anyhow::Result<()> {
    for number in 1.. {
        let Some(line) = lines.next().with_context(|| format!("cannot read {}:{number}", path.display()))?
        else {
            break;
        };
        let line = source_text::plain_spaces(&line);
        if line.trim().is_empty() {
            continue;
        }
        each(&line);
        let error = match trace::parse_line(&line).map(|parsed| run.take(parsed)) {
            Ok(Ok(())) => continue,
            Ok(Err(Stop::Output(error))) => return Err(error.into()),
            Ok(Err(Stop::Refused(error))) => {
                LineError::about(&line, &error.culprit, error.message, error.hint)
            }
            Err(error) => error,
        };
        return Err(at_line(path, number, &line, error).into());
    }
    Ok(())
}

fn at_line(path: &Path, number: usize, line: &str, error: LineError) -> Problems {
    // The blank lines before it give it its number.
    let source = Source::new(path.display().to_string(), "\n".repeat(number - 1) + line);
    let span = Span::new(0, number - 1 + error.place.start..number - 1 + error.place.end);
    Problems {
        sources: vec![source],
        diagnostics: vec![Diagnostic::error("trace", span, error.message).maybe_hint(error.hint)],
    }
}
