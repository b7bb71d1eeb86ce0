//! What every long-running process waits for: signals, and changes to its files.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::ensure;
use coordinator::journal::has_journal;
use tokio::sync::oneshot;
use tracing::{error, warn};

use super::file_watcher::FileWatcher;
use super::signals::{Signal, Signals};
use crate::files::FileTracker;
use crate::process_state::ProcessState;
use crate::server::Server;
use crate::site::{LoadMode, Site, SiteScope, load_http};

/// As much as the main thread has, for which the language's limits on nesting were set.
const STACK_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ProcessEvent {
    Stop,
    /// Reload, also if the files are the same.
    Reload,
    /// Reload if the files differ from those that were last read.
    FilesChanged,
}

pub(super) struct SiteReloader {
    path: PathBuf,
    signals: Signals,
    /// A signal that came during a reload.
    pending: Option<Signal>,
    watcher: FileWatcher,
    files: FileTracker,
    state_folder: PathBuf,
    server: Server,
    pub process: Rc<ProcessState>,
}

impl SiteReloader {
    pub(super) fn start(
        path: &Path,
        scope: &SiteScope,
        process: Rc<ProcessState>,
        listen: Option<SocketAddr>,
    ) -> anyhow::Result<(Self, Site)> {
        let (signals, mut files) = (Signals::listen()?, FileTracker::default());
        let site = Site::load_scoped(path, LoadMode::Run, scope, &mut files)?;
        site.warnings.print();
        if !matches!(scope, SiteScope::Whole) && has_journal(&site.state) {
            warn!(
                "{} holds the journal of a site on one machine, whose variables and waits a cluster does not use. To \
                 carry them over, stop the cluster and run `pantagruel backup --local` and `pantagruel restore`. \
                 Afterwards, remove the journal's files",
                site.state.display()
            );
        }
        let server = Server::start(site.http.as_ref(), listen, process.clone())?;
        process.apply_site(&site);
        let (watcher, state_folder) = (FileWatcher::new(&files), site.state.clone());
        Ok((
            Self {
                path: path.to_owned(),
                signals,
                pending: None,
                watcher,
                files,
                state_folder,
                server,
                process,
            },
            site,
        ))
    }

    pub(super) async fn next(&mut self) -> ProcessEvent {
        let signal = match self.pending.take() {
            Some(signal) => signal,
            None => tokio::select! {
                signal = self.signals.next() => signal,
                () = self.watcher.changed() => return ProcessEvent::FilesChanged,
            },
        };
        match signal {
            Signal::Stop => ProcessEvent::Stop,
            Signal::Reload => ProcessEvent::Reload,
        }
    }

    /// Reading and compiling can take long, so another thread does it. Gives `None` if the process is to stop meanwhile.
    async fn load_in_background(&mut self, scope: SiteScope) -> Option<(anyhow::Result<Site>, FileTracker)> {
        let (path, (reply, mut loaded)) = (self.path.clone(), oneshot::channel());
        let load = move || {
            let mut files = FileTracker::default();
            let _ = reply.send((Site::load_scoped(&path, LoadMode::Run, &scope, &mut files), files));
        };
        let thread = std::thread::Builder::new().name("reload".into()).stack_size(STACK_BYTES).spawn(load);
        thread.inspect_err(|cause| error!("cannot reload: {cause}")).ok()?;
        loop {
            tokio::select! {
                loaded = &mut loaded => return loaded.ok(),
                signal = self.signals.next() => if let Signal::Stop = self.pending.insert(signal) {
                    return None;
                },
            }
        }
    }

    /// Loads the site again. Gives `None` if it is unchanged or is refused, or if the process is to stop.
    pub(super) async fn reload(&mut self, event: ProcessEvent, scope: &SiteScope) -> Option<Site> {
        let (site, files) = self.load_in_background(scope.clone()).await?;
        self.watcher.watch(&files);
        if std::mem::replace(&mut self.files, files) == self.files && event == ProcessEvent::FilesChanged {
            return None;
        }
        let site = site.and_then(|site| {
            ensure!(
                site.state == self.state_folder || matches!(scope, SiteScope::Coordinator),
                "`state` can change only with a restart"
            );
            self.server.reload(site.http.as_ref())?;
            Ok(site)
        });
        match &site {
            Ok(site) => {
                site.warnings.print();
                self.process.apply_site(site);
            }
            Err(cause) => {
                // A token or a certificate that has been replaced must not wait for the program to be mended.
                if let Ok(http) = load_http(&self.path) {
                    let _ = self.server.reload(http.as_ref());
                }
                error!("reload refused; the previous program keeps running\n{cause:#}");
            }
        }
        self.process.count_reload(site.as_ref().err().map(|cause| format!("{cause:#}")));
        site.ok()
    }
}
