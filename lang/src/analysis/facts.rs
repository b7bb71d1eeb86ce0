//! Comparisons that are all true together, and whether they contradict each other.
//!
//! It knows equality, order, and that equal operands give equal results. It may miss a
//! contradiction, but never sees one that is not there. Every term in it is defined.

use protocol::Value;

use super::interval::Interval;
use crate::program::{Arithmetic, MemberId, Relation};
use crate::{IndexMap, IndexSet, Type};

/// Order is worked out in cubic time, so for more terms than this it is not.
const MOST_ORDERED: usize = 48;
/// Up to here every Integer is a Float too.
const EXACT: f64 = (1_u64 << 52) as f64;

/// An entity of a scene.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Who {
    /// A position in the program's entities.
    Declared(usize),
    /// A position in the scene's unknowns. It may be any entity, also one that joins later.
    Unknown(usize),
}

pub(super) type TermId = usize;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Term {
    Literal(Value),
    /// `ago` counts ticks back, and is 0 for what lasts through a round. `part` is a place in a tuple.
    Member {
        who: Who,
        member: MemberId,
        ago: u8,
        part: usize,
    },
    Result(Arithmetic, TermId, TermId),
    Widened(TermId),
}

#[derive(Clone, Default)]
pub(super) struct Facts {
    /// Each with its type, and a term that it equals. The last of such a chain is a literal, if any is.
    terms: IndexMap<Term, (Type, TermId)>,
    /// Lower, higher, and whether they must differ.
    order: Vec<(TermId, TermId, bool)>,
    /// In each list, some pair differs.
    apart: Vec<Vec<(TermId, TermId)>>,
    is_absurd: bool,
}

impl Facts {
    pub(super) fn term(&mut self, term: Term, of: Type) -> TermId {
        let next = self.terms.len();
        let entry = self.terms.entry(term);
        let id = entry.index();
        entry.or_insert((of, next));
        id
    }

    pub(super) fn literal(&mut self, value: Value) -> TermId {
        let of = Type::of(&value);
        self.term(Term::Literal(value), of)
    }

    pub(super) fn result(&mut self, operator: Arithmetic, left: TermId, right: TermId) -> TermId {
        if let Some(value) = self
            .constant(left)
            .zip(self.constant(right))
            .and_then(|(left, right)| operator.apply(left, right))
        {
            return self.literal(value);
        }
        let of = match (&self.terms[left].0, &self.terms[right].0) {
            (Type::String, _) | (_, Type::String) => Type::String,
            (Type::Integer, Type::Integer) => Type::Integer,
            _ => Type::Float,
        };
        self.term(Term::Result(operator, left, right), of)
    }

    /// The term as it is stored in a place of type `of`.
    pub(super) fn admit(&mut self, term: TermId, of: &Type) -> TermId {
        if (&self.terms[term].0, of) != (&Type::Integer, &Type::Float) {
            return term;
        }
        match self.constant(term).and_then(|value| of.admit(value)) {
            Some(value) => self.literal(value),
            None => self.term(Term::Widened(term), Type::Float),
        }
    }

    /// Each side is one term, or the parts of a tuple.
    pub(super) fn assert(&mut self, left: &[TermId], relation: Relation, right: &[TermId]) {
        let pairs: Vec<_> = left.iter().zip(right).map(|(left, right)| self.align(*left, *right)).collect();
        match (relation, &pairs[..]) {
            (Relation::Equal, _) => pairs.into_iter().for_each(|(left, right)| _ = self.merge(left, right)),
            (Relation::Unequal, _) => self.apart.push(pairs),
            (Relation::Less | Relation::AtMost, [(low, high)])
            | (Relation::Greater | Relation::AtLeast, [(high, low)]) => {
                self.rank(*low, *high, matches!(relation, Relation::Less | Relation::Greater));
            }
            _ => {}
        }
    }

    /// Whether what `claim` builds is surely defined and true.
    pub(super) fn entails(
        &self,
        relation: Relation,
        claim: impl FnOnce(&mut Self) -> [Vec<TermId>; 2],
    ) -> bool {
        let mut trial = self.clone();
        let [left, right] = claim(&mut trial);
        if trial.has_more_than(self) {
            return false;
        }
        trial.assert(&left, relation.opposite(), &right);
        !trial.are_consistent()
    }

    /// Whether it has terms that may be undefined for all that `known` says.
    pub(super) fn has_more_than(&self, known: &Self) -> bool {
        self.terms
            .keys()
            .skip(known.terms.len())
            .any(|term| matches!(term, Term::Member { .. } | Term::Result(..)))
    }

    pub(super) fn constant(&self, term: TermId) -> Option<&Value> {
        match self.terms.get_index(self.root(term))? {
            (Term::Literal(value), _) => Some(value),
            _ => None,
        }
    }

    /// Each member that is mentioned, as whose it is, which, and how many ticks ago; of a tuple, the first part.
    pub(super) fn members(&self) -> impl Iterator<Item = (Who, MemberId, u8, TermId)> {
        self.terms.keys().enumerate().filter_map(|(id, term)| match term {
            Term::Member { who, member, ago, part: 0 } => Some((*who, *member, *ago, id)),
            _ => None,
        })
    }

