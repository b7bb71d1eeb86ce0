//! What only the node can tell software entities: which rooms there are, and when start-up is over.

use std::time::Duration;

use actix::{AsyncContext, Context};
use hw::Request;
use tokio::time::Instant;
use tracing::info;

use super::NodeActor;
use crate::software::{SoftwareKind, room_devices};
use crate::{HashSet, Listing};

/// Remembered state has all come in when none has for this long.
const CALM: Duration = Duration::from_millis(300);

impl NodeActor {
    pub(super) fn sort(&self, link: usize) -> Option<&SoftwareKind> {
        self.bindings.software(&self.links[link].name).map(|software| &software.kind)
    }

    /// Lists each room's variables, in the same step as the devices that make the room.
    pub(super) fn list_rooms(&mut self) {
        let listings: Vec<Listing<'_>> = self.links.iter().map(|link| link.listing()).collect();
        let wanted = room_devices(&self.bindings, &listings, &self.memory.borrow());
        let all_listed = self.links.iter().all(|link| link.devices.is_some());
        for (link, mut devices) in wanted {
            if !all_listed {
                // A room may yet be found behind a link that has not spoken.
                let known: HashSet<_> = devices.iter().map(|device| device.id.clone()).collect();
                let old = self.links[link].devices.take().into_iter().flatten();
                devices.extend(old.filter(|device| !known.contains(&device.id)));
            }
            self.links[link].devices = Some(devices);
        }
    }

    /// For the process's first plan only.
    pub(super) fn await_startup(&mut self, context: &mut Context<Self>) {
        for link in 0..self.links.len() {
            if let Some(SoftwareKind::Startup(patience)) = self.sort(link) {
                self.look_at_startup(
                    self.links[link].name.to_string(),
                    Instant::now() + CALM.max(*patience),
                    None,
                    context,
                );
            }
        }
    }

    /// `learnt` is how many reports were not live at the last look, if every link was ready then.
    fn look_at_startup(
        &mut self,
        name: String,
        limit: Instant,
        learnt: Option<u64>,
        context: &mut Context<Self>,
    ) {
        let unready = self.links.iter().find(|link| link.devices.is_none() || link.is_up != Some(true));
        let now = unready.is_none().then_some(self.learnt_reports);
        if (now.is_none() || now != learnt) && Instant::now() < limit {
            context.run_later(CALM, move |node, context| node.look_at_startup(name, limit, now, context));
            return;
        }
        if let Some(link) = unready {
            info!("{name}: no longer waiting for {}", link.name);
        }
        if let Some(link) = self.links.iter().find(|link| link.name == name) {
            let _ = link.route.requests.send(Request::Settled);
        }
    }
}
