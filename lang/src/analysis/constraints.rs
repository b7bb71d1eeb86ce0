//! Comparisons that are all true together, and whether they contradict each other.
//!
//! It knows equality, order, and that equal operands give equal results. It may miss a
//! contradiction, but never sees one that is not there. Every term in it is defined.

use protocol::Value;

use super::interval::{Endpoint, Interval};
use crate::program::{Arithmetic, MemberId, Relation};
use crate::{IndexMap, IndexSet, Type};

/// Inequalities are propagated in cubic time, so they are ignored when they have more terms than this.
const MAX_ORDERED_TERMS: usize = 48;
/// Every Integer of a smaller magnitude than this is exactly a Float too.
const MAX_EXACT_INTEGER: f64 = (1_u64 << 52) as f64;

/// An entity of a hypothesis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum SymbolicEntity {
    /// The declared entity at this position in the program.
    Declared(usize),
    /// The hypothesis's unknown at this position. It may be any entity, even one that joins later.
    Unknown(usize),
}

pub(super) type TermId = usize;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Term {
    Literal(Value),
    /// The value of a member.
    Member {
        entity: SymbolicEntity,
        member: MemberId,
        /// How many ticks back it is read. This is 0 for a member that lasts through a round.
        ticks_ago: u8,
        /// The position in a tuple, or else 0.
        part: usize,
    },
    Operation(Arithmetic, TermId, TermId),
    /// An Integer term converted to a Float.
    Widened(TermId),
    /// An expression of which only one thing is known: it equals those that have the same description.
    Opaque(String),
    /// A value of which nothing is known. The number tells it from the others.
    Unknown(usize),
}

#[derive(Clone)]
struct TermInfo {
    value_type: Type,
    /// The term's parent in a union-find forest of equal terms. A class that has a literal has it as its root.
    parent: TermId,
}

/// `low <= high`, or `low < high` if it is strict.
#[derive(Clone, Copy)]
struct Inequality {
    low: TermId,
    high: TermId,
    is_strict: bool,
}

/// A member that the constraints mention.
pub(super) struct MemberTerm {
    pub entity: SymbolicEntity,
    pub member: MemberId,
    pub ticks_ago: u8,
    pub term: TermId,
}

/// A set of equalities, inequalities and disequalities between terms.
#[derive(Clone, Default)]
pub(super) struct Constraints {
    /// Every term. A [`TermId`] is a position here.
    terms: IndexMap<Term, TermInfo>,
    inequalities: Vec<Inequality>,
    /// In each of these lists, at least one pair of terms differs.
    disequalities: Vec<Vec<(TermId, TermId)>>,
    is_contradictory: bool,
}

impl Constraints {
    pub(super) fn term(&mut self, term: Term, of: Type) -> TermId {
        let next = self.terms.len();
        let entry = self.terms.entry(term);
        let id = entry.index();
        entry.or_insert(TermInfo { value_type: of, parent: next });
        id
    }

    pub(super) fn unknown(&mut self, of: Type) -> TermId {
        self.term(Term::Unknown(self.terms.len()), of)
    }

    pub(super) fn literal(&mut self, value: Value) -> TermId {
        let of = Type::of(&value);
        self.term(Term::Literal(value), of)
    }

    pub(super) fn operation(&mut self, operator: Arithmetic, left: TermId, right: TermId) -> TermId {
        if let Some(value) = self
            .constant(left)
            .zip(self.constant(right))
            .and_then(|(left, right)| operator.apply(left, right))
        {
            return self.literal(value);
        }
        let of = match (&self.terms[left].value_type, &self.terms[right].value_type) {
            (Type::String, _) | (_, Type::String) => Type::String,
            (Type::Integer, Type::Integer) => Type::Integer,
            _ => Type::Float,
        };
        self.term(Term::Operation(operator, left, right), of)
    }

