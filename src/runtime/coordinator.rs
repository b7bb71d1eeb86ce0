//! A cluster's coordinator process. It keeps nothing on its own disk.

use std::net::SocketAddr;
use std::path::Path;
use std::rc::Rc;

use coordinator::cluster::{CoordinatorProcess, DesiredConfig, NatsThread};
use tokio::sync::watch;
use tracing::{info, warn};

use super::reloader::{ProcessEvent, SiteReloader};
use crate::process_state::ProcessState;
use crate::site::{Site, SiteScope};

pub(crate) async fn run_coordinator(
    path: &Path,
    process: Rc<ProcessState>,
    listen: Option<SocketAddr>,
) -> anyhow::Result<()> {
    let (mut reloader, site) = SiteReloader::start(path, &SiteScope::Coordinator, process.clone(), listen)?;
    let (settings, retention) = (site.cluster_settings()?, site.retention);
    let config_of =
        |site: Site| DesiredConfig { program: site.bindings.program().clone(), nodes: site.nodes };
    let ((config_sender, desired), (stop_sender, mut stop)) =
        (watch::channel(config_of(site)), watch::channel(false));
    let instance_id = crate::role::instance_id();
    info!("the coordinator {instance_id} of the site {} is starting", settings.site);
    let serve = async {
        let connection = tokio::select! {
            connection = NatsThread::connect(&settings) => connection,
            _ = stop.changed() => return Ok(()),
        };
        actix::spawn(crate::api::serve_on_nats(process.clone(), connection.nats().clone()));
        actix::spawn(crate::api::work_for_coordinator(process.clone()));
        let monitor = process.monitor.clone();
        CoordinatorProcess {
            connection,
            settings: settings.clone(),
            retention,
            instance_id,
            monitor,
            desired,
            stop,
        }
        .serve()
        .await
    };
    let follow_files = async {
        loop {
            let event = reloader.next().await;
            if event == ProcessEvent::Stop {
                stop_sender.send_replace(true);
            } else if let Some(site) = reloader.reload(event, &SiteScope::Coordinator).await {
                if site.cluster.as_ref() != Some(&settings) || site.retention != retention {
                    warn!("the changes to [cluster] and [journal] take effect at the next restart");
                }
                config_sender.send_replace(config_of(site));
            }
        }
    };
    tokio::select! {
        ended = serve => ended?,
        () = follow_files => {}
    }
    info!("stopped");
    Ok(())
}
