//! A site's journal, in its state folder or in its cluster's log. It can be read while the site runs.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use coordinator::explain::{Explainer, Why, WhyExplainer, WhyNot, WhyNotExplainer};
use coordinator::journal::{History, JournalEntry};
use jiff::Timestamp;
use protocol::{CommandId, Name};
use transport::cluster::{ClusterSettings, Nats};

use crate::files::FileTracker;
use crate::site::{LoadMode, Scope, Site};

/// Its methods block and can take seconds, so a running site calls them on a thread of their own.
#[derive(Clone)]
pub(crate) enum JournalSource {
    Folder(PathBuf),
    Cluster(Box<ClusterSettings>),
}

impl JournalSource {
    /// That of the site in the file at `path`. With `local` it is the state folder, also in a cluster.
    pub(crate) fn open(path: &Path, local: bool) -> anyhow::Result<(Self, Site)> {
        let load = |mode| Site::load_scoped(path, mode, &Scope::Coordinator, &mut FileTracker::default());
        let site = load(LoadMode::Check)?;
        if site.cluster.is_none() || local {
            return Ok((Self::Folder(site.state.clone()), site));
        }
        Ok((Self::Cluster(Box::new(load(LoadMode::Inspect)?.cluster_settings()?)), site))
    }

    /// Visits all that is kept from the last snapshot at or before `wall`, in Unix milliseconds.
    pub(crate) fn since(
        &self,
        wall: i64,
        visit: impl FnMut(JournalEntry) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        match self {
            Self::Folder(state) => {
                ensure!(
                    state.is_dir(),
                    "there is nothing to replay: the state folder {} does not exist, so this site has not run",
                    state.display()
                );
                History::open(state)?.since(wall, visit)
            }
            Self::Cluster(settings) => actix::System::new().block_on(async {
                let nats = Nats::try_connect(settings, "inspection").await.map_err(anyhow::Error::msg)?;
                ensure!(
                    coordinator::cluster::history(&nats, settings, wall, visit).await?,
                    "there is nothing to replay: no coordinator of `{}` has run; `--local` reads the state folder",
                    settings.site
                );
                Ok(())
            }),
        }
    }

    /// `at` is in Unix milliseconds; with none it is now.
    pub(crate) fn why(
        &self,
        entity: &Name,
        at: Option<i64>,
        command: Option<CommandId>,
    ) -> anyhow::Result<Why> {
        let until = at.unwrap_or(i64::MAX);
        self.inquire(until, || WhyExplainer::new(entity.clone(), until, command))
    }

    pub(crate) fn why_not(
        &self,
        rule: &Name,
        entity: Option<&Name>,
        at: Option<i64>,
    ) -> anyhow::Result<WhyNot> {
        let until = at.unwrap_or_else(|| Timestamp::now().as_millisecond());
        self.inquire(until, || WhyNotExplainer::new(rule.clone(), entity.cloned(), until))
    }

    /// Reads further and further back, as the answer is mostly recent.
    fn inquire<I: Explainer>(&self, until: i64, new: impl Fn() -> I) -> anyhow::Result<I::Answer> {
        const DAY: i64 = 86_400_000;
        let read = |back: i64| {
            let mut inquiry = new();
            let since = until.min(Timestamp::now().as_millisecond()).saturating_sub(back);
            self.since(since, |entry| Ok(inquiry.take(entry)?)).map(|()| inquiry)
        };
        let mut inquiry = read(0)?;
        for back in [DAY, 7 * DAY, i64::MAX] {
            if !inquiry.is_satisfied() {
                inquiry = read(back)?;
            }
        }
        Ok(inquiry.finish()?)
    }
}
