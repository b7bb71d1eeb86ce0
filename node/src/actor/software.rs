//! What the node does for software entities: it lists each room's variables, gives variables their first values, and
//! decides when start-up is over.

use std::time::Duration;

use actix::{AsyncContext, Context};
use hw::Request;
use protocol::{Name, Update};
use tokio::time::Instant;
use tracing::info;

use super::NodeActor;
use crate::HashSet;
use crate::discovery::Listing;
use crate::entity::{EntityKey, LinkState};
use crate::rooms::room_devices;
use crate::software::SoftwareKind;

/// All retained state counts as received when none has come for this long.
const QUIET_PERIOD: Duration = Duration::from_millis(300);

/// The coordinator is told that start-up is over after this long, whatever the links do.
const LONGEST_STARTUP: Duration = Duration::from_secs(30);

/// Someone who has yet to be told that start-up is over.
struct PendingStartup {
    /// The link of a start-up event, or `None` for the coordinator.
    link: Option<Name>,
    deadline: Instant,
    /// The node's `non_live_reports` at the last check, if every link was ready then.
    non_live_reports: Option<u64>,
}

impl NodeActor {
    /// Gives `None` for a bridge or a dongle.
    pub(super) fn software_kind(&self, link: usize) -> Option<&SoftwareKind> {
        self.bindings.software(&self.links[link].name).map(|software| &software.kind)
    }

    /// Says whether the link reaches devices outside this process.
    pub(super) fn is_remote(&self, link: usize) -> bool {
        matches!(self.software_kind(link), None | Some(SoftwareKind::Mqtt))
    }

    /// Lists each room's variables, in the same step as the devices that make the room.
    pub(super) fn list_room_variables(&mut self) {
        let listings: Vec<Listing<'_>> = self.links.iter().map(|link| link.listing()).collect();
        let wanted = room_devices(&self.bindings, &listings, &self.state_file.borrow());
        let all_listed = self.all_links_have_listed();
        for (link, mut devices) in wanted {
            if !all_listed {
                // A room may yet be found behind a link that has not listed its devices.
                let known: HashSet<_> = devices.iter().map(|device| device.id.clone()).collect();
                let old = self.links[link].devices.take().into_iter().flatten();
                devices.extend(old.filter(|device| !known.contains(&device.id)));
            }
            self.links[link].devices = Some(devices);
        }
    }

    /// The values go right behind the entities' registration, so that no press finds a variable undefined.
    pub(super) fn report_initial_values(&mut self, keys: &[EntityKey]) {
        for key in keys {
            let entity = &self.entities[*key];
            if let Some(SoftwareKind::Variables(variables)) = self.software_kind(entity.link) {
                self.deliver_report(
                    entity.link,
                    variables.initial_report(&entity.attached.id),
                    Instant::now().into_std(),
                );
            }
        }
    }

    /// Call it for the process's first configuration only, as a reload is no start.
    pub(super) fn await_startup(&mut self, context: &mut Context<Self>) {
        let deadline = Instant::now() + LONGEST_STARTUP;
        self.check_startup(PendingStartup { link: None, deadline, non_live_reports: None }, context);
        for link in 0..self.links.len() {
            if let Some(SoftwareKind::Startup(timeout)) = self.software_kind(link) {
                let deadline = Instant::now() + QUIET_PERIOD.max(*timeout);
                let link = Some(self.links[link].name.clone());
                self.check_startup(PendingStartup { link, deadline, non_live_reports: None }, context);
            }
        }
    }

    fn check_startup(&mut self, mut startup: PendingStartup, context: &mut Context<Self>) {
        // A calendar that cannot be read has said all that it will for a while.
        let is_ready = |position: usize| match (self.links[position].state, self.software_kind(position)) {
            (LinkState::Down, Some(SoftwareKind::Calendar(_))) => true,
            (state, _) => state == LinkState::Up && self.links[position].devices.is_some(),
        };
        let unready = (0..self.links.len()).find(|link| !is_ready(*link)).map(|link| &self.links[link]);
        let is_quiet = unready.is_none() && startup.non_live_reports == Some(self.non_live_reports);
        if !is_quiet && Instant::now() < startup.deadline {
            startup.non_live_reports = unready.is_none().then_some(self.non_live_reports);
            context.run_later(QUIET_PERIOD, move |node, context| node.check_startup(startup, context));
            return;
        }
        let Some(waiting) = startup.link else {
            self.has_settled = true;
            self.sequencer.push(Update::Settled);
            return self.send_updates(context);
        };
        if let Some(link) = unready {
            info!("{waiting}: no longer waiting for {}", link.name);
        }
        if let Some(link) = self.links.iter().find(|link| link.name == waiting) {
            let _ = link.driver.requests.send(Request::Settled);
        }
    }
}
