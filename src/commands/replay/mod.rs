//! `pantagruel replay`

mod comparison;
mod export;
mod output;
mod shadow;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, ensure};
use comparison::Comparison;
use coordinator::journal::{Entry, History};
use coordinator::{Past, Record, Reshape};
use export::Export;
use jiff::Timestamp;
use lang::Program;
use output::Output;
use protocol::Millis;
use shadow::Shadow;

use super::Format;
use crate::files::{self, Files};
use crate::site::{Part, Purpose, Site};

#[derive(clap::Args)]
pub(crate) struct Replay {
    /// The site file
    site: PathBuf,
    /// From this long ago (7d) or this time ("2026-12-20 07:30"); left out, all that is kept
    #[arg(long, value_parser = moment, value_name = "WHEN")]
    since: Option<i64>,
    /// Up to this long ago or this time
    #[arg(long, value_parser = moment, value_name = "WHEN")]
    until: Option<i64>,
    /// Show what this program would have done differently; repeat it for several files
    #[arg(long, value_name = "PROGRAM")]
    program: Vec<PathBuf>,
    /// Write the inputs to this new file as a trace for `simulate`; `-` prints only the trace
    #[arg(long, value_name = "TRACE")]
    export: Option<PathBuf>,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Read the state folder, though the site has a [cluster]
    #[arg(long)]
    local: bool,
}

/// Unix time in milliseconds.
fn moment(text: &str) -> Result<i64, String> {
    let ago = lang::duration::parse(text)
        .ok()
        .map(|ago| Timestamp::now().as_millisecond().saturating_sub(ago as i64));
    let local = || {
        Some(
            text.parse::<jiff::civil::DateTime>()
                .ok()?
                .to_zoned_datetime(jiff::tz::TimeZone::system())
                .ok()?
                .timestamp(),
        )
    };
    ago.or_else(|| Some(text.parse().ok().or_else(local)?.as_millisecond())).ok_or_else(|| {
        "write how long ago, such as 7d or 90m, or a time, such as \"2026-12-20 07:30\"".into()
    })
}

impl Replay {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let site = Site::load_part(&self.site, Purpose::Check, &Part::Coordinator, &mut Files::default())?;
        let other = (!self.program.is_empty()).then(|| files::program(&self.program)).transpose()?;
        let prints_trace = self.export.as_ref().is_some_and(|path| path == "-");
        let mut walk = Walk {
            since: self.since.unwrap_or(i64::MIN),
            until: self.until.unwrap_or(i64::MAX),
            past: None,
            has_begun: false,
            has_ended: false,
            comparison: other.is_some().then(Comparison::default),
            export: self.export.as_deref().map(Export::create).transpose()?,
            shadow_program: other.or_else(|| self.export.is_some().then(|| site.bindings.program().clone())),
            shadow: None,
            output: Output::new(self.format, !prints_trace),
        };
        let since = walk.since;
        if site.cluster.is_some() && !self.local {
            let (settings, _) = super::cluster::settings(&self.site)?;
            let has_log = super::on_actors(async {
                let nats = super::cluster::connect(&settings).await?;
                coordinator::cluster::history(&nats, &settings, since, |entry| walk.take(entry)).await
            })?;
            ensure!(
                has_log,
                "there is nothing to replay: no coordinator of `{}` has run; `--local` reads the state folder",
                settings.site
            );
        } else {
            ensure!(
                site.state.is_dir(),
                "there is nothing to replay: the state folder {} does not exist, so this site has not run",
                site.state.display()
            );
            History::open(&site.state)?.since(since, |entry| walk.take(entry))?;
        }
        walk.finish()
    }
}

/// One pass over the history.
struct Walk {
    since: i64,
    until: i64,
    past: Option<Past>,
    has_begun: bool,
    has_ended: bool,
    comparison: Option<Comparison>,
    export: Option<Export>,
    shadow_program: Option<Arc<Program>>,
    shadow: Option<Shadow>,
    output: Output,
}

