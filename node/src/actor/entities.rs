//! Discovery at run time: it starts, rebinds and stops entity actors, and tells the coordinator.

use std::sync::Arc;

use actix::{Addr, AsyncContext, Context};
use hw::Request;
use protocol::{Arrival, Name, Registration, Setter, Update, Value};
use text::printable;
use tracing::{info, warn};

use super::NodeActor;
use super::links::Link;
use crate::HashSet;
use crate::discovery::{DiscoveredEntity, discover};
use crate::entity::{AttachedDevice, EntityActor, EntityKey, EntityMessage};

/// A device that vanishes while it is offline is still offline when it returns, for about this many devices.
const MAX_UNLISTED_OFFLINE: usize = 1_000;

/// What the node actor keeps for each entity actor.
pub(super) struct HostedEntity {
    pub actor: Addr<EntityActor>,
    /// A position in the node's links.
    pub link: usize,
    pub attached: AttachedDevice,
    /// The coordinator was last told this arrival and these setters.
    pub arrival: Arrival,
    setters: Vec<Setter>,
}

impl HostedEntity {
    pub(super) fn name(&self) -> &Name {
        &self.arrival.entity
    }
}

/// An entity that there should be an actor for.
struct WantedEntity {
    link: usize,
    device: Name,
    entity: DiscoveredEntity,
}

#[derive(Clone, Copy, PartialEq)]
enum RediscoveryCause {
    Reload,
    DeviceList,
}

/// What one run of discovery has changed.
#[derive(Default)]
struct EntityChanges {
    registrations: Vec<Registration>,
    /// The entities that are new, or whose binding is.
    bound: Vec<EntityKey>,
}

impl NodeActor {
    pub(super) fn rediscover_after_reload(&mut self, context: &mut Context<Self>) {
        self.has_listed_entities = false;
        self.rediscover(RediscoveryCause::Reload, context);
    }

    pub(super) fn rediscover_after_listing(&mut self, context: &mut Context<Self>) {
        self.rediscover(RediscoveryCause::DeviceList, context);
    }

    /// Brings the entity actors and the coordinator in line with the device lists.
    fn rediscover(&mut self, cause: RediscoveryCause, context: &mut Context<Self>) {
        self.list_room_variables();
        let wanted = self.wanted_entities();
        let gone = self.stop_all_but(&wanted);
        self.links.iter_mut().for_each(|link| link.entities_by_device.clear());
        let mut changes = EntityChanges::default();
        for WantedEntity { link, device, entity } in wanted {
            let key = self.host(link, &device, entity, cause, &mut changes, context);
            self.links[link].entities_by_device.entry(device).or_default().push(key);
        }
        if !changes.registrations.is_empty() {
            self.sequencer.push(Update::Register(changes.registrations));
        }
        self.send_availability(&changes.bound);
        self.report_initial_values(&changes.bound);
        self.send_watch_lists(&changes.bound);
        self.send_device_sets();
        // After a reload a device may be on a link that has yet to list it, so the full list decides.
        if cause == RediscoveryCause::DeviceList && !gone.is_empty() {
            self.sequencer.push(Update::Unregister(gone));
        }
        if !self.has_listed_entities && self.all_links_have_listed() {
            self.has_listed_entities = true;
            self.sequencer.push(Update::EntityList(self.entity_keys.keys().cloned().collect()));
            let devices = self
                .links
                .iter()
                .flat_map(|link| &link.devices)
                .flatten()
                .filter(|it| !it.is_group())
                .count();
            info!("devices: {devices}, entities: {}", self.entities.len());
        }
        self.update_silence_limits();
        self.route_again(context);
    }

    pub(super) fn all_links_have_listed(&self) -> bool {
        self.links.iter().all(|link| link.devices.is_some())
    }

    /// Runs discovery. It also logs new warnings, and brings the state file up to date.
    fn wanted_entities(&mut self) -> Vec<WantedEntity> {
        let current_link = |device: &Name| {
            let driver = &self.entities.get(*self.entity_keys.get(device)?)?.attached.driver;
            self.links.iter().position(|link| Arc::ptr_eq(&link.driver, driver))
        };
        let listings: Vec<_> = self.links.iter().map(Link::listing).collect();
        let discovered = discover(&self.bindings, &listings, &self.state_file.borrow(), current_link);
        self.state_file.send_if_modified(|state| {
            let offline_before = state.offline.len();
            if self.all_links_have_listed()
                && offline_before > discovered.devices.len() + MAX_UNLISTED_OFFLINE
            {
                let listed: HashSet<&Name> =
                    discovered.devices.iter().map(|found| &found.device.id).collect();
                state.offline.retain(|device| listed.contains(device));
                state.silent.retain(|device| listed.contains(device));
            }
            std::mem::replace(&mut state.claims, discovered.claims.clone()) != state.claims
                || offline_before != state.offline.len()
        });
        let (mut warnings, mut wanted) = (HashSet::default(), Vec::new());
        for found in discovered.devices {
            for warning in found.warnings.iter().map(|warning| format!("{}: {warning}", found.device.name)) {
                if !self.discovery_warnings.contains(&warning) && self.throttle.allows("discovery", &warning)
                {
                    warn!("{}", printable(&warning));
                }
                warnings.insert(warning);
            }
            let (link, device) = (found.link, &found.device.id);
            wanted.extend(found.entities.into_iter().map(|entity| WantedEntity {
                link,
                device: device.clone(),
                entity,
            }));
        }
        self.discovery_warnings = warnings;
        wanted
    }

