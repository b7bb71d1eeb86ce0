//! Puts a backup into a state folder or a cluster. Whatever it replaces is set aside first.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use coordinator::cluster::{self, LogState};
use coordinator::journal::{History, StateError, StateFolder, has_journal, is_journal_file};
use node::NodeStateFile;
use protocol::Name;
use protocol::wire::StateFile;
use text::counted;
use transport::cluster::{ClusterSettings, Nats};

use super::archive::{BackupWriter, JOURNAL, NODES, unpack};
use super::create::add_journal;
use super::node_files::read_node_files;
use crate::history::JournalSource;
use crate::role::SINGLE_NODE;
use crate::site::Site;

pub(crate) struct RestoreOptions {
    /// Whether existing state may be replaced.
    pub force: bool,
    /// Whether a cluster's site is restored into its state folder.
    pub local: bool,
    /// With it, only that node's files are restored.
    pub node: Option<Name>,
}

struct Restore<'a> {
    site: Site,
    options: &'a RestoreOptions,
    unpacked: &'a Path,
    /// The folder into which replaced state goes.
    replaced: PathBuf,
    /// What has been done, in words.
    steps: Vec<String>,
}

/// Gives what it has done, in words.
pub(crate) fn restore(
    site_file: &Path,
    file: &Path,
    options: &RestoreOptions,
) -> anyhow::Result<Vec<String>> {
    let (site, cluster) = Site::load_for_inspection(site_file, options.local)?;
    let unpacked = unpack(file)?;
    let history = History::open(&unpacked.path().join(JOURNAL))?;
    let has_state = history.latest(site.bindings.program())?.is_some();
    ensure!(
        has_state && history.damage().is_empty(),
        "the journal in {} is damaged; nothing was changed",
        file.display()
    );
    let replaced =
        site.state.join(format!("replaced-{}", jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S%.3fZ")));
    let mut restore = Restore { site, options, unpacked: unpacked.path(), replaced, steps: Vec::new() };
    match (&options.node, cluster) {
        (Some(node), _) => {
            ensure!(
                restore.site.nodes.contains(node),
                "the site has no node called `{}`",
                text::printable(node)
            );
            restore.node_files(std::slice::from_ref(node))?;
        }
        (None, Some(settings)) => {
            restore.log(&settings, history)?;
            restore.node_files(&restore.site.nodes.iter().cloned().collect::<Vec<_>>())?;
            restore
                .steps
                .push("on each other machine that has a node, run this again with `--node NAME`".into());
        }
        (None, None) => {
            restore.journal_files()?;
            restore.node_files(&[SINGLE_NODE.into()])?;
        }
    }
    if restore.replaced.exists() {
        restore.steps.push(format!("what was there before is in {}", restore.replaced.display()));
    }
    Ok(restore.steps)
}

impl Restore<'_> {
    fn lock(&self) -> anyhow::Result<StateFolder> {
        let state = &self.site.state;
        hw::create_state_folder(state).with_context(|| format!("cannot create {}", state.display()))?;
        Ok(StateFolder::lock(state)?)
    }

    fn journal_files(&mut self) -> anyhow::Result<()> {
        let (_lock, state) = (self.lock()?, self.site.state.clone());
        ensure!(
            self.options.force || !has_journal(&state),
            "{} holds a journal already; `--force` replaces it. Nothing was changed",
            state.display()
        );
        journal_file_names(&state)?.iter().try_for_each(|name| self.set_aside(Path::new(name)))?;
        let source = self.unpacked.join(JOURNAL);
        for name in journal_file_names(&source)? {
            self.write(Path::new(&name), &fs::read(source.join(&name))?)?;
        }
        self.steps.push(format!("restored the journal into {}", state.display()));
        Ok(())
    }

    fn log(&mut self, settings: &ClusterSettings, history: History) -> anyhow::Result<()> {
        let state = actix::System::new().block_on(async {
            anyhow::Ok(cluster::log_state(&Nats::try_connect(settings, "restore").await?, settings).await?)
        })?;
        match state {
            LogState::Empty => {}
            LogState::InUse => bail!(
                "a coordinator of `{}` is running; stop all of them first. Nothing was changed",
                settings.site
            ),
            LogState::Written if self.options.force => self.set_log_aside(settings)?,
            LogState::Written => bail!(
                "the site `{}` has a log in NATS already; `--force` replaces it. Nothing was changed",
                settings.site
            ),
        }
        let (sender, entries) = tokio::sync::mpsc::channel(256);
        let reader = std::thread::spawn(move || {
            history.since(i64::MIN, |entry| {
                // If the import has failed, it says why.
                let _ = sender.blocking_send(entry);
                Ok::<(), StateError>(())
            })
        });
        let import = actix::System::new().block_on(async {
            let nats = Nats::try_connect(settings, "restore").await?;
            anyhow::Ok(cluster::replace_log(&nats, settings, self.site.retention, entries).await?)
        });
        let read = reader.join().map_err(|_| anyhow::anyhow!("the backup cannot be read"))?;
        import
            .and(read.map_err(Into::into))
            .context("the log is not whole, so start no coordinator; run this again with `--force`")?;
        self.steps.push(format!("restored the journal into the log of `{}`", settings.site));
        Ok(())
    }

    /// A log that cannot be read is often why a backup is restored, so that is no reason to stop.
    fn set_log_aside(&mut self, settings: &ClusterSettings) -> anyhow::Result<()> {
        let path = self.replaced.join("log.backup");
        let create = || hw::create_state_folder(&self.replaced).and_then(|()| BackupWriter::create(&path));
        let mut backup =
            create().with_context(|| format!("cannot write {}; nothing was changed", path.display()))?;
        match add_journal(&mut backup, &JournalSource::for_command(&self.site, Some(settings.clone()))) {
            Ok(()) => backup.finish()?,
            Err(cause) => self.steps.push(format!("the old log could not be kept: {cause:#}")),
        }
        Ok(())
    }

    /// A node gets its own files if the backup has a node of its name, and otherwise those of all nodes.
    fn node_files(&mut self, nodes: &[Name]) -> anyhow::Result<()> {
        let folder = self.unpacked.join(NODES);
        let mut sources: Vec<PathBuf> = nodes.iter().map(|node| folder.join(node.as_str())).collect();
        if !sources.iter().all(|source| source.is_dir()) {
            sources =
                fs::read_dir(&folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
        }
        let (mut files, mut all_nodes_state) = (BTreeMap::new(), NodeStateFile::default());
        for source in &sources {
            for StateFile { path, bytes } in read_node_files(source)? {
                if path.starts_with("node-") {
                    all_nodes_state.merge(NodeStateFile::load(&source.join(&path)).unwrap_or_default());
                }
                files.insert(PathBuf::from(path), bytes);
            }
        }
        let state = self.site.state.clone();
        files.retain(|path, bytes| fs::read(state.join(path)).ok().as_ref() != Some(bytes));
        let kept = files.extract_if(.., |path, _| !self.options.force && state.join(path).exists()).count();
        if kept > 0 {
            self.steps.push(format!(
                "kept {} of {} that the backup has too; `--force` replaces them",
                counted(kept, "file", "files"),
                state.display()
            ));
        }
        if !files.is_empty() {
            let _lock = self.lock()?;
            for (path, bytes) in &files {
                self.set_aside(path)?;
                self.write(path, bytes)?;
            }
            self.steps.push(format!(
                "restored {} into {}",
                counted(files.len(), "file of devices and networks", "files of devices and networks"),
                state.display()
            ));
        }
        for path in nodes.iter().map(|node| self.site.node_state_file(node)).filter(|path| !path.exists()) {
            all_nodes_state.write(&path).with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }

    fn set_aside(&self, name: &Path) -> anyhow::Result<()> {
        let (old, new) = (self.site.state.join(name), self.replaced.join(name));
        if !old.exists() {
            return Ok(());
        }
        let moved = hw::create_state_folder(new.parent().unwrap_or(&self.replaced))
            .and_then(|()| fs::rename(&old, &new));
        moved.with_context(|| format!("cannot move {} to {}", old.display(), new.display()))
    }

    fn write(&self, name: &Path, bytes: &[u8]) -> anyhow::Result<()> {
        let path = self.site.state.join(name);
        hw::write_state_file(&path, bytes).with_context(|| format!("cannot write {}", path.display()))
    }
}

fn journal_file_names(folder: &Path) -> anyhow::Result<Vec<String>> {
    let entries = fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let names = entries.flatten().filter_map(|entry| entry.file_name().into_string().ok());
    Ok(names.filter(|name| is_journal_file(name)).collect())
}
