//! A site's journal, in its state folder or in its cluster's log. It can be read while the site runs.

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::ensure;
use coordinator::explain::{Explainer, Why, WhyExplainer, WhyNot, WhyNotExplainer};
use coordinator::journal::{History, JournalEntry};
use coordinator::monitor::PastRounds;
use coordinator::series::{Series, SeriesReader, ValueSource};
use jiff::Timestamp;
use lang::Program;
use protocol::{CommandId, Name};
use transport::cluster::{ClusterSettings, Nats};

use crate::site::Site;

const DAY_MS: i64 = 86_400_000;

/// Where a site's journal is. Its methods block and can take seconds, so a running site calls them on a thread of their own.
#[derive(Clone)]
pub(crate) struct JournalSource {
    location: JournalLocation,
    /// The site's own program, which stands in for a stored one that no longer compiles.
    pub fallback: Arc<Program>,
    /// A running site reports damage in its own log, so only a command prints it.
    prints_damage: bool,
}

#[derive(Clone)]
enum JournalLocation {
    Folder(PathBuf),
    Cluster(Box<ClusterSettings>),
}

impl JournalSource {
    /// Gives the log of `cluster` if there is one, or else the journal in the site's state folder.
    pub(crate) fn new(site: &Site, cluster: Option<ClusterSettings>) -> Self {
        let location = match cluster {
            Some(settings) => JournalLocation::Cluster(Box::new(settings)),
            None => JournalLocation::Folder(site.state.clone()),
        };
        Self { location, fallback: site.bindings.program().clone(), prints_damage: false }
    }

    /// As [`Self::new`], for a command, which prints a warning for each damaged file.
    pub(crate) fn for_command(site: &Site, cluster: Option<ClusterSettings>) -> Self {
        Self { prints_damage: true, ..Self::new(site, cluster) }
    }

    /// Gives the journal of the site file at `path`. With `local` it is the state folder's, also in a cluster.
    pub(crate) fn open(path: &Path, local: bool) -> anyhow::Result<Self> {
        let (site, cluster) = Site::load_for_inspection(path, local)?;
        Ok(Self::for_command(&site, cluster))
    }

    /// Visits all that is kept from the last snapshot at or before `unix_ms`.
    pub(crate) fn since(
        &self,
        unix_ms: i64,
        visit: impl FnMut(JournalEntry) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        self.read(unix_ms, None, visit)
    }

    /// With `entity`, it may pass over the records that do not name it.
    fn read(
        &self,
        unix_ms: i64,
        entity: Option<&str>,
        visit: impl FnMut(JournalEntry) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        match &self.location {
            JournalLocation::Folder(state) => {
                ensure!(
                    state.is_dir(),
                    "there is nothing to replay: the state folder {} does not exist, so this site has not run",
                    state.display()
                );
                let mut history = History::open(state)?;
                entity.into_iter().for_each(|entity| history.narrow_to(entity));
                let visited = history.since(unix_ms, visit);
                if self.prints_damage {
                    for damage in history.damage() {
                        let _ = writeln!(std::io::stderr(), "warning: {damage}, so what it held is left out");
                    }
                }
                visited
            }
            JournalLocation::Cluster(settings) => actix::System::new().block_on(async {
                let nats = Nats::try_connect(settings, "inspection").await?;
                ensure!(
                    coordinator::cluster::history(&nats, settings, unix_ms, visit).await?,
                    "there is nothing to replay: no coordinator of `{}` has run; `--local` reads the state folder",
                    settings.site
                );
                Ok(())
            }),
        }
    }

    /// Gives what one member did in a period of Unix milliseconds. It stops early once it is no longer wanted.
    pub(crate) fn series(
        &self,
        entity: &Name,
        member: &Name,
        source: ValueSource,
        period: RangeInclusive<i64>,
        is_wanted: &dyn Fn() -> bool,
    ) -> anyhow::Result<Series> {
        let (start, mut has_enough) = (*period.start(), false);
        let mut reader =
            SeriesReader::new(entity.clone(), member.clone(), source, period, self.fallback.clone());
        let read = self.read(start, (source != ValueSource::Computed).then_some(entity), |entry| {
            has_enough = !(is_wanted() && reader.read(entry));
            ensure!(!has_enough, "nothing more is needed");
            Ok(())
        });
        read.or_else(|error| if has_enough { Ok(()) } else { Err(error) })?;
        Ok(reader.finish())
    }

    /// Gives the last rounds that gave actions, from up to a week ago.
    pub(crate) fn past_rounds(&self) -> anyhow::Result<PastRounds> {
        let mut past = PastRounds::default();
        for duration in [0, DAY_MS / 24, DAY_MS, 7 * DAY_MS] {
            if !past.is_full() {
                past = PastRounds::default();
                self.since(Timestamp::now().as_millisecond() - duration, |entry| {
                    past.read(entry);
                    Ok(())
                })?;
            }
        }
        Ok(past)
    }

    /// Explains an entity's last command up to `at`, which is in Unix milliseconds and is now by default.
    pub(crate) fn why(
        &self,
        entity: &Name,
        at: Option<i64>,
        command: Option<CommandId>,
    ) -> anyhow::Result<Why> {
        let until = at.unwrap_or(i64::MAX);
        self.explain(until, || WhyExplainer::new(entity.clone(), until, command, self.fallback.clone()))
    }

    pub(crate) fn why_not(
        &self,
        rule: &Name,
        entity: Option<&Name>,
        at: Option<i64>,
    ) -> anyhow::Result<WhyNot> {
        let until = at.unwrap_or_else(|| Timestamp::now().as_millisecond());
        self.explain(until, || {
            WhyNotExplainer::new(rule.clone(), entity.cloned(), until, self.fallback.clone())
        })
    }

    /// Reads further and further back, as the answer is mostly recent.
    fn explain<E: Explainer>(&self, until: i64, new_explainer: impl Fn() -> E) -> anyhow::Result<E::Answer> {
        let read_back = |duration: i64| {
            let mut explainer = new_explainer();
            let since = until.min(Timestamp::now().as_millisecond()).saturating_sub(duration);
            self.since(since, |entry| {
                explainer.read(entry);
                Ok(())
            })?;
            anyhow::Ok(explainer)
        };
        let mut explainer = read_back(0)?;
        for duration in [DAY_MS, 7 * DAY_MS, i64::MAX] {
            if !explainer.is_satisfied() {
                explainer = read_back(duration)?;
            }
        }
        Ok(explainer.finish()?)
    }
}
