//! Aggregates, kept up to date so that a change to one element does not read the others.
//!
//! The equalities in a filter, such as those of `in this`, sort the elements into *buckets*, and a reader finds its
//! own by key. If nothing else in the aggregate depends on the reader, a bucket keeps a tally. Otherwise it lists its
//! elements, and each reader goes through them.

use std::sync::Arc;

use protocol::{Millis, Value};
use smallvec::SmallVec;

use super::store::{EntityId, Store, View};
use super::tally::Tally;
use crate::program::{
    Aggregate, ElementComparison, Environment, Expression, Function, MemberId, Relation, Subject,
};
use crate::{HashMap, IndexSet, Kind, Member, Program};

/// The values of the two sides of an aggregate's equalities.
pub(super) type BucketKey = SmallVec<[Value; 2]>;

/// Everything that an argument or a definition can read in `now`.
#[derive(Clone, Copy)]
pub(super) struct FullEnvironment<'a> {
    pub store: &'a Store,
    /// The index of each aggregate, by id.
    pub indexes: &'a [AggregateIndex],
    pub binding: &'a [Option<EntityId>],
    pub element: Option<EntityId>,
    pub time: Millis,
}

impl Environment for FullEnvironment<'_> {
    fn member(&self, subject: Subject, member: MemberId) -> Option<Value> {
        let entity = match subject {
            Subject::Variable(variable) => self.binding[variable]?,
            Subject::Entity(index) => EntityId(index as u32),
        };
        self.store.entity(entity).value(View::Now, member).cloned()
    }

    fn element(&self, member: MemberId) -> Option<Value> {
        self.store.entity(self.element?).value(View::Now, member).cloned()
    }

    fn now(&self) -> Option<Value> {
        Some(Value::Integer((self.time / 1000) as i64))
    }

    fn aggregate(&self, aggregate: &Aggregate) -> Option<Value> {
        self.indexes[aggregate.id].value(*self)
    }
}

pub(super) struct AggregateIndex {
    pub aggregate: Arc<Aggregate>,
    /// The use of each comparison in the filter.
    uses: Vec<FilterUse>,
    is_tallied: bool,
    entries: HashMap<EntityId, Entry>,
    tallies: HashMap<BucketKey, Tally>,
    /// The buckets' elements, if there are no tallies.
    elements: HashMap<BucketKey, IndexSet<EntityId>>,
}

#[derive(Clone, Copy, PartialEq)]
enum FilterUse {
    /// It is an equality between the element and the reader, and so a part of the key.
    Key,
    /// It is the same for every reader, so an element that fails it is in no bucket.
    ForAllReaders,
    ForEachReader,
}

/// What one element has put into its bucket.
#[derive(PartialEq)]
struct Entry {
    key: BucketKey,
    /// The value of the term, if the bucket is a tally.
    term: Option<Value>,
}

impl AggregateIndex {
    pub(super) fn new(program: &Program, aggregate: Arc<Aggregate>) -> Self {
        let lasts = |kind: &Kind, member| !kind.member_by_id(member).is_some_and(Member::is_momentary);
        let elements = &program.schema.interface(aggregate.interface).kind;
        let is_shared = |expression: &Expression| {
            expression.parts().all(|part| match part {
                Expression::Now | Expression::Member(Subject::Variable(_), _) => false,
                Expression::Member(Subject::Entity(index), member) => {
                    lasts(&program.entities[*index].kind, *member)
                }
                Expression::Element(member) => lasts(elements, *member),
                _ => true,
            })
        };
        let uses = aggregate.filter.iter().map(|ElementComparison { member, relation, right, .. }| {
            if !lasts(elements, *member) {
                FilterUse::ForEachReader
            } else if *relation == Relation::Equal
                && right.element_reads().next().is_none()
                && !matches!(right, Expression::Literal(_))
            {
                FilterUse::Key
            } else if is_shared(right) {
                FilterUse::ForAllReaders
            } else {
                FilterUse::ForEachReader
            }
        });
        let uses: Vec<FilterUse> = uses.collect();
        let is_tallied = is_shared(&aggregate.term) && !uses.contains(&FilterUse::ForEachReader);
        Self {
            aggregate,
            uses,
            is_tallied,
            entries: HashMap::default(),
            tallies: HashMap::default(),
            elements: HashMap::default(),
        }
    }

