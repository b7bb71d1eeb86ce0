//! Discovery at run time: starting, refitting and stopping entity actors.

use std::sync::Arc;

use hw::Request;
use protocol::{Arrival, Name, Registration, Update, Value};
use text::printable;
use tracing::{info, warn};
use transport::Mailbox;

use super::NodeActor;
use super::links::Link;
use crate::entity::{Entity, Fitting, Number, Order};
use crate::{Bindings, Discovered, DiscoveredEntity, HashSet, NodeStateFile, discover};

pub(super) struct Hosted {
    pub actor: Mailbox<Order>,
    /// A position in the node's links.
    pub link: usize,
    pub fitting: Fitting,
    /// As the coordinator was told.
    arrival: Arrival,
}

pub(super) fn discovered<'a>(
    bindings: &'a Bindings,
    links: &'a [Link],
    memory: &NodeStateFile,
    holder: impl Fn(&Name) -> Option<usize>,
) -> Discovered<'a> {
    discover(bindings, &links.iter().map(Link::listing).collect::<Vec<_>>(), memory, holder)
}

impl NodeActor {
    /// Brings the entity actors and the coordinator in line with the device lists.
    pub(super) fn rediscover(&mut self, is_reload: bool) {
        self.list_rooms();
        let found = self.survey();
        let staying: HashSet<&Name> = found.iter().map(|(.., placed)| &placed.arrival.entity).collect();
        let mut gone: Vec<Name> =
            self.numbers.keys().filter(|entity| !staying.contains(entity)).cloned().collect();
        gone.sort_unstable();
        for entity in &gone {
            if self.is_counted {
                info!("{} has left", self.shown(entity));
            }
            if let Some(hosted) = self.numbers.remove(entity).and_then(|number| self.entities.remove(number))
            {
                hosted.actor.send(Order::Retire);
            }
        }
        self.links.iter_mut().for_each(|link| link.entities.clear());
        let (mut admissions, mut fitted) = (Vec::new(), Vec::new());
        for (link, device, placed) in found {
            let number = self.host(link, &device, placed, is_reload, &mut admissions, &mut fitted);
            self.links[link].entities.entry(device).or_default().push(number);
        }
        if !admissions.is_empty() {
            self.sequencer.push(Update::Register(admissions));
        }
        self.tell_reach(&fitted);
        self.watch(&fitted);
        // After a reload a device may be on a link that has yet to list it, so the census decides.
        if !is_reload && !gone.is_empty() {
            self.sequencer.push(Update::Unregister(gone));
        }
        if !self.is_counted && self.links.iter().all(|link| link.devices.is_some()) {
            self.is_counted = true;
            self.sequencer.push(Update::EntityList(self.numbers.keys().cloned().collect()));
            let devices: usize = self.links.iter().flat_map(|link| &link.devices).map(Vec::len).sum();
            info!("devices: {devices}, entities: {}", self.entities.len());
        }
        self.watch_silence();
        self.route_again();
    }

    /// Each entity that there should be, with its link and device. Says new warnings, and remembers claims.
    fn survey(&mut self) -> Vec<(usize, Name, DiscoveredEntity)> {
        let holder = |device: &Name| {
            let route = &self.entities.get(*self.numbers.get(device)?)?.fitting.route;
            self.links.iter().position(|link| Arc::ptr_eq(&link.route, route))
        };
        let discovered = discovered(&self.bindings, &self.links, &self.memory.borrow(), holder);
        let all_listed = self.links.iter().all(|link| link.devices.is_some());
        self.memory.send_if_modified(|memory| {
            let offline = memory.offline.len();
            if all_listed && offline > 0 {
                let listed: HashSet<&Name> =
                    discovered.devices.iter().map(|verdict| &verdict.device.id).collect();
                memory.offline.retain(|device| listed.contains(device));
                memory.silent.retain(|device| listed.contains(device));
            }
            std::mem::replace(&mut memory.claims, discovered.claims.clone()) != memory.claims
                || offline != memory.offline.len()
        });
        let mut warnings = HashSet::default();
        let mut found = Vec::new();
        for verdict in discovered.devices {
            for warning in
                verdict.warnings.iter().map(|warning| format!("{}: {warning}", verdict.device.name))
            {
                if !self.warnings.contains(&warning) && self.throttle.allows("", &warning) {
                    warn!("{}", printable(&warning));
                }
                warnings.insert(warning);
            }
            found.extend(
                verdict.entities.into_iter().map(|placed| (verdict.link, verdict.device.id.clone(), placed)),
            );
        }
        self.warnings = warnings;
        found
    }

