//! A cluster's coordinator process. It keeps nothing on its own disk.

use std::net::SocketAddr;
use std::path::Path;
use std::rc::Rc;

use coordinator::cluster::{ClusterMember, DesiredConfig};
use tokio::sync::watch;
use tracing::{info, warn};
use transport::cluster::Nats;

use super::supervisor::{Cue, Supervisor};
use crate::site::{Part, Site};
use crate::vitals::Vitals;

pub(crate) async fn run_coordinator(
    path: &Path,
    vitals: Rc<Vitals>,
    listen: Option<SocketAddr>,
) -> anyhow::Result<()> {
    let (mut supervisor, site) = Supervisor::start(path, &Part::Coordinator, vitals.clone(), listen)?;
    let (settings, retention) = (site.cluster_settings()?, site.retention);
    let wish = |site: Site| DesiredConfig { program: site.bindings.program().clone(), nodes: site.nodes };
    let ((wisher, desired), (stopper, mut stop)) = (watch::channel(wish(site)), watch::channel(false));
    let holder = super::holder();
    info!("the coordinator {holder} of the site {} is starting", settings.site);
    let serve = async {
        let nats = tokio::select! {
            nats = Nats::connect(&settings, "coordinator") => nats,
            _ = stop.changed() => return Ok(()),
        };
        actix::spawn(crate::api::serve_on_nats(vitals.clone(), nats.clone()));
        let monitor = vitals.monitor.clone();
        ClusterMember { nats, settings: settings.clone(), retention, holder, monitor, desired, stop }
            .serve()
            .await
    };
    let mut serve = std::pin::pin!(serve);
    loop {
        let cue = tokio::select! {
            ended = &mut serve => break ended?,
            cue = supervisor.next() => cue,
        };
        if cue == Cue::Stop {
            stopper.send_replace(true);
        } else if let Some(site) = supervisor.reload(cue, &Part::Coordinator) {
            if site.cluster.as_ref() != Some(&settings) || site.retention != retention {
                warn!("the changes to [cluster] and [journal] take effect at the next restart");
            }
            wisher.send_replace(wish(site));
        }
    }
    info!("stopped");
    Ok(())
}
