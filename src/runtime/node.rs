//! A cluster's node process.

use std::fs::{self, File, TryLockError};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use anyhow::bail;
use coordinator::cluster::program_sources;
use lang::{Source, spelling};
use node::{Inspector, Node, NodeStateFile};
use protocol::Name;
use protocol::wire::ProgramSources;
use text::{counted, printable};
use tokio::sync::{mpsc, watch};
use tracing::{error, info, warn};
use transport::channel;
use transport::cluster::{ClusterSettings, Nats, SiteSubject, Uplink, UplinkEvent};

use super::reloader::{ProcessEvent, SiteReloader};
use super::shutdown::{DRAIN_TIMEOUT, log_totals};
use crate::files;
use crate::inventory::Inventory;
use crate::process_state::ProcessState;
use crate::site::{Site, SiteScope};

pub(crate) async fn run_node(
    path: &Path,
    name: Name,
    process: Rc<ProcessState>,
    listen: Option<SocketAddr>,
) -> anyhow::Result<()> {
    let scope = SiteScope::Node { name: name.clone(), program: None };
    let (mut reloader, mut site) = SiteReloader::start(path, &scope, process, listen)?;
    let settings = site.cluster_settings()?;
    if !site.nodes.contains(&name) {
        let hint = spelling::hint(&name, site.nodes.iter().map(Name::as_str));
        bail!(spelling::with_hint(
            format!("no link of {} has `node = \"{}\"`", path.display(), printable(&name)),
            hint
        ));
    }
    let _locks = lock(&site, &name)?;
    info!("the node {name} of the site {} is starting", settings.site);
    while serve(&mut reloader, site, &name, &settings).await? == ExitReason::NewLog {
        warn!("the site's log in NATS is a new one or has gone back, so this node starts afresh");
        // If the site file does not load, the reloader says why, and the node waits for it to be mended.
        let mut event = ProcessEvent::Reload;
        site = loop {
            if let Some(site) = reloader.reload(event, &scope).await {
                break site;
            }
            event = reloader.next().await;
            if event == ProcessEvent::Stop {
                return Ok(());
            }
        };
    }
    Ok(())
}

/// Nodes can share a state folder with each other, but not with `run`. A folder that cannot be written is locked as
/// far as it can be, and whatever writes to it reports the fault.
fn lock(site: &Site, name: &Name) -> anyhow::Result<[Option<File>; 2]> {
    if let Err(error) = fs::create_dir_all(&site.state) {
        warn!("cannot create {}: {error}; this node runs without it", site.state.display());
    }
    let lock_path = site.node_state_file(name).with_extension("lock");
    let folder = File::open(&site.state).ok();
    let node_lock = File::create(&lock_path).or_else(|_| File::open(&lock_path)).ok();
    let attempts = [folder.as_ref().map(File::try_lock_shared), node_lock.as_ref().map(File::try_lock)];
    if attempts.iter().any(|attempt| matches!(attempt, Some(Err(TryLockError::WouldBlock)))) {
        bail!(
            "the state folder {} is in use by another Pantagruel process, as `run` or as the node {name}",
            site.state.display()
        );
    }
    Ok([folder, node_lock])
}

#[derive(PartialEq)]
enum ExitReason {
    Stopped,
    /// The site's log in NATS was created anew or has gone back, so the node must start afresh.
    NewLog,
}

