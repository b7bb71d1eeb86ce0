//! Noticing that one of the site's files may have changed, with no polling.
//!
//! Editors replace a file, and Kubernetes swaps a symlink on the way to it. So
//! what is watched is the folder of every name that a path resolves through.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use notify::{Event, RecommendedWatcher, RecursiveMode, Watcher};
use tokio::sync::Notify;
use tracing::warn;

use crate::files::FileTracker;

/// A save is often several writes.
const SETTLING: Duration = Duration::from_millis(200);
const MOST_LINKS: usize = 40;

pub(crate) struct Watch {
    stirred: Arc<Notify>,
    is_settling: bool,
    names: BTreeSet<PathBuf>,
    watcher: Option<RecommendedWatcher>,
}

impl Watch {
    pub(crate) fn new(files: &FileTracker) -> Self {
        let mut watch =
            Self { stirred: Arc::default(), is_settling: false, names: BTreeSet::new(), watcher: None };
        watch.follow(files);
        watch
    }

    /// Watches these files, as their paths resolve now.
    pub(crate) fn follow(&mut self, files: &FileTracker) {
        let mut names = BTreeSet::new();
        for path in files.paths().filter_map(|path| std::path::absolute(path).ok()) {
            let (mut end, mut links) = (PathBuf::new(), Vec::new());
            resolve(&mut end, &path, &mut links);
            names.extend(links.into_iter().chain([end]));
        }
        // They were read before they were watched.
        if names != self.names {
            self.stirred.notify_one();
        }
        self.names = names;
        let watcher = self.watcher();
        self.watcher = watcher
            .inspect_err(|error| warn!("cannot watch the site's files ({error}); send SIGHUP to reload"))
            .ok();
    }

    pub(crate) async fn changed(&mut self) {
        if !self.is_settling {
            self.stirred.notified().await;
        }
        self.is_settling = true;
        while tokio::time::timeout(SETTLING, self.stirred.notified()).await.is_ok() {}
        self.is_settling = false;
    }

    fn watcher(&self) -> notify::Result<RecommendedWatcher> {
        let (stirred, names) = (self.stirred.clone(), self.names.clone());
        let mut watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
            let concerns = |event: &Event| {
                event.need_rescan()
                    || event.paths.iter().any(|path| names.iter().any(|name| name.starts_with(path)))
            };
            if event.is_ok_and(|event| !event.kind.is_access() && concerns(&event)) {
                stirred.notify_one();
            }
        })?;
        // For a name whose folder is missing, the nearest folder that there is.
        let folders: BTreeSet<&Path> = self
            .names
            .iter()
            .filter_map(|name| name.ancestors().skip(1).find(|folder| folder.is_dir()))
            .collect();
        folders.into_iter().try_for_each(|folder| watcher.watch(folder, RecursiveMode::NonRecursive))?;
        Ok(watcher)
    }
}

/// Moves `at` along `path`, and adds each symlink on the way to `links`.
fn resolve(at: &mut PathBuf, path: &Path, links: &mut Vec<PathBuf>) {
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(at.pop()),
            other => at.push(other),
        }
        if let Some(target) = at.read_link().ok().filter(|_| links.len() < MOST_LINKS) {
            links.push(at.clone());
            at.pop();
            resolve(at, &target, links);
        }
    }
}
