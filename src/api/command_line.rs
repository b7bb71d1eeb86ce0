//! How a command reaches a running site without HTTP: by a socket in its state folder, or over its cluster's NATS.
//!
//! Whoever can use either already has the site's state, so these queries need no account.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use hw::local_socket;
use text::printable;
use tracing::warn;
use transport::cluster::Nats;

use super::query::{CoordinatorQuery, JsonText};
use super::{dispatch, relay};
use crate::process_state::ProcessState;
use crate::site::Site;

const SOCKET_NAME: &str = "site.sock";
/// The socket cannot be made while the disk is read-only.
const LISTEN_RETRY_INTERVAL: Duration = Duration::from_secs(5);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

/// Answers on the socket until it is dropped.
pub(crate) async fn serve_on_socket(process: Rc<ProcessState>, state_folder: PathBuf) {
    let respond = async move |query| {
        dispatch::ask(&process, query).await.map(|JsonText(text)| text).map_err(|error| error.to_string())
    };
    let mut has_warned = false;
    while let Err(error) = local_socket::listen(&state_folder, SOCKET_NAME, respond.clone()).await {
        if !std::mem::replace(&mut has_warned, true) {
            warn!(
                "`pantagruel act` cannot reach this site, as {} takes no socket: {error}",
                state_folder.display()
            );
        }
        tokio::time::sleep(LISTEN_RETRY_INTERVAL).await;
    }
}

/// A command's connection to a running site.
pub(crate) enum SiteClient {
    Socket { state_folder: PathBuf },
    Cluster(Nats),
}

impl SiteClient {
    /// It works also while the site's program has errors.
    pub(crate) async fn connect(site_file: &Path) -> anyhow::Result<Self> {
        let state_folder = Site::state_folder(site_file)?;
        let stream = local_socket::connect(&state_folder, SOCKET_NAME).await;
        if stream
            .with_context(|| {
                format!("cannot use the socket in {}; run this as the site's user", state_folder.display())
            })?
            .is_some()
        {
            return Ok(Self::Socket { state_folder });
        }
        let cluster = Site::cluster_only(site_file)?
            .with_context(|| format!("the site {} is not running", site_file.display()))?;
        Ok(Self::Cluster(Nats::try_connect(&cluster, "inspection").await?))
    }

    pub(crate) async fn ask(&self, query: CoordinatorQuery) -> anyhow::Result<JsonText> {
        let answer = match self {
            Self::Cluster(nats) => {
                relay::ask_coordinator(Some(nats.clone()), query).await.map_err(|error| error.to_string())
            }
            Self::Socket { state_folder } => {
                let stream = local_socket::connect(state_folder, SOCKET_NAME)
                    .await?
                    .context("the site has stopped")?;
                let answer = tokio::time::timeout(
                    ANSWER_TIMEOUT,
                    local_socket::exchange::<Result<String, String>>(stream, &query),
                )
                .await;
                answer.ok().and_then(Result::ok).context("the running site did not answer")?.map(JsonText)
            }
        };
        answer.map_err(|reason| anyhow!(printable(&reason)))
    }
}