    /// Starts the entity's actor or updates it, and gives its number.
    fn host(
        &mut self,
        link: usize,
        device: &Name,
        placed: DiscoveredEntity,
        is_reload: bool,
        admissions: &mut Vec<Registration>,
        fitted: &mut Vec<Number>,
    ) -> Number {
        let DiscoveredEntity { arrival, formerly, layout } = placed;
        let fitting = Fitting { device: device.clone(), layout, route: self.links[link].route.clone() };
        let known = self
            .numbers
            .get(&arrival.entity)
            .and_then(|number| Some((*number, self.entities.get_mut(*number)?)));
        let Some((number, hosted)) = known else {
            let entity = arrival.entity.clone();
            admissions.push(Registration { arrival: arrival.clone(), formerly });
            let number = self.entities.insert_with_key(|number| {
                let actor = Entity::start(entity.clone(), number, fitting.clone(), self.replies.clone());
                Hosted { actor, link, fitting, arrival }
            });
            fitted.push(number);
            self.numbers.insert(entity.clone(), number);
            if self.is_counted {
                info!(
                    "{} has joined as {}",
                    self.shown(&entity),
                    self.entities[number].arrival.interfaces.join(", ")
                );
            }
            return number;
        };
        let old = &hosted.fitting;
        let is_same = old.device == fitting.device
            && hosted.arrival.interfaces == arrival.interfaces
            && Arc::ptr_eq(&old.route, &fitting.route)
            && (&old.layout.readers, &old.layout.writers)
                == (&fitting.layout.readers, &fitting.layout.writers);
        // A new program may have dropped what it was told under the old one.
        if is_reload || !is_same || hosted.arrival != arrival {
            admissions.push(Registration { arrival: arrival.clone(), formerly });
        }
        if !is_same {
            hosted.actor.send(Order::Refit(fitting.clone()));
            hosted.fitting = fitting;
            fitted.push(number);
        }
        (hosted.link, hosted.arrival) = (link, arrival);
        number
    }

    /// Tells the drivers which properties of these entities' devices matter.
    fn watch(&self, numbers: &[Number]) {
        let mut told = HashSet::default();
        for Hosted { link, fitting, .. } in numbers.iter().map(|number| &self.entities[*number]) {
            let siblings = self.links[*link].entities.get(&fitting.device).into_iter().flatten();
            let mut keys: Vec<Name> =
                siblings.flat_map(|number| &self.entities[*number].fitting.layout.watched).cloned().collect();
            keys.sort_unstable();
            keys.dedup();
            if !keys.is_empty() && told.insert((*link, &fitting.device)) {
                let _ = fitting.route.requests.send(Request::Watch { device: fitting.device.clone(), keys });
            }
        }
    }

    /// The name that people know an entity by, safe for a terminal.
    pub(super) fn shown(&self, entity: &Name) -> String {
        let mut attributes = self
            .numbers
            .get(entity)
            .into_iter()
            .flat_map(|number| &self.entities[*number].arrival.attributes);
        match attributes.find(|(attribute, _)| attribute == "name") {
            Some((_, Some(Value::String(name)))) => printable(name),
            _ => printable(entity),
        }
    }
}