impl Walk {
    fn take(&mut self, entry: Entry) -> anyhow::Result<()> {
        match entry {
            _ if self.has_ended => Ok(()),
            Entry::Record(record) => self.record(&record),
            Entry::Snapshot(snapshot) => {
                // If the records do not lead here, some were lost, and the shadow must start again.
                let follows = self.past.as_ref().is_some_and(|past| {
                    let reached = past.snapshot();
                    reached.sources != snapshot.sources
                        || same_entities(reached.image, snapshot.image.clone())
                });
                let at = snapshot.image.at;
                if follows && snapshot.wall_time() <= self.until {
                    self.shadow_step(|shadow| shadow.pass(at))?;
                } else if !follows {
                    self.shadow = None;
                }
                self.past = Some(Past::restore(snapshot).context("a snapshot cannot be used")?);
                Ok(())
            }
        }
    }

    fn record(&mut self, record: &Record) -> anyhow::Result<()> {
        let Some(past) = &mut self.past else { return Ok(()) };
        if let Record::Round { at, .. } | Record::Resumed { at } = record {
            self.has_begun |= past.wall_time(*at) >= self.since;
            self.has_ended = self.has_begun && past.wall_time(*at) > self.until;
        }
        if self.has_ended {
            return Ok(());
        }
        if let Some(program) =
            self.shadow_program.as_ref().filter(|_| self.has_begun && self.shadow.is_none())
        {
            self.shadow = Some(Shadow::new(past.fork(program.clone()), self.export.as_mut())?);
        }
        let ticks = past.apply(record).context("a record cannot be replayed")?;
        match &mut self.comparison {
            _ if !self.has_begun => {}
            Some(comparison) => comparison.happened(past.world(), ticks),
            None => ticks.into_iter().try_for_each(|tick| self.output.tick(past, tick))?,
        }
        match record {
            Record::Round { at, input, .. } => self.shadow_step(|shadow| shadow.input(*at, input.clone())),
            Record::Resumed { at } => self.shadow_step(|shadow| shadow.resume(*at)),
            Record::Reshaped { at, reshape: Reshape::Recast(recasts) } => {
                self.shadow_step(|shadow| shadow.recast(*at, recasts))
            }
            _ => Ok(()),
        }
    }

    fn shadow_step(
        &mut self,
        step: impl FnOnce(&mut shadow::Step<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (Some(shadow), Some(past)) = (&mut self.shadow, &self.past) else { return Ok(()) };
        step(&mut shadow.step(self.export.as_mut(), self.comparison.as_mut()))?;
        let now: Millis = shadow.time();
        self.comparison
            .as_mut()
            .map_or(Ok(()), |comparison| Ok(comparison.report_before(now, past, &mut self.output)?))
    }

    fn finish(mut self) -> anyhow::Result<()> {
        // A wait of the other program may end after the last record. What the real one was still waiting for is unknown.
        if let Some(past) = self.past.as_ref().filter(|_| self.comparison.is_some()) {
            const LONGEST_SILENCE: i64 = 86_400_000;
            let last = past.world().time();
            let silence = self
                .until
                .min(Timestamp::now().as_millisecond())
                .saturating_sub(past.wall_time(last))
                .clamp(0, LONGEST_SILENCE);
            let end = (last + silence as Millis)
                .min(past.world().next_deadline().map_or(Millis::MAX, |deadline| deadline.saturating_sub(1)));
            self.shadow_step(|shadow| shadow.pass(end))?;
        }
        if let (Some(comparison), Some(past)) = (&mut self.comparison, &self.past) {
            comparison.report_before(Millis::MAX, past, &mut self.output)?;
        }
        self.export.map_or(Ok(()), Export::finish)?;
        Ok(self.output.finish(self.comparison.map(|comparison| comparison.alike))?)
    }
}

fn same_entities(mut one: lang::engine::Image, mut other: lang::engine::Image) -> bool {
    for image in [&mut one, &mut other] {
        image.entities.sort_unstable_by(|a, b| a.name.cmp(&b.name));
    }
    one.entities == other.entities
}