    /// Converts the term to the type `of`, which widens an Integer to a Float.
    pub(super) fn convert(&mut self, term: TermId, of: &Type) -> TermId {
        if (&self.terms[term].value_type, of) != (&Type::Integer, &Type::Float) {
            return term;
        }
        match self.constant(term).and_then(|value| of.convert(value)) {
            Some(value) => self.literal(value),
            None => self.term(Term::Widened(term), Type::Float),
        }
    }

    /// Adds the constraint `left relation right`. Each side is one term, or the parts of a tuple.
    pub(super) fn assert(&mut self, left: &[TermId], relation: Relation, right: &[TermId]) {
        let pairs: Vec<_> = left.iter().zip(right).map(|(left, right)| self.align(*left, *right)).collect();
        match (relation, &pairs[..]) {
            (Relation::Equal, _) => pairs.into_iter().for_each(|(left, right)| _ = self.merge(left, right)),
            (Relation::Unequal, _) => self.disequalities.push(pairs),
            (Relation::Less | Relation::AtMost, [(low, high)])
            | (Relation::Greater | Relation::AtLeast, [(high, low)]) => {
                self.add_inequality(*low, *high, matches!(relation, Relation::Less | Relation::Greater));
            }
            _ => {}
        }
    }

    /// Whether the two sides that `claim` builds are surely defined and in this relation.
    pub(super) fn entails(
        &self,
        relation: Relation,
        claim: impl FnOnce(&mut Self) -> [Vec<TermId>; 2],
    ) -> bool {
        let mut trial = self.clone();
        let [left, right] = claim(&mut trial);
        if trial.has_terms_beyond(self) {
            return false;
        }
        trial.assert(&left, relation.opposite(), &right);
        !trial.are_consistent()
    }

    /// Whether it has terms that `known` lacks and that may be undefined.
    pub(super) fn has_terms_beyond(&self, known: &Self) -> bool {
        self.terms
            .keys()
            .skip(known.terms.len())
            .any(|term| !matches!(term, Term::Literal(_) | Term::Widened(_)))
    }

    /// Whether both terms are mentioned, and have been found equal.
    pub(super) fn are_equal(&self, one: &Term, other: &Term) -> bool {
        let [one, other] = [one, other].map(|term| Some(self.root(self.terms.get_index_of(term)?)));
        one.is_some() && one == other
    }

    pub(super) fn constant(&self, term: TermId) -> Option<&Value> {
        match self.terms.get_index(self.root(term))? {
            (Term::Literal(value), _) => Some(value),
            _ => None,
        }
    }

    /// Each member that is mentioned. A tuple is represented by its first part.
    pub(super) fn members(&self) -> impl Iterator<Item = MemberTerm> {
        self.terms.keys().enumerate().filter_map(|(id, term)| match term {
            Term::Member { entity, member, ticks_ago, part: 0 } => {
                Some(MemberTerm { entity: *entity, member: *member, ticks_ago: *ticks_ago, term: id })
            }
            _ => None,
        })
    }

    pub(super) fn interval(&self, term: TermId) -> Interval {
        let end = |own, other, is_strict| {
            let value = self.constant(other).filter(|_| self.root(own) == self.root(term))?.clone();
            Some(Endpoint { value, is_open: is_strict })
        };
        self.constant(term).map(Interval::only).unwrap_or_else(|| Interval {
            low: self
                .inequalities
                .iter()
                .filter_map(|Inequality { low, high, is_strict }| end(*high, *low, *is_strict))
                .max(),
            high: self
                .inequalities
                .iter()
                .filter_map(|Inequality { low, high, is_strict }| end(*low, *high, *is_strict))
                .min(),
        })
    }

    /// Draws what conclusions it can, and returns whether they are free of contradiction.
    pub(super) fn are_consistent(&mut self) -> bool {
        while !self.is_contradictory
            && (self.propagate_operations() | self.propagate_disequalities() | self.propagate_inequalities())
        {
        }
        !self.is_contradictory
    }

