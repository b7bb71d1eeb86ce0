//! A cluster's node process.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, bail};
use coordinator::cluster::program_sources;
use lang::{Source, spelling};
use node::{Inspector, Node, NodeStateFile};
use protocol::Name;
use protocol::wire::ProgramSources;
use text::{counted, printable};
use tokio::sync::{mpsc, watch};
use tracing::{error, info, warn};
use transport::channel;
use transport::cluster::{ClusterSettings, Nats, Topic, Uplink, UplinkEvent};

use super::DRAIN_TIME;
use super::supervisor::{Supervisor, SupervisorEvent};
use crate::files;
use crate::inventory::Inventory;
use crate::process_state::ProcessState;
use crate::site::{Scope, Site};

pub(crate) async fn run_node(
    path: &Path,
    name: Name,
    process: Rc<ProcessState>,
    listen: Option<SocketAddr>,
) -> anyhow::Result<()> {
    let scope = Scope::Node { name: name.clone(), program: None };
    let (mut supervisor, mut site) = Supervisor::start(path, &scope, process, listen)?;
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
    while serve(&mut supervisor, site, &name, &settings).await? == Ending::NewLog {
        warn!("the site's log in NATS is a new one, so this node starts afresh");
        site =
            supervisor.reload(SupervisorEvent::Reload, &scope).context("the site file is needed for that")?;
    }
    Ok(())
}

/// Nodes can share a state folder with each other, but not with `run`.
fn lock(site: &Site, name: &Name) -> anyhow::Result<[File; 2]> {
    let open = || {
        fs::create_dir_all(&site.state)?;
        std::io::Result::Ok([
            File::open(&site.state)?,
            File::create(site.node_state_file(name).with_extension("lock"))?,
        ])
    };
    let [folder, own] = open().with_context(|| format!("cannot use {}", site.state.display()))?;
    if folder.try_lock_shared().and_then(|()| own.try_lock()).is_err() {
        bail!(
            "the state folder {} is in use by another Pantagruel process, as `run` or as the node {name}",
            site.state.display()
        );
    }
    Ok([folder, own])
}

#[derive(PartialEq)]
enum Ending {
    Stopped,
    NewLog,
}

async fn serve(
    supervisor: &mut Supervisor,
    site: Site,
    name: &Name,
    settings: &ClusterSettings,
) -> anyhow::Result<Ending> {
    let (node_state_file, process) = (site.node_state_file(name), supervisor.process.clone());
    let mut program = site.bindings.program().clone();
    let (node_end, channels) = channel::pair();
    let (binds_by, checksum) = watch::channel(program_sources(program.sources()).checksum());
    let (notices, mut noticed) = mpsc::unbounded_channel();
    let uplink = Uplink {
        name: name.clone(),
        settings: settings.clone(),
        channels,
        receipt_file: node_state_file.with_extension("receipts"),
        bound_program: checksum,
        events: notices,
        status: process.uplink.clone(),
    };
    let node = Node::start(
        name.clone(),
        site.into_node_config(),
        node_end,
        NodeStateFile::load(&node_state_file)?,
        node_state_file,
    );
    process.node.replace(Some(node.inspector()));
    let (connected, connection) = tokio::sync::oneshot::channel();
    let answering = actix::spawn(answer_questions(
        process.clone(),
        node.inspector(),
        name.clone(),
        settings.clone(),
        connected,
    ));
    let mut uplink = actix::spawn(uplink.run(connection));
    let ending = loop {
        let event = tokio::select! {
            event = supervisor.next() => event,
            ended = &mut uplink => bail!("the link to NATS has ended: {}", ended?.err().map(|error| error.to_string()).unwrap_or_default()),
            Some(notice) = noticed.recv() => match notice {
                UplinkEvent::Reannounce => {
                    node.reannounce();
                    continue;
                }
                UplinkEvent::Program(ProgramSources(sources)) => {
                    match files::compile(sources.into_iter().map(|source| Source::new(source.name, source.text)).collect()) {
                        Ok(in_force) => program = in_force,
                        Err(problems) => error!("this version cannot read the program in force\n{problems}"),
                    }
                    SupervisorEvent::Reload
                }
                UplinkEvent::Replaced => bail!("another process is now the node {name}; each node needs its own name"),
                UplinkEvent::NewLog => break Ending::NewLog,
            },
        };
        if event == SupervisorEvent::Stop {
            break Ending::Stopped;
        }
        // Its own copy of the program may be ahead of the coordinator's or behind it, so it is not asked.
        if let Some(site) =
            supervisor.reload(event, &Scope::Node { name: name.clone(), program: Some(program.clone()) })
        {
            if site.cluster.as_ref() != Some(settings) {
                warn!("the changes to [cluster] take effect at the next restart");
            }
            node.reload(site.into_node_config()).await;
            binds_by.send_replace(program_sources(program.sources()).checksum());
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
    let patience = if ending == Ending::Stopped { DRAIN_TIME } else { Duration::ZERO };
    if tokio::time::timeout(patience, drained).await.is_err() {
        warn!("stopping with reports or commands that no coordinator knows the end of");
    }
    uplink.abort();
    answering.abort();
    super::log_totals(node.stop().await);
    Ok(ending)
}

/// Connects, shares the connection, and then answers `pantagruel devices` and the console.
async fn answer_questions(
    process: Rc<ProcessState>,
    node: Inspector,
    name: Name,
    settings: ClusterSettings,
    connected: tokio::sync::oneshot::Sender<Nats>,
) -> Option<()> {
    let nats = Nats::connect(&settings, &format!("node {name}")).await;
    let mut questions = nats.listen::<()>(Topic::Devices(&name)).await.ok()?;
    connected.send(nats.clone()).ok()?;
    let mut console = std::pin::pin!(crate::api::serve_on_nats(process, nats.clone()));
    loop {
        let question = tokio::select! {
            question = questions.next_with_reply() => question,
            ended = &mut console => return ended.ok(),
        };
        let ((), Some(reply)) = question else { continue };
        let own = name.clone();
        let inventory = node.devices(move |discovered, links| {
            let unlisted = links.iter().filter(|(_, has_listed)| !has_listed);
            let gaps =
                unlisted.map(|(link, _)| format!("{link} has given the node {own} no device list")).collect();
            Inventory { gaps, ..Inventory::of(discovered, |link| (links[link].0.clone(), Some(own.clone()))) }
        });
        nats.send_to(reply, &serde_json::to_string(&inventory.await?).ok()?).await;
    }
}
