//! Decides which node owns an entity that several list, as when a device is paired to a second bridge and the first
//! still has it. The owner is the node that newly listed it, or last heard from it. Only the owner gets its commands.

use protocol::{Arrival, Change, Freshness, Name, Registration, Update};
use text::printable;
use tracing::{Span, warn};
use transport::channel::UpdateEnvelope;

use super::{CoordinatorActor, Work};
use crate::record::{Listing, Record};
use crate::tick_log::printable_name;

impl CoordinatorActor {
    /// Says whether `node`'s registration counts. It does not if the node is known to list what another owns.
    pub(super) fn admit_listing(&mut self, node: &Name, arrival: &Arrival) -> bool {
        let entity = &arrival.entity;
        if self.state.owner(entity).is_none_or(|owner| owner == node) {
            return true;
        }
        let mut others = self.state.other_listings_of(entity).to_vec();
        let Some(known) = others.iter_mut().find(|listing| listing.node == *node) else {
            self.change_owner(entity, node);
            return true;
        };
        if known.arrival != *arrival {
            known.arrival = arrival.clone();
            self.record(Record::OtherListings(entity.clone(), others));
        }
        false
    }

    /// Drops what `node` reports of entities that another node owns. If it has just heard from such a device, it
    /// becomes the owner, and the whole report is queued again behind its registration.
    pub(super) fn screen_report(
        &mut self,
        node: &Name,
        freshness: Freshness,
        mut changes: Vec<Change>,
        span: &Span,
    ) -> Vec<Change> {
        if self.state.other_listings.is_empty() {
            return changes;
        }
        let is_heard = |change: &&Change| freshness == Freshness::Live && change.member != "available";
        let Some(listing) =
            changes.iter().filter(is_heard).find_map(|change| self.listing_by(node, &change.entity))
        else {
            changes.retain(|change| self.listing_by(node, &change.entity).is_none());
            return changes;
        };
        let entity = listing.arrival.entity.clone();
        changes.push(Change { entity: entity.clone(), member: "available".into(), value: Some(true.into()) });
        self.change_owner(&entity, node);
        self.follow_up(node, Update::Report(freshness, changes), span);
        self.register_listing(listing, span);
        Vec::new()
    }

    /// Notes that `node` no longer lists `entity`. Says whether the entity must leave, as nobody else lists it.
    pub(super) fn withdraw_listing(&mut self, node: &Name, entity: &Name, span: &Span) -> bool {
        let mut others = self.state.other_listings_of(entity).to_vec();
        if self.state.owner(entity) != Some(node) {
            if others.extract_if(.., |listing| listing.node == *node).count() > 0 {
                self.record(Record::OtherListings(entity.clone(), others));
            }
            return false;
        }
        others.retain(|listing| self.nodes.contains(&listing.node));
        let Some(successor) = others.pop() else { return true };
        self.record(Record::OtherListings(entity.clone(), others));
        self.record(Record::Ownership { node: Some(successor.node.clone()), entities: vec![entity.clone()] });
        self.register_listing(successor, span);
        false
    }

    fn listing_by(&self, node: &Name, entity: &Name) -> Option<Listing> {
        self.state.other_listings_of(entity).iter().find(|listing| listing.node == *node).cloned()
    }

    /// The former owner still lists the entity, as the store describes it now.
    fn change_owner(&mut self, entity: &Name, node: &Name) {
        let mut others = self.state.other_listings_of(entity).to_vec();
        others.retain(|listing| listing.node != *node);
        let former = self.state.owner(entity).filter(|former| self.nodes.contains(*former)).cloned();
        if let Some((former, arrival)) = former.zip(self.current_arrival(entity)) {
            if self.throttle.allows("two nodes", entity) {
                warn!(
                    "{} is listed by both the nodes {} and {}, and now belongs to the second; remove it from the one that it has left",
                    printable_name(&self.world.borrow(), entity),
                    printable(&former),
                    printable(node)
                );
            }
            others.push(Listing { node: former, arrival });
        }
        self.record(Record::OtherListings(entity.clone(), others));
        self.record(Record::Ownership { node: Some(node.clone()), entities: vec![entity.clone()] });
    }

    fn current_arrival(&self, entity: &Name) -> Option<Arrival> {
        let world = self.world.borrow();
        let kind = world.kind_of(entity)?;
        let attributes = kind.members().iter().filter(|member| member.role == lang::Role::Attribute);
        let attributes =
            attributes.map(|member| (member.name.clone(), world.value(entity, &member.name).cloned()));
        Some(Arrival {
            entity: entity.clone(),
            interfaces: kind.interfaces.clone(),
            attributes: attributes.collect(),
        })
    }

    /// The new owner's description may differ from the old one's, for example in its floor.
    fn register_listing(&mut self, Listing { node, arrival }: Listing, span: &Span) {
        let setters = self.state.setters_of(&arrival.entity).to_vec();
        self.follow_up(
            &node,
            Update::Register(vec![Registration { arrival, formerly: None, setters }]),
            span,
        );
    }

    fn follow_up(&mut self, node: &Name, update: Update, span: &Span) {
        let envelope = UpdateEnvelope { span: span.clone(), ..UpdateEnvelope::new(node.clone(), update) };
        self.work_queue.push_front(Work::FollowUp(Box::new(Work::Update(envelope))));
    }
}
