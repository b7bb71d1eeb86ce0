//! The files that a node keeps beside the journal, and how a backup gets them from a cluster's nodes.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use protocol::Name;
use protocol::wire::{StateFile, StateFiles};
use transport::cluster::{Nats, NatsError, SiteSubject};

const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);

/// Reads the JSON files in a state folder and in its `zigbee` folder. Each is replaced whole, so a running node
/// cannot tear them.
pub(super) fn read_node_files(state: &Path) -> io::Result<Vec<StateFile>> {
    let mut files = Vec::new();
    for subfolder in
        ["", "zigbee"].map(Path::new).into_iter().filter(|subfolder| state.join(subfolder).is_dir())
    {
        for entry in fs::read_dir(state.join(subfolder))? {
            let name = subfolder.join(entry?.file_name());
            if name.extension().is_some_and(|extension| extension == "json") {
                let path = state.join(&name);
                let bytes = fs::read(&path)
                    .map_err(|error| io::Error::other(format!("{}: {error}", path.display())))?;
                files.push(StateFile { path: name.to_string_lossy().into_owned(), bytes });
            }
        }
    }
    Ok(files)
}

/// Answers backups' requests for this node's files, for as long as NATS can be used.
pub(crate) async fn serve_node_files(nats: Nats, node: Name, state: PathBuf) -> Result<(), NatsError> {
    let mut requests = nats.listen::<()>(SiteSubject::StateFiles(&node)).await?;
    loop {
        let ((), Some(reply)) = requests.next_with_reply().await else { continue };
        let state = state.clone();
        let files = tokio::task::spawn_blocking(move || read_node_files(&state))
            .await
            .map_err(io::Error::other)
            .flatten();
        let answer = files.map_or_else(|error| StateFiles::Unreadable(error.to_string()), StateFiles::Files);
        nats.send_to(reply, &answer).await;
    }
}

pub(super) async fn ask_for_node_files(nats: &Nats, node: &Name) -> anyhow::Result<Vec<StateFile>> {
    let mut answers = nats.ask::<StateFiles>(SiteSubject::StateFiles(node), &()).await?;
    match tokio::time::timeout(ANSWER_TIMEOUT, answers.next()).await {
        Ok(StateFiles::Files(files)) => Ok(files),
        Ok(StateFiles::Unreadable(reason)) => anyhow::bail!("it cannot read {}", text::printable(&reason)),
        Err(_) => anyhow::bail!("it does not answer"),
    }
}