async fn serve(
    reloader: &mut SiteReloader,
    site: Site,
    name: &Name,
    settings: &ClusterSettings,
) -> anyhow::Result<ExitReason> {
    let (node_state_file, process) = (site.node_state_file(name), reloader.process.clone());
    let state_folder = site.state.clone();
    let mut program = site.bindings.program().clone();
    let (node_end, channels) = channel::pair();
    let (bound_program_sender, checksum) = watch::channel(program_sources(program.sources()).checksum());
    let (event_sender, mut uplink_events) = mpsc::unbounded_channel();
    let uplink = Uplink {
        name: name.clone(),
        settings: settings.clone(),
        channels,
        receipt_file: node_state_file.with_extension("receipts"),
        bound_program: checksum,
        events: event_sender,
        status: process.uplink.clone(),
    };
    let node = Node::start(
        name.clone(),
        site.into_node_config(),
        node_end,
        NodeStateFile::load_or_set_aside(&node_state_file)?,
        node_state_file,
    );
    process.node.replace(Some(node.inspector()));
    let background = actix::spawn(crate::api::work_for_node(process.clone(), node.inspector()));
    let (connected, connection) = tokio::sync::oneshot::channel();
    let responder = actix::spawn(answer_queries(
        process.clone(),
        node.inspector(),
        name.clone(),
        settings.clone(),
        state_folder,
        connected,
    ));
    let mut uplink = actix::spawn(uplink.run(connection));
    let exit_reason = loop {
        let event = tokio::select! {
            event = reloader.next() => event,
            ended = &mut uplink => bail!("the connection to NATS has ended: {}", ended?.err().map(|error| error.to_string()).unwrap_or_default()),
            Some(uplink_event) = uplink_events.recv() => match uplink_event {
                UplinkEvent::Reannounce => {
                    node.reannounce();
                    continue;
                }
                UplinkEvent::Program(ProgramSources(sources)) => {
                    match files::compile(sources.into_iter().map(|source| Source::new(source.name, source.text)).collect()) {
                        Ok(in_force) => program = in_force,
                        Err(diagnostics) => error!("this version cannot read the program in force\n{diagnostics}"),
                    }
                    ProcessEvent::Reload
                }
                UplinkEvent::Replaced => bail!("another process is now the node {name}; each node needs its own name"),
                UplinkEvent::NewLog => break ExitReason::NewLog,
            },
        };
        if event == ProcessEvent::Stop {
            break ExitReason::Stopped;
        }
        // The node binds by the coordinator's program, as its own copy may be newer or older.
        if let Some(site) = reloader
            .reload(event, &SiteScope::Node { name: name.clone(), program: Some(program.clone()) })
            .await
        {
            if site.cluster.as_ref() != Some(settings) {
                warn!("the changes to [cluster] take effect at the next restart");
            }
            node.reload(site.into_node_config()).await;
            bound_program_sender.send_replace(program_sources(program.sources()).checksum());
            info!(
                "reloaded, for the program in force: {}",
                counted(program.rule_names().len(), "rule", "rules")
            );
        }
    };
    let drained = async {
        while !(node.drain().await && process.uplink.get().is_some_and(|uplink| uplink.unlogged == 0)) {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    let timeout = if exit_reason == ExitReason::Stopped { DRAIN_TIMEOUT } else { Duration::ZERO };
    if tokio::time::timeout(timeout, drained).await.is_err() {
        warn!("stopping with reports or commands that no coordinator knows the end of");
    }
    uplink.abort();
    responder.abort();
    background.abort();
    log_totals(node.stop().await);
    Ok(exit_reason)
}

/// Connects, shares the connection, and then answers `pantagruel devices`, backups and the console.
async fn answer_queries(
    process: Rc<ProcessState>,
    node: Inspector,
    name: Name,
    settings: ClusterSettings,
    state_folder: PathBuf,
    connected: tokio::sync::oneshot::Sender<Nats>,
) -> Option<()> {
    let nats = Nats::connect(&settings, &format!("node {name}")).await;
    let mut queries = nats.listen::<()>(SiteSubject::Devices(&name)).await.ok()?;
    connected.send(nats.clone()).ok()?;
    let mut api_responder = std::pin::pin!(crate::api::serve_on_nats(process, nats.clone()));
    let mut backups =
        std::pin::pin!(crate::backup::serve_node_files(nats.clone(), name.clone(), state_folder));
    loop {
        let query = tokio::select! {
            query = queries.next_with_reply() => query,
            ended = &mut api_responder => return ended.ok(),
            ended = &mut backups => return ended.ok(),
        };
        let ((), Some(reply)) = query else { continue };
        let node_name = name.clone();
        let inventory = node.devices(move |discovered, links| {
            let unlisted = links.iter().filter(|(_, has_listed)| !has_listed);
            let gaps = unlisted
                .map(|(link, _)| format!("{link} has given the node {node_name} no device list"))
                .collect();
            Inventory {
                gaps,
                ..Inventory::of(discovered, |link| (links[link].0.clone(), Some(node_name.clone())))
            }
        });
        nats.send_to(reply, &serde_json::to_string(&inventory.await?).ok()?).await;
    }
}
