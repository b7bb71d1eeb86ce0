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

/// A save is often several writes, so a change counts only after this long without another.
const DEBOUNCE: Duration = Duration::from_millis(200);
const MAX_SYMLINKS: usize = 40;

pub(crate) struct FileWatcher {
    changed: Arc<Notify>,
    /// It lets [`Self::changed`] be cancelled without losing a change.
    is_debouncing: bool,
    /// The files, and every symlink on the way to them.
    paths: BTreeSet<PathBuf>,
    watcher: Option<RecommendedWatcher>,
}

impl FileWatcher {
    pub(crate) fn new(files: &FileTracker) -> Self {
        let mut watch =
            Self { changed: Arc::default(), is_debouncing: false, paths: BTreeSet::new(), watcher: None };
        watch.watch(files);
        watch
    }

    /// Watches these files, as their paths resolve now.
    pub(crate) fn watch(&mut self, files: &FileTracker) {
        let mut paths = BTreeSet::new();
        for path in files.paths().filter_map(|path| std::path::absolute(path).ok()) {
            let (mut end, mut symlinks) = (PathBuf::new(), Vec::new());
            resolve(&mut end, &path, &mut symlinks);
            paths.extend(symlinks.into_iter().chain([end]));
        }
        // The files were read before they were watched, so a change in between could have been missed.
        if paths != self.paths {
            self.changed.notify_one();
        }
        self.paths = paths;
        let watcher = self.new_watcher();
        self.watcher = watcher
            .inspect_err(|error| warn!("cannot watch the site's files ({error}); send SIGHUP to reload"))
            .ok();
    }

    pub(crate) async fn changed(&mut self) {
        if !self.is_debouncing {
            self.changed.notified().await;
        }
        self.is_debouncing = true;
        while tokio::time::timeout(DEBOUNCE, self.changed.notified()).await.is_ok() {}
        self.is_debouncing = false;
    }

    fn new_watcher(&self) -> notify::Result<RecommendedWatcher> {
        let (changed, paths) = (self.changed.clone(), self.paths.clone());
        let mut watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
            let concerns = |event: &Event| {
                event.need_rescan()
                    || event.paths.iter().any(|path| paths.iter().any(|name| name.starts_with(path)))
            };
            if event.is_ok_and(|event| !event.kind.is_access() && concerns(&event)) {
                changed.notify_one();
            }
        })?;
        // If a path's folder is missing, its nearest existing ancestor is watched.
        let folders: BTreeSet<&Path> = self
            .paths
            .iter()
            .filter_map(|name| name.ancestors().skip(1).find(|folder| folder.is_dir()))
            .collect();
        folders.into_iter().try_for_each(|folder| watcher.watch(folder, RecursiveMode::NonRecursive))?;
        Ok(watcher)
    }
}

/// Appends `path` to `resolved`, following symlinks, and adds each of those to `symlinks`.
fn resolve(resolved: &mut PathBuf, path: &Path, symlinks: &mut Vec<PathBuf>) {
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(resolved.pop()),
            other => resolved.push(other),
        }
        if let Some(target) = resolved.read_link().ok().filter(|_| symlinks.len() < MAX_SYMLINKS) {
            symlinks.push(resolved.clone());
            resolved.pop();
            resolve(resolved, &target, symlinks);
        }
    }
}
