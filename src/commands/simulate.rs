//! `pantagruel simulate`

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use lang::{Conjunction, Tick, trace};

use crate::output::{Format, write_json};
use crate::simulator::{Observer, Simulator, SoftwareEntities, TextReport, trace_file};
use crate::{files, profile};

#[derive(clap::Args)]
pub(crate) struct SimulateCommand {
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

impl SimulateCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let conjunction =
            if self.simultaneous_and { Conjunction::Simultaneous } else { Conjunction::OneEdge };
        let (program, software) = match &self.site {
            Some(site) => SoftwareEntities::load(site, self.start.as_deref())
                .map(|(program, software)| (program, Some(software)))?,
            None => (files::program(&self.program)?, None),
        };
        let out = &mut BufWriter::with_capacity(64 << 10, io::stdout().lock());
        let (mut text_report, mut json_report);
        let observer: &mut dyn Observer = if self.format == Format::Text {
            text_report = TextReport::new(&mut *out);
            &mut text_report
        } else {
            json_report = JsonReport(&mut *out);
            &mut json_report
        };
        let lines = trace_file::open(&self.input)?;
        let mut profile = self.profile.then(profile::start);
        profile.iter_mut().for_each(|profile| profile.include(&program));
        let mut simulator = Simulator::start(program, conjunction, software, observer, profile.as_mut())?;
        trace_file::play(&self.input, lines, &mut simulator, |_| ())?;
        simulator.announce_start()?;
        simulator.observer.finish()?;
        profile.iter().try_for_each(|profile| profile::print(profile, self.format, out))?;
        Ok(out.flush()?)
    }
}

/// Prints the results as JSON Lines.
struct JsonReport<W>(W);

impl<W: Write> Observer for JsonReport<W> {
    fn tick(&mut self, tick: &Tick, _: bool) -> io::Result<()> {
        trace::rows(tick).try_for_each(|row| write_json(&mut self.0, &row))
    }
}
