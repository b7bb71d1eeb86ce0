//! Which rules a change can concern.

use protocol::Value;
use smallvec::SmallVec;

use super::store::{Entity, EntityId, Store, Touch, View, index_key};
use crate::HashMap;
use crate::program::{InterfaceId, MemberId, Subject};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Target {
    Interface(InterfaceId),
    Entity(EntityId),
}

/// One member that a test reads.
#[derive(Clone, Debug)]
pub(super) struct Watch {
    pub test: usize,
    pub subject: Subject,
    pub target: Target,
    pub member: MemberId,
    pub interest: Interest,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Interest {
    /// Every write counts: the test keeps state, or looks at a group.
    Always,
    /// Only a new, defined value can make the test fire.
    Edge,
    /// As `Edge`, and only while this member of the entity has this value.
    EdgeIf(MemberId, Value),
}

impl Watch {
    pub(super) fn sees(&self, store: &Store, touch: Touch) -> bool {
        let entity = store.entity(touch.entity);
        let aimed = match self.target {
            Target::Interface(interface) => entity.kind.is_a(interface),
            Target::Entity(id) => id == touch.entity,
        };
        aimed
            && touch.member.is_none_or(|member| member == self.member)
            && (self.interest == Interest::Always || is_edge(entity, self.member))
    }
}

fn is_edge(entity: &Entity, member: MemberId) -> bool {
    entity.value(View::Now, member).is_some_and(|now| entity.value(View::Before, member) != Some(now))
}

pub(super) struct Watchers(HashMap<(Target, MemberId), Rules>);

/// Rule positions, by [`Interest`].
#[derive(Default)]
struct Rules {
    always: Vec<usize>,
    edge: Vec<usize>,
    edge_if: HashMap<MemberId, HashMap<Value, Vec<usize>>>,
}

impl Watchers {
    /// Of the rules at `positions`.
    pub(super) fn new<'a>(watches_by_rule: impl Iterator<Item = (usize, &'a [Watch])>) -> Self {
        let mut table: HashMap<_, Rules> = HashMap::default();
        for (rule, watches) in watches_by_rule {
            for watch in watches {
                let rules = table.entry((watch.target, watch.member)).or_default();
                let list = match &watch.interest {
                    Interest::Always => &mut rules.always,
                    Interest::Edge => &mut rules.edge,
                    Interest::EdgeIf(member, value) => {
                        rules.edge_if.entry(*member).or_default().entry(index_key(value)).or_default()
                    }
                };
                if list.last() != Some(&rule) {
                    list.push(rule);
                }
            }
        }
        Self(table)
    }

    /// With repeats, in any order.
    pub(super) fn concerned(&self, store: &Store) -> SmallVec<[usize; 4]> {
        let mut concerned = SmallVec::new();
        let mut tidy_at = 1024;
        for touch in &store.touched {
            let entity = store.entity(touch.entity);
            let own = store.is_declared(touch.entity).then_some(Target::Entity(touch.entity));
            for target in entity.kind.lineage.iter().copied().map(Target::Interface).chain(own) {
                match touch.member {
                    Some(member) => self.add(&mut concerned, target, entity, member),
                    None => entity
                        .kind
                        .members
                        .iter()
                        .for_each(|member| self.add(&mut concerned, target, entity, member.id)),
                }
            }
            // A whole building joining at once would list each rule for each entity.
            if concerned.len() > tidy_at {
                concerned.sort_unstable();
                concerned.dedup();
                tidy_at = tidy_at.max(2 * concerned.len());
            }
        }
        concerned
    }

    fn add(&self, concerned: &mut SmallVec<[usize; 4]>, target: Target, entity: &Entity, member: MemberId) {
        let Some(rules) = self.0.get(&(target, member)) else { return };
        let mut add = |rules: &[usize]| rules.iter().for_each(|rule| concerned.push(*rule));
        add(&rules.always);
        if is_edge(entity, member) {
            add(&rules.edge);
            for (guard, by_value) in &rules.edge_if {
                let matching =
                    entity.value(View::Now, *guard).and_then(|value| by_value.get(&index_key(value)));
                add(matching.map_or(&[], Vec::as_slice));
            }
        }
    }
}