    pub(super) fn interval(&self, term: TermId) -> Interval {
        let end = |own, other, is_strict| {
            Some((self.constant(other).filter(|_| self.root(own) == self.root(term))?.clone(), is_strict))
        };
        self.constant(term).map(Interval::only).unwrap_or_else(|| Interval {
            low: self.order.iter().filter_map(|(low, high, is_strict)| end(*high, *low, *is_strict)).max(),
            high: self.order.iter().filter_map(|(low, high, is_strict)| end(*low, *high, *is_strict)).min(),
        })
    }

    /// Draws the conclusions that it can.
    pub(super) fn are_consistent(&mut self) -> bool {
        while !self.is_absurd && (self.follow_results() | self.follow_differences() | self.follow_order()) {}
        !self.is_absurd
    }

    /// The two as terms of one type.
    fn align(&mut self, left: TermId, right: TermId) -> (TermId, TermId) {
        let whole = |term| {
            self.constant(term)?.as_float().filter(|number| number.fract() == 0.0 && number.abs() < EXACT)
        };
        match (self.terms[left].0.clone(), self.terms[right].0.clone(), whole(right)) {
            (Type::Integer, Type::Float, Some(number)) => (left, self.literal(Value::Integer(number as i64))),
            (left_type, right_type, _) => (self.admit(left, &right_type), self.admit(right, &left_type)),
        }
    }

    fn rank(&mut self, low: TermId, high: TermId, is_strict: bool) {
        let edge = match (is_strict, self.constant(low).cloned(), self.constant(high).cloned()) {
            (true, Some(Value::Integer(low)), _) if low < i64::MAX => {
                (self.literal((low + 1).into()), high, false)
            }
            (true, _, Some(Value::Integer(high))) if high > i64::MIN => {
                (low, self.literal((high - 1).into()), false)
            }
            _ => (low, high, is_strict),
        };
        self.order.push(edge);
    }

    fn root(&self, mut term: TermId) -> TermId {
        while self.terms[term].1 != term {
            term = self.terms[term].1;
        }
        term
    }

    /// Says whether that is news.
    fn merge(&mut self, one: TermId, other: TermId) -> bool {
        let (one, other) = (self.root(one), self.root(other));
        match (self.constant(one).is_some(), self.constant(other).is_some()) {
            _ if one == other => return false,
            (true, true) => self.is_absurd = true,
            (true, false) => self.terms[other].1 = one,
            (false, _) => self.terms[one].1 = other,
        }
        true
    }

    fn follow_results(&mut self) -> bool {
        let (mut seen, mut is_news) = (IndexMap::default(), false);
        for id in 0..self.terms.len() {
            let (term, value) = match self.terms.get_index(id).map(|(term, _)| term) {
                Some(&Term::Result(operator, left, right)) => (
                    Term::Result(operator, self.root(left), self.root(right)),
                    self.constant(left)
                        .zip(self.constant(right))
                        .map(|(left, right)| operator.apply(left, right)),
                ),
                Some(&Term::Widened(inner)) => (
                    Term::Widened(self.root(inner)),
                    self.constant(inner).map(|value| Type::Float.admit(value)),
                ),
                _ => continue,
            };
            let same = match value {
                Some(Some(value)) => self.literal(value),
                Some(None) => {
                    self.is_absurd = true;
                    id
                }
                None => *seen.entry(term).or_insert(id),
            };
            is_news |= self.merge(id, same);
        }
        is_news
    }

    fn follow_differences(&mut self) -> bool {
        let mut is_news = false;
        for at in 0..self.apart.len() {
            self.is_absurd |=
                self.apart[at].iter().all(|(left, right)| self.root(*left) == self.root(*right));
            let [(left, right)] = self.apart[at][..] else { continue };
            for (known, other) in [(left, right), (right, left)] {
                if let Some(&Value::Boolean(truth)) = self.constant(known) {
                    let opposite = self.literal(Value::Boolean(!truth));
                    is_news |= self.merge(other, opposite);
                }
            }
        }
        is_news
    }

    fn follow_order(&mut self) -> bool {
        let mut roots = IndexSet::default();
        let mut place = |term| roots.insert_full(self.root(term)).0;
        let edges: Vec<_> =
            self.order.iter().map(|(low, high, is_strict)| (place(*low), place(*high), *is_strict)).collect();
        let count = roots.len();
        if count > MOST_ORDERED {
            return false;
        }
        // For each pair that is ordered, whether strictly.
        let mut below: Vec<Option<bool>> = vec![None; count * count];
        let pairs = || (0..count).flat_map(|low| (0..count).map(move |high| (low, high)));
        let constants = pairs().filter(|(low, high)| {
            let values = self.constant(roots[*low]).zip(self.constant(roots[*high]));
            values.is_some_and(|(low, high)| Type::of(low) == Type::of(high) && low < high)
        });
        for (low, high, is_strict) in constants.map(|(low, high)| (low, high, true)).chain(edges) {
            below[low * count + high] = below[low * count + high].max(Some(is_strict));
        }
        for middle in 0..count {
            for (low, high) in pairs() {
                let through = below[low * count + middle]
                    .zip(below[middle * count + high])
                    .map(|(one, other)| one || other);
                below[low * count + high] = below[low * count + high].max(through);
            }
        }
        let mut is_news = false;
        for (low, high) in pairs() {
            match below[low * count + high].zip(below[high * count + low]) {
                Some((false, false)) => is_news |= self.merge(roots[low], roots[high]),
                Some(_) => self.is_absurd = true,
                None => {}
            }
        }
        is_news
    }
}
