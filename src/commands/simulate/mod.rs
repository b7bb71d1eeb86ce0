//! `pantagruel simulate`

mod software;
mod story;

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use lang::engine::{Engine, InputError};
use lang::trace::{self, Jump, LineError};
use lang::{Conjunction, Diagnostic, Source, Span};
use protocol::{Input, Millis};
use software::Software;
use story::Story;

use super::{Format, write_json};
use crate::problems::Problems;
use crate::{files, text};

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
        let engine = Engine::new(program, conjunction);
        let story = (self.format == Format::Text).then(Story::default);
        let mut run = Run {
            engine,
            conjunction,
            story,
            software,
            out: BufWriter::with_capacity(64 << 10, io::stdout().lock()),
        };
        let unreadable = || format!("cannot read {}", self.input.display());
        let mut lines = open(&self.input).and_then(text::Lines::new).with_context(unreadable)?;
        run.survey(0)?;
        for number in 1.. {
            let Some(line) = lines.next().with_context(|| format!("{}:{number}", unreadable()))? else {
                break;
            };
            let line = text::plain_spaces(&line);
            match run.line(&line) {
                Ok(()) => {}
                Err(Stop::Output(error)) => return Err(error.into()),
                Err(Stop::Line(error)) => return Err(at_line(&self.input, number, &line, error).into()),
            }
        }
        run.announce_start()?;
        if let Some(story) = &mut run.story {
            story.open(&mut run.out)?;
        }
        Ok(run.out.flush()?)
    }
}

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if path == "-" { Box::new(io::stdin().lock()) } else { Box::new(File::open(path)?) })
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

enum Stop {
    Line(LineError),
    Output(io::Error),
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

struct Run<W> {
    engine: Engine,
    conjunction: Conjunction,
    /// With none, the output is JSON.
    story: Option<Story>,
    software: Option<Software>,
    out: W,
}

impl<W: Write> Run<W> {
    fn line(&mut self, text: &str) -> Result<(), Stop> {
        if text.trim().is_empty() {
            return Ok(());
        }
        let refuse =
            |culprit: &str, message, hint| Stop::Line(LineError::about(text, culprit, message, hint));
        let refuse_input = |error: InputError| refuse(&error.culprit, error.message, error.hint);
        let line = trace::parse_line(text).map_err(Stop::Line)?;
        let previous = self.engine.world().time();
        let at = line.at.unwrap_or(previous);
        if at < previous {
            return Err(refuse("at", format!("time goes backwards, from {previous} to {at}"), None));
        }
        let sets_the_scene = matches!(line.input, Some(Input::Baseline(_) | Input::Join(_)));
        if at > previous || !sets_the_scene && line.jump.is_none() {
            self.announce_start()?;
        }
        match line.jump {
            Some(Jump::State(state)) => {
                let program = self.engine.world().program().clone();
                let image = state.image(at, &program).map_err(|message| refuse("state", message, None))?;
                self.engine = Engine::restore(program, self.conjunction, &image);
                if let Some(story) = &mut self.story {
                    story.restored(&mut self.out, &image)?;
                }
                return Ok(self.restart(at, false)?);
            }
            Some(Jump::Resume) => {
                self.own_round(at, None)?;
                return Ok(self.restart(at, true)?);
            }
            None => self.pass_time(at)?,
        }
        self.engine.begin(at, line.input.as_ref()).map_err(refuse_input)?;
        self.finish_round(line.input.as_ref())?;
        Ok(self.follow(line.input.as_ref())?)
    }

    /// Gives every deadline and every change of a clock up to `until` its round.
    fn pass_time(&mut self, until: Millis) -> io::Result<()> {
        loop {
            let change = self.clock_due().filter(|due| *due <= until);
            match (self.engine.world().deadline_by(change.unwrap_or(until)), change) {
                (Some(deadline), _) => {
                    self.own_round(deadline, None)?;
                    self.follow(None)?;
                }
                (None, Some(change)) => self.advance_clocks(change)?,
                (None, None) => return Ok(()),
            }
        }
    }

    /// A round that the trace did not ask for.
    fn own_round(&mut self, at: Millis, input: Option<&Input>) -> io::Result<()> {
        self.engine.begin(at, input).map_err(io::Error::other)?;
        self.finish_round(input)
    }

    fn finish_round(&mut self, input: Option<&Input>) -> io::Result<()> {
        let at: Millis = self.engine.world().time();
        if let Some(story) = self.story.as_mut().filter(|_| input.is_some()) {
            story.input(&mut self.out, at, self.engine.world().differences().collect())?;
        }
        loop {
            let tick = self.engine.tick();
            match &mut self.story {
                Some(story) => story.tick(&mut self.out, &tick, input.is_none())?,
                None => trace::rows(&tick).try_for_each(|row| write_json(&mut self.out, &row))?,
            }
            if let Some(software) = &mut self.software {
                software.perform(self.engine.world(), &tick.actions);
            }
            if tick.ends_round() {
                return Ok(());
            }
        }
    }
}