    /// Converts the two terms to one type.
    fn align(&mut self, left: TermId, right: TermId) -> (TermId, TermId) {
        let whole = |term| {
            self.constant(term)?
                .as_float()
                .filter(|number| number.fract() == 0.0 && number.abs() < MAX_EXACT_INTEGER)
        };
        match (self.terms[left].value_type.clone(), self.terms[right].value_type.clone(), whole(right)) {
            (Type::Integer, Type::Float, Some(number)) => (left, self.literal(Value::Integer(number as i64))),
            (left_type, right_type, _) => (self.convert(left, &right_type), self.convert(right, &left_type)),
        }
    }

    fn add_inequality(&mut self, low: TermId, high: TermId, is_strict: bool) {
        let (low, high, is_strict) =
            match (is_strict, self.constant(low).cloned(), self.constant(high).cloned()) {
                (true, Some(Value::Integer(low)), _) if low < i64::MAX => {
                    (self.literal((low + 1).into()), high, false)
                }
                (true, _, Some(Value::Integer(high))) if high > i64::MIN => {
                    (low, self.literal((high - 1).into()), false)
                }
                _ => (low, high, is_strict),
            };
        self.inequalities.push(Inequality { low, high, is_strict });
    }

    fn root(&self, mut term: TermId) -> TermId {
        while self.terms[term].parent != term {
            term = self.terms[term].parent;
        }
        term
    }

    /// Makes the two terms equal, and returns whether they were not known to be.
    fn merge(&mut self, one: TermId, other: TermId) -> bool {
        let (one, other) = (self.root(one), self.root(other));
        match (self.constant(one).is_some(), self.constant(other).is_some()) {
            _ if one == other => return false,
            (true, true) => self.is_contradictory = true,
            (true, false) => self.terms[other].parent = one,
            (false, _) => self.terms[one].parent = other,
        }
        true
    }

    fn propagate_operations(&mut self) -> bool {
        let (mut seen, mut changed) = (IndexMap::default(), false);
        for id in 0..self.terms.len() {
            let (term, value) = match self.terms.get_index(id).map(|(term, _)| term) {
                Some(&Term::Operation(operator, left, right)) => (
                    Term::Operation(operator, self.root(left), self.root(right)),
                    self.constant(left)
                        .zip(self.constant(right))
                        .map(|(left, right)| operator.apply(left, right)),
                ),
                Some(&Term::Widened(inner)) => (
                    Term::Widened(self.root(inner)),
                    self.constant(inner).map(|value| Type::Float.convert(value)),
                ),
                _ => continue,
            };
            let same = match value {
                Some(Some(value)) => self.literal(value),
                Some(None) => {
                    self.is_contradictory = true;
                    id
                }
                None => *seen.entry(term).or_insert(id),
            };
            changed |= self.merge(id, same);
        }
        changed
    }

    fn propagate_disequalities(&mut self) -> bool {
        let mut changed = false;
        for at in 0..self.disequalities.len() {
            self.is_contradictory |=
                self.disequalities[at].iter().all(|(left, right)| self.root(*left) == self.root(*right));
            let [(left, right)] = self.disequalities[at][..] else { continue };
            for (known, other) in [(left, right), (right, left)] {
                if let Some(&Value::Boolean(truth)) = self.constant(known) {
                    let opposite = self.literal(Value::Boolean(!truth));
                    changed |= self.merge(other, opposite);
                }
            }
        }
        changed
    }

    fn propagate_inequalities(&mut self) -> bool {
        let mut roots = IndexSet::default();
        let mut place = |term| roots.insert_full(self.root(term)).0;
        let edges: Vec<_> = self
            .inequalities
            .iter()
            .map(|Inequality { low, high, is_strict }| (place(*low), place(*high), *is_strict))
            .collect();
        let count = roots.len();
        if count > MAX_ORDERED_TERMS {
            return false;
        }
        // An entry is `Some` if one term is at most the other, and `Some(true)` if it is strictly less.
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
        let mut changed = false;
        for (low, high) in pairs() {
            match below[low * count + high].zip(below[high * count + low]) {
                Some((false, false)) => changed |= self.merge(roots[low], roots[high]),
                Some(_) => self.is_contradictory = true,
                None => {}
            }
        }
        changed
    }
}