    fn filter(&self, wanted: FilterUse) -> impl Iterator<Item = &ElementComparison> {
        self.aggregate
            .filter
            .iter()
            .zip(&self.uses)
            .filter(move |(_, used)| **used == wanted)
            .map(|(part, _)| part)
    }

    /// The members of declared entities on which every element's entry depends.
    pub(super) fn shared_reads(&self) -> Vec<(Subject, MemberId)> {
        let rights = self.filter(FilterUse::ForAllReaders).map(|part| &part.right);
        rights.chain(self.is_tallied.then_some(&self.aggregate.term)).flat_map(Expression::reads).collect()
    }

    fn key(&self, side: impl Fn(&ElementComparison) -> Option<Value>) -> Option<BucketKey> {
        let value = |part: &ElementComparison| {
            if part.compares_floats { Function::Widen.apply(&side(part)?) } else { side(part) }
        };
        self.filter(FilterUse::Key).map(value).collect()
    }

    /// The key of the bucket that `reader` reads, unless a part of it is undefined.
    pub(super) fn key_for(&self, reader: FullEnvironment<'_>) -> Option<BucketKey> {
        self.key(|part| part.right.value(&reader))
    }

    fn value(&self, reader: FullEnvironment<'_>) -> Option<Value> {
        let key = self.key_for(reader);
        if let Some(tally) = key.as_ref().and_then(|key| self.tallies.get(key)) {
            return tally.result(self.aggregate.function);
        }
        let mut tally = Tally::new(&self.aggregate);
        for element in key.and_then(|key| self.elements.get(&key)).into_iter().flatten() {
            let environment = FullEnvironment { element: Some(*element), ..reader };
            if self.filter(FilterUse::ForEachReader).all(|part| part.is_true(&environment))
                && let Some(term) = self.aggregate.term.value(&environment)
            {
                tally.add(&term);
            }
        }
        tally.result(self.aggregate.function)
    }

    /// Looks at `element` again, and calls `changed` with the key of each bucket whose readers must do the same.
    pub(super) fn update(&mut self, store: &Store, element: EntityId, mut changed: impl FnMut(&BucketKey)) {
        let entry = self.entry(store, element);
        if self.is_tallied && entry.as_ref() == self.entries.get(&element) {
            return;
        }
        // The new value goes in first, so that a bucket of one element is not dropped and made again.
        let previous = self.entries.remove(&element);
        let stays = previous.as_ref().zip(entry.as_ref()).is_some_and(|(old, new)| old.key == new.key);
        if let Some(entry) = entry {
            changed(&entry.key);
            match &entry.term {
                Some(term) => self
                    .tallies
                    .entry(entry.key.clone())
                    .or_insert_with(|| Tally::new(&self.aggregate))
                    .add(term),
                None => _ = self.elements.entry(entry.key.clone()).or_default().insert(element),
            }
            self.entries.insert(element, entry);
        }
        let Some(Entry { key, term }) = previous else { return };
        if !stays {
            changed(&key);
        }
        if let Some((tally, term)) = self.tallies.get_mut(&key).zip(term) {
            tally.remove(&term);
            if tally.is_empty() {
                self.tallies.remove(&key);
            }
        } else if let Some(elements) = self.elements.get_mut(&key).filter(|_| !stays) {
            elements.swap_remove(&element);
            if elements.is_empty() {
                self.elements.remove(&key);
            }
        }
    }

    fn entry(&self, store: &Store, element: EntityId) -> Option<Entry> {
        let environment =
            FullEnvironment { store, indexes: &[], binding: &[], element: Some(element), time: 0 };
        if !store.entity(element).is_present(View::Now)
            || !self.filter(FilterUse::ForAllReaders).all(|part| part.is_true(&environment))
        {
            return None;
        }
        let term = if self.is_tallied { Some(self.aggregate.term.value(&environment)?) } else { None };
        Some(Entry { key: self.key(|part| environment.element(part.member))?, term })
    }
}
