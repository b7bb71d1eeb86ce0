//! `pantagruel replay`

mod comparison;
mod export;
mod output;
mod shadow;

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use comparison::ActionComparison;
use coordinator::journal::JournalEntry;
use coordinator::{Rebuild, Record, Replayer};
use export::TraceExport;
use jiff::Timestamp;
use lang::engine::Profile;
use lang::{Program, Tick, Violation};
use output::ReplayOutput;
use protocol::Millis;
use shadow::Shadow;

use super::time;
use crate::history::JournalSource;
use crate::output::Format;
use crate::{files, profile};

#[derive(clap::Args)]
pub(crate) struct ReplayCommand {
    /// The site file
    site: PathBuf,
    /// From this long ago (7d) or this time ("2026-12-20 07:30"); left out, all that is kept
    #[arg(long, value_parser = time::parse, value_name = "WHEN")]
    since: Option<i64>,
    /// Up to this long ago or this time
    #[arg(long, value_parser = time::parse, value_name = "WHEN")]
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
    /// Also show what each rule cost; with --program, each of that program's
    #[arg(long)]
    profile: bool,
}

impl ReplayCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let journal = JournalSource::open(&self.site, self.local)?;
        let other = (!self.program.is_empty()).then(|| files::program(&self.program)).transpose()?;
        let prints_trace = self.export.as_ref().is_some_and(|path| path == "-");
        let mut history_pass = HistoryPass {
            since: self.since.unwrap_or(i64::MIN),
            until: self.until.unwrap_or(i64::MAX),
            replayer: None,
            fallback: journal.fallback.clone(),
            has_warned: false,
            has_begun: false,
            has_ended: false,
            comparison: other.is_some().then(ActionComparison::default),
            export: self.export.as_deref().map(TraceExport::create).transpose()?,
            shadow_program: other.or_else(|| self.export.is_some().then(|| journal.fallback.clone())),
            shadow: None,
            profile: self.profile.then(profile::start),
            output: ReplayOutput::new(self.format, !prints_trace),
        };
        journal.since(history_pass.since, |entry| history_pass.take(entry))?;
        history_pass.finish()
    }
}

/// One pass over the history.
struct HistoryPass {
    /// The period to report, in Unix milliseconds.
    since: i64,
    until: i64,
    replayer: Option<Replayer>,
    fallback: Arc<Program>,
    has_warned: bool,
    /// Whether a round at or after `since` has been reached.
    has_begun: bool,
    /// Whether a round after `until` has been reached.
    has_ended: bool,
    comparison: Option<ActionComparison>,
    export: Option<TraceExport>,
    shadow_program: Option<Arc<Program>>,
    shadow: Option<Shadow>,
    output: ReplayOutput,
    profile: Option<Profile>,
}

impl HistoryPass {
    fn take(&mut self, entry: JournalEntry) -> anyhow::Result<()> {
        self.apply(entry)?;
        if let Some(warning) = self.replayer.as_mut().and_then(Replayer::take_warning)
            && !std::mem::replace(&mut self.has_warned, true)
        {
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
        }
        Ok(())
    }

    fn apply(&mut self, entry: JournalEntry) -> anyhow::Result<()> {
        match entry {
            _ if self.has_ended => Ok(()),
            JournalEntry::Record(record) => self.record(&record),
            JournalEntry::Snapshot(snapshot) => {
                // If the records do not lead here, some were lost, and the shadow must start again.
                let follows = self.replayer.as_ref().is_some_and(|replayer| {
                    let reached = replayer.snapshot();
                    reached.sources != snapshot.sources
                        || same_entities(reached.world, snapshot.world.clone())
                });
                let at = snapshot.world.at;
                if follows && snapshot.unix_ms() <= self.until {
                    self.shadow_step(|shadow| shadow.advance_to(at))?;
                } else if !follows {
                    self.shadow = None;
                }
                self.replayer = Some(Replayer::restore(*snapshot, self.fallback.clone()));
                Ok(())
            }
        }
    }

