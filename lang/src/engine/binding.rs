//! Reading the store under one binding of a rule's variables.

use protocol::Value;
use smallvec::SmallVec;

use super::groups::Membership;
use super::store::{EntityId, Store, View};
use crate::program::{Comparison, Expression, MemberId, Subject, Test};

/// The entity of each rule variable, by position, or `None` while the variable is unbound.
pub(super) type Binding = SmallVec<[Option<EntityId>; 4]>;

/// The store together with a binding, so that a rule's subjects can be read.
#[derive(Clone, Copy)]
pub(super) struct BoundStore<'a> {
    pub store: &'a Store,
    pub binding: &'a Binding,
}

impl<'a> BoundStore<'a> {
    pub(super) fn entity(self, subject: Subject) -> Option<EntityId> {
        match subject {
            Subject::Variable(variable) => self.binding[variable],
            Subject::Entity(index) => Some(EntityId(index as u32)),
        }
    }

    fn read(self, view: View, subject: Subject, member: MemberId) -> Option<&'a Value> {
        self.store.entity(self.entity(subject)?).value(view, member)
    }

    pub(super) fn reader(self, view: View) -> impl Fn(Subject, MemberId) -> Option<Value> {
        move |subject, member| self.read(view, subject, member).cloned()
    }

    /// Does what [`Comparison::is_true`] does, without copying values for the usual right sides.
    pub(super) fn is_true(self, view: View, comparison: &Comparison) -> bool {
        let right = match &comparison.right {
            Expression::Literal(value) => Some(value),
            Expression::Member(subject, member) => self.read(view, *subject, *member),
            _ => return comparison.is_true(&self.reader(view)),
        };
        let left = self.read(view, comparison.subject, comparison.member);
        left.zip(right).is_some_and(|(left, right)| comparison.relation.holds(left, right))
    }

    pub(super) fn all_true(self, view: View, comparisons: &[Comparison]) -> bool {
        comparisons.iter().all(|comparison| self.is_true(view, comparison))
    }

    /// The group of an `all` test that the subject is in, if any.
    pub(super) fn membership(self, view: View, test: &Test) -> Option<Membership> {
        if !self.store.entity(self.entity(test.subject)?).is_present(view)
            || !self.all_true(view, &test.filter)
        {
            return None;
        }
        let key = match test.group?.by {
            Some(by) => Some(self.reader(view)(test.subject, by)?),
            None => None,
        };
        Some(Membership { key, agrees: self.all_true(view, test.comparison.as_slice()) })
    }
}
