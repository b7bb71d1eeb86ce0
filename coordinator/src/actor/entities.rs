//! Entities that nodes register and unregister. What leaves the store is kept as absent, and comes back silently.

use actix::Context;
use protocol::{Arrival, Input, Name, Registration};
use text::{counted, printable};
use tracing::{Span, warn};

use super::{CoordinatorActor, SnapshotReason, Work};
use crate::absences::Absences;
use crate::record::{Rebuild, Record};
use crate::{HashSet, inputs};

/// A site keeps this many absent entities, or as many as it has had at once if that is more.
const MIN_ABSENT_ENTITIES: usize = 10_000;

/// A node's registrations on their way into the store. Each step may first need a snapshot.
pub(super) struct Registering {
    pub node: Name,
    pub registrations: Vec<Registration>,
    pub span: Span,
    pub step: RegisterStep,
}

#[derive(Clone, Copy)]
pub(super) enum RegisterStep {
    Redefine,
    Return,
    KeepLostAttributes,
    Join,
}

impl CoordinatorActor {
    pub(super) fn register(&mut self, registering: Registering, context: &mut Context<Self>) {
        let arrivals = || registering.registrations.iter().map(|registration| &registration.arrival);
        let (reason, step) = match registering.step {
            RegisterStep::Redefine => {
                self.expire_absences();
                let redefinitions = inputs::redefinitions(&self.world.borrow(), &registering.registrations);
                let rebuild = (!redefinitions.is_empty()).then_some(Rebuild::Entities(redefinitions));
                (rebuild.map(SnapshotReason::Rebuild), RegisterStep::Return)
            }
            RegisterStep::Return => {
                let world = self.world.borrow();
                let returning: Vec<Arrival> = arrivals()
                    .filter(|arrival| self.state.absences.is_return(&world, arrival))
                    .cloned()
                    .collect();
                let rebuild = (!returning.is_empty()).then_some(Rebuild::Return(returning));
                (rebuild.map(SnapshotReason::Rebuild), RegisterStep::KeepLostAttributes)
            }
            RegisterStep::KeepLostAttributes => {
                let lost = Absences::of_attributes(&self.world.borrow(), arrivals(), self.horizon);
                ((!lost.values.is_empty()).then_some(SnapshotReason::KeepAbsent(lost)), RegisterStep::Join)
            }
            RegisterStep::Join => return self.join(registering),
        };
        self.work_queue
            .push_front(Work::FollowUp(Box::new(Work::Register(Registering { step, ..registering }))));
        if let Some(reason) = reason {
            self.begin_snapshot(reason, context);
        }
    }

    fn join(&mut self, Registering { node, registrations, span, .. }: Registering) {
        let (mut arrivals, mut newly_owned, mut new_setters) = (Vec::new(), Vec::new(), Vec::new());
        for Registration { arrival, setters, .. } in registrations {
            if self.state.owner(&arrival.entity) != Some(&node) {
                newly_owned.push(arrival.entity.clone());
            }
            if self.state.setters_of(&arrival.entity) != setters {
                new_setters.push((arrival.entity.clone(), setters));
            }
            arrivals.push(arrival);
        }
        if !newly_owned.is_empty() {
            self.record(Record::Ownership { node: Some(node), entities: newly_owned });
        }
        if !new_setters.is_empty() {
            self.record(Record::Setters(new_setters));
        }
        let inputs = inputs::for_arrivals(&self.world.borrow(), arrivals);
        self.queue_rounds_first(inputs, &span);
    }

    /// Withdraws what `node` does not list. The entities of a node that the site no longer has are withdrawn only
    /// once every node has listed its own, as they have probably moved to one of those.
    pub(super) fn apply_entity_list(
        &mut self,
        node: Name,
        listed: &[Name],
        span: &Span,
        context: &mut Context<Self>,
    ) {
        self.listed_nodes.insert(node.clone());
        let (listed, all_have_listed): (HashSet<&Name>, _) =
            (listed.iter().collect(), self.nodes.is_subset(&self.listed_nodes));
        let others = self
            .state
            .other_listings
            .iter()
            .flat_map(|(entity, listings)| listings.iter().map(move |listing| (entity, &listing.node)));
        let unlisted = self.state.owners.iter().chain(others).filter(|(entity, lister)| {
            if **lister == node {
                !listed.contains(entity)
            } else {
                all_have_listed && !self.nodes.contains(*lister)
            }
        });
        let mut unlisted: Vec<(Name, Name)> =
            unlisted.map(|(entity, lister)| (entity.clone(), lister.clone())).collect();
        unlisted.sort_unstable();
        self.unregister(unlisted, span, context);
    }

    /// Each entity comes with the node that no longer lists it.
    pub(super) fn unregister(
        &mut self,
        unlisted: Vec<(Name, Name)>,
        span: &Span,
        context: &mut Context<Self>,
    ) {
        self.work_queue.push_front(Work::FindDevicelessEntities);
        let gone = unlisted.into_iter().filter(|(entity, node)| self.withdraw_listing(node, entity, span));
        let gone: Vec<Name> = gone.map(|(entity, _)| entity).collect();
        if gone.is_empty() {
            return;
        }
        self.most_entities = self.most_entities.max(self.state.owners.len());
        self.expire_absences();
        let present: Vec<Name> =
            gone.iter().filter(|entity| self.world.borrow().kind_of(entity).is_some()).cloned().collect();
        self.monitor.write().remember_departed(&self.world.borrow(), &present);
        let absent = Absences::of_entities(&self.world.borrow(), &present, self.horizon);
        // The entities leave before they are disowned, or a crash in between would keep them in the store for good.
        self.work_queue.push_front(Work::FollowUp(Box::new(Work::Disown(gone))));
        if !present.is_empty() {
            self.queue_rounds_first([Input::Leave(present)], span);
            self.begin_snapshot(SnapshotReason::KeepAbsent(absent), context);
        }
    }

    /// Until every node has listed its entities, a declared entity's device may yet be found.
    pub(super) fn find_deviceless_entities(&mut self) {
        if self.nodes.is_subset(&self.listed_nodes) {
            let input =
                inputs::for_deviceless_entities(&self.world.borrow(), &self.state, &mut self.deviceless);
            self.queue_rounds_first(input, &Span::none());
        }
    }

    pub(super) fn expire_absences(&mut self) {
        let absences = &self.state.absences;
        let max_entities = self.most_entities.max(MIN_ABSENT_ENTITIES);
        let Some(through) = absences.expiry(self.horizon, self.keep_absent, max_entities) else { return };
        let mut expired = absences.values.iter().filter(|(_, absent)| absent.since <= through);
        if let Some((entity, absent)) = expired.next()
            && self.keep_absent > 0
            && self.throttle.allows("absence expired", entity)
        {
            let name = absent.values.get("name").map_or(entity.to_string(), ToString::to_string);
            warn!(
                "the values of {} are forgotten, as they did not come back in time; one is {}",
                counted(1 + expired.count(), "absent entity", "absent entities"),
                printable(&name)
            );
        }
        self.record(Record::AbsencesExpired { through });
    }
}