    fn record(&mut self, record: &Record) -> anyhow::Result<()> {
        let Some(replayer) = &mut self.replayer else { return Ok(()) };
        let had_begun = self.has_begun;
        if let Record::Round { at, .. } | Record::Resumed { at } = record {
            self.has_begun |= replayer.unix_ms(*at) >= self.since;
            self.has_ended = self.has_begun && replayer.unix_ms(*at) > self.until;
        }
        if self.has_ended {
            return Ok(());
        }
        if let Some(program) =
            self.shadow_program.as_ref().filter(|_| self.has_begun && self.shadow.is_none())
        {
            let engine = replayer.fork(program.clone());
            if let Some(comparison) = self.comparison.as_mut().filter(|_| !had_begun) {
                comparison.add_shadow_ticks(engine.world(), standing_violations(engine.world(), &[]));
            }
            self.shadow = Some(Shadow::new(engine, self.export.as_mut())?);
        }
        let mut ticks = if had_begun { Vec::new() } else { standing_violations(replayer.world(), &[]) };
        let known = matches!(record, Record::Rebuilt { .. }).then(|| replayer.world().violations());
        let mut profile = self.profile.as_mut().filter(|_| self.has_begun && self.comparison.is_none());
        let applied = replayer.apply_by(record, |engine| profile::tick(engine, profile.as_deref_mut()));
        ticks.extend(applied.ticks);
        ticks.extend(known.iter().flat_map(|known| standing_violations(replayer.world(), known)));
        match &mut self.comparison {
            _ if !self.has_begun => {}
            Some(comparison) => comparison.add_real_ticks(replayer.world(), ticks),
            None => ticks.into_iter().try_for_each(|tick| self.output.tick(replayer, tick))?,
        }
        match record {
            Record::Round { at, input, .. } => self.shadow_step(|shadow| shadow.input(*at, input.clone())),
            Record::Resumed { at } => self.shadow_step(|shadow| shadow.resume(*at)),
            Record::DevicesLearnt { at } => self.shadow_step(|shadow| shadow.begin_keeping(*at)),
            Record::DeadlinesHeld => {
                let held_at = replayer.world().deadlines_held_at().unwrap_or_default();
                self.shadow_step(|shadow| shadow.hold_deadlines(held_at))
            }
            Record::Rebuilt { at, rebuild: Rebuild::Return(_) } => {
                // Only the recorded state has what was kept for the return, so the shadow starts again from that.
                self.shadow_step(|shadow| shadow.advance_to(*at))?;
                self.shadow = None;
                Ok(())
            }
            Record::Rebuilt { at, rebuild: Rebuild::Entities(redefinitions) } => {
                self.shadow_step(|shadow| shadow.redefine(*at, redefinitions))
            }
            _ => Ok(()),
        }
    }

    fn shadow_step(
        &mut self,
        step: impl FnOnce(&mut shadow::ShadowStep<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (Some(shadow), Some(replayer)) = (&mut self.shadow, &self.replayer) else { return Ok(()) };
        let profile = self.profile.as_mut().filter(|_| self.comparison.is_some());
        step(&mut shadow.step(self.export.as_mut(), self.comparison.as_mut(), profile))?;
        let now: Millis = shadow.time();
        self.comparison
            .as_mut()
            .map_or(Ok(()), |comparison| Ok(comparison.report_before(now, replayer, &mut self.output)?))
    }

    fn finish(mut self) -> anyhow::Result<()> {
        // A wait of the other program may end after the last record. What the real one was still waiting for is unknown.
        if let Some(replayer) = self.replayer.as_ref().filter(|_| self.comparison.is_some()) {
            const MAX_EXTRAPOLATION_MS: i64 = 86_400_000;
            let last = replayer.world().time();
            let since_last_record = self
                .until
                .min(Timestamp::now().as_millisecond())
                .saturating_sub(replayer.unix_ms(last))
                .clamp(0, MAX_EXTRAPOLATION_MS);
            let end = (last + since_last_record as Millis).min(
                replayer.world().next_deadline().map_or(Millis::MAX, |deadline| deadline.saturating_sub(1)),
            );
            self.shadow_step(|shadow| shadow.advance_to(end))?;
        }
        if let (Some(comparison), Some(replayer)) = (&mut self.comparison, &self.replayer) {
            comparison.report_before(Millis::MAX, replayer, &mut self.output)?;
        }
        self.export.map_or(Ok(()), TraceExport::finish)?;
        let profiled = self.shadow_program.as_ref().filter(|_| self.comparison.is_some());
        if let Some((profile, program)) = self
            .profile
            .as_mut()
            .zip(profiled.or(self.replayer.as_ref().map(|replayer| replayer.world().program())))
        {
            profile.include(program);
        }
        Ok(self
            .output
            .finish(self.comparison.map(|comparison| comparison.unchanged), self.profile.as_ref())?)
    }
}

/// Gives the violations that stand, other than the `known` ones, as a tick of their own.
fn standing_violations(world: &lang::engine::World, known: &[Violation]) -> Vec<Tick> {
    let mut tick = world.violations_as_tick();
    tick.violations.retain(|violation| known.binary_search(violation).is_err());
    Some(tick).filter(|tick| !tick.is_quiet()).into_iter().collect()
}

fn same_entities(mut one: lang::engine::WorldSnapshot, mut other: lang::engine::WorldSnapshot) -> bool {
    for snapshot in [&mut one, &mut other] {
        snapshot.entities.sort_unstable_by(|a, b| a.name.cmp(&b.name));
    }
    one.entities == other.entities
}