    /// Gives the names of the entities whose actors it stopped.
    fn stop_all_but(&mut self, wanted: &[WantedEntity]) -> Vec<Name> {
        let staying: HashSet<&Name> = wanted.iter().map(|wanted| &wanted.entity.arrival.entity).collect();
        let mut gone: Vec<Name> =
            self.entity_keys.keys().filter(|name| !staying.contains(name)).cloned().collect();
        gone.sort_unstable();
        for name in &gone {
            if self.has_listed_entities {
                info!("{} has left", self.display_name(name));
            }
            if let Some(entity) = self.entity_keys.remove(name).and_then(|key| self.entities.remove(key)) {
                entity.actor.do_send(EntityMessage::Stop);
            }
        }
        gone
    }

    /// Starts the entity's actor, or brings the one that it has up to date.
    fn host(
        &mut self,
        link: usize,
        device: &Name,
        discovered: DiscoveredEntity,
        cause: RediscoveryCause,
        changes: &mut EntityChanges,
        context: &Context<Self>,
    ) -> EntityKey {
        let DiscoveredEntity { arrival, formerly, layout, setters, .. } = discovered;
        let attached = AttachedDevice { id: device.clone(), layout, driver: self.links[link].driver.clone() };
        let registration = || Registration { arrival: arrival.clone(), formerly, setters: setters.clone() };
        let Some(key) = self.entity_keys.get(&arrival.entity).copied() else {
            changes.registrations.push(registration());
            let name = arrival.entity.clone();
            let key = self.entities.insert_with_key(|key| {
                let actor =
                    EntityActor::spawn(name.clone(), key, attached.clone(), context.address().recipient());
                HostedEntity { actor, link, attached, arrival, setters }
            });
            changes.bound.push(key);
            self.entity_keys.insert(name.clone(), key);
            if self.has_listed_entities {
                let interfaces = self.entities[key].arrival.interfaces.join(", ");
                info!("{} has joined as {interfaces}", self.display_name(&name));
            }
            return key;
        };
        let entity = &mut self.entities[key];
        let old = &entity.attached;
        let is_same_binding = old.id == attached.id
            && entity.arrival.interfaces == arrival.interfaces
            && Arc::ptr_eq(&old.driver, &attached.driver)
            && (&old.layout.readers, &old.layout.writers)
                == (&attached.layout.readers, &attached.layout.writers)
            && (&old.layout.controls, old.layout.has_touched)
                == (&attached.layout.controls, attached.layout.has_touched);
        // With a new program, the coordinator may have dropped what it was told under the old one.
        if cause == RediscoveryCause::Reload
            || !is_same_binding
            || entity.arrival != arrival
            || entity.setters != setters
        {
            changes.registrations.push(registration());
        }
        if !is_same_binding {
            entity.actor.do_send(EntityMessage::Rebind(attached.clone()));
            entity.attached = attached;
            changes.bound.push(key);
        }
        (entity.link, entity.arrival, entity.setters) = (link, arrival, setters);
        key
    }

    /// The previous coordinator may have read only wire format 1, which has no setters.
    pub(super) fn register_setters_again(&mut self) {
        let with_setters = self.entities.values().filter(|entity| !entity.setters.is_empty());
        let registrations: Vec<Registration> = with_setters
            .map(|entity| Registration {
                arrival: entity.arrival.clone(),
                formerly: None,
                setters: entity.setters.clone(),
            })
            .collect();
        if !registrations.is_empty() {
            self.sequencer.push(Update::Register(registrations));
        }
    }

    /// Tells the drivers which properties of these entities' devices rules can read.
    fn send_watch_lists(&self, keys: &[EntityKey]) {
        let mut told = HashSet::default();
        for HostedEntity { link, attached, .. } in keys.iter().map(|key| &self.entities[*key]) {
            let siblings = self.links[*link].entities_by_device.get(&attached.id).into_iter().flatten();
            let mut watched: Vec<Name> =
                siblings.flat_map(|key| &self.entities[*key].attached.layout.watched).cloned().collect();
            watched.sort_unstable();
            watched.dedup();
            if !watched.is_empty() && told.insert((*link, &attached.id)) {
                let _ = attached
                    .driver
                    .requests
                    .send(Request::Watch { device: attached.id.clone(), keys: watched });
            }
        }
    }

    /// Gives the name that people know an entity by, safe for a terminal.
    pub(super) fn display_name(&self, entity: &Name) -> String {
        let key = self.entity_keys.get(entity);
        let mut attributes = key.into_iter().flat_map(|key| &self.entities[*key].arrival.attributes);
        match attributes.find(|(attribute, _)| attribute == "name") {
            Some((_, Some(Value::String(name)))) => printable(name),
            _ => printable(entity),
        }
    }
}
