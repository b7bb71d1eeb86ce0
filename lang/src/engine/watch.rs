//! Which rules a change can concern.

use protocol::Value;
use smallvec::SmallVec;

use super::store::{DirtyMark, EntityId, Store, StoredEntity, View, index_key};
use crate::HashMap;
use crate::program::{InterfaceId, MemberId, Subject};

/// The entities that a watch covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum WatchTarget {
    Interface(InterfaceId),
    Entity(EntityId),
}

impl WatchTarget {
    /// The targets that cover `entity`.
    pub(super) fn all_of(store: &Store, entity: EntityId) -> impl Iterator<Item = Self> {
        let own = store.is_declared(entity).then_some(Self::Entity(entity));
        store.entity(entity).kind.interface_ids.iter().copied().map(Self::Interface).chain(own)
    }
}

/// A part of a rule that reads members.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum RulePart {
    /// The test at this position.
    Test(usize),
    /// The call at this place in a standing rule, with the rule's `each`.
    Call(usize),
}

/// One member that a part of a rule reads.
#[derive(Clone, Debug)]
pub(super) struct Watch {
    pub part: RulePart,
    pub subject: Subject,
    pub target: WatchTarget,
    pub member: MemberId,
    pub interest: Interest,
}

/// Which writes to a watched member can matter to the test.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Interest {
    /// Every write matters, as when the test keeps state or looks at a group.
    Always,
    /// Only a new, defined value can make the test fire.
    Edge,
    /// Only a new, defined value matters, and only while this member of the entity has this value.
    EdgeIf(MemberId, Value),
}

impl Watch {
    pub(super) fn matches(&self, store: &Store, mark: DirtyMark) -> bool {
        let entity = store.entity(mark.entity);
        let is_target = match self.target {
            WatchTarget::Interface(interface) => entity.kind.is_a(interface),
            WatchTarget::Entity(id) => id == mark.entity,
        };
        is_target
            && mark.member.is_none_or(|member| member == self.member)
            && (self.interest == Interest::Always || is_edge(entity, self.member))
    }
}

/// Whether the member is defined in `now` and differs from `before`.
fn is_edge(entity: &StoredEntity, member: MemberId) -> bool {
    entity.value(View::Now, member).is_some_and(|now| entity.value(View::Before, member) != Some(now))
}

/// The rules that watch each member, so that a change finds them without a look at the others.
pub(super) struct Watchers(HashMap<(WatchTarget, MemberId), RulesByInterest>);

/// The positions of the rules that watch one member, by their [`Interest`].
#[derive(Default)]
struct RulesByInterest {
    always: Vec<usize>,
    edge: Vec<usize>,
    edge_if: HashMap<MemberId, HashMap<Value, Vec<usize>>>,
}

impl Watchers {
    /// Builds the table from each rule's position and watches.
    pub(super) fn new<'a>(watches_by_rule: impl Iterator<Item = (usize, &'a [Watch])>) -> Self {
        let mut table: HashMap<_, RulesByInterest> = HashMap::default();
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

    /// The rules that the store's dirty marks concern, in any order and with repeats.
    pub(super) fn concerned(&self, store: &Store) -> SmallVec<[usize; 4]> {
        let mut concerned = SmallVec::new();
        let mut dedup_at = 1024;
        for mark in &store.dirty {
            let entity = store.entity(mark.entity);
            for target in WatchTarget::all_of(store, mark.entity) {
                match mark.member {
                    Some(member) => self.add(&mut concerned, target, entity, member),
                    None => entity
                        .kind
                        .members
                        .iter()
                        .for_each(|member| self.add(&mut concerned, target, entity, member.id)),
                }
            }
            // A whole building joining at once would list each rule for each entity.
            if concerned.len() > dedup_at {
                concerned.sort_unstable();
                concerned.dedup();
                dedup_at = dedup_at.max(2 * concerned.len());
            }
        }
        concerned
    }

    fn add(
        &self,
        concerned: &mut SmallVec<[usize; 4]>,
        target: WatchTarget,
        entity: &StoredEntity,
        member: MemberId,
    ) {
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
