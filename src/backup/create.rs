//! Makes a backup, also while the site runs.

use std::path::Path;

use anyhow::{Context, ensure};
use coordinator::journal::JournalExport;
use protocol::Name;
use protocol::wire::StateFile;
use transport::cluster::{ClusterSettings, Nats};

use super::archive::{BackupWriter, JOURNAL, NODES, is_plain_relative};
use super::node_files::{ask_for_node_files, read_node_files};
use crate::history::JournalSource;
use crate::role::SINGLE_NODE;
use crate::site::Site;

/// Gives what is missing from the backup, in words. With `local`, a cluster's site is read from its state folder.
pub(crate) fn create(site_file: &Path, file: &Path, local: bool) -> anyhow::Result<Vec<String>> {
    let (site, cluster) = Site::load_for_inspection(site_file, local)?;
    let cannot_write = || format!("cannot write {}", file.display());
    let mut backup = BackupWriter::create(file).with_context(cannot_write)?;
    add_journal(&mut backup, &JournalSource::for_command(&site, cluster.clone()))?;
    let mut gaps = Vec::new();
    for (node, files) in node_files(&site, cluster.as_ref())? {
        match files {
            Ok(files) => {
                for StateFile { path, bytes } in
                    files.iter().filter(|file| is_plain_relative(file.path.as_ref()))
                {
                    backup
                        .add(Path::new(NODES).join(node.as_str()).join(path), bytes)
                        .with_context(cannot_write)?;
                }
            }
            Err(cause) => gaps.push(format!(
                "it lacks the files of the node {node}, and so any dongles' networks there, as {cause}"
            )),
        }
    }
    backup.finish().with_context(cannot_write)?;
    Ok(gaps)
}

pub(super) fn add_journal(backup: &mut BackupWriter, journal: &JournalSource) -> anyhow::Result<()> {
    let mut export =
        JournalExport::new(|name: &str, bytes: &[u8]| backup.add(Path::new(JOURNAL).join(name), bytes));
    journal.since(i64::MIN, |entry| export.push(entry).context("cannot write the backup"))?;
    ensure!(export.finish()?, "there is nothing to back up: the journal holds no snapshot");
    Ok(())
}

type FilesOfNode = (Name, anyhow::Result<Vec<StateFile>>);

fn node_files(site: &Site, cluster: Option<&ClusterSettings>) -> anyhow::Result<Vec<FilesOfNode>> {
    let Some(settings) = cluster else {
        return Ok(vec![(SINGLE_NODE.into(), Ok(read_node_files(&site.state)?))]);
    };
    actix::System::new().block_on(async {
        let nats = Nats::try_connect(settings, "backup").await?;
        let ask = async |node: &Name| match ask_for_node_files(&nats, node).await {
            // A node that is stopped may have its state folder on this machine.
            Err(_) if site.node_state_file(node).with_extension("lock").exists() => {
                (node.clone(), read_node_files(&site.state).map_err(Into::into))
            }
            files => (node.clone(), files),
        };
        Ok(futures_util::future::join_all(site.nodes.iter().map(ask)).await)
    })
}
