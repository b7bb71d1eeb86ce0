//! What is known of one way alone, by which most pairs are told apart at a glance.

use protocol::Value;

use super::Rigour;
use super::facts::{Facts, Who};
use super::interval::Interval;
use super::scene::Scene;
use super::ways::{REPORT, Reporter, Way};
use crate::program::{Call, Expression, MemberId, Relation, Subject};
use crate::{Program, Role};

/// A way with a call.
pub(super) struct Move<'a> {
    pub way: Way,
    pub call: &'a Call,
    /// Those that are always the same.
    arguments: Vec<Option<Value>>,
    known: Vec<(Owner, MemberId, Interval)>,
    /// The reading that it fires on, if that has passed a limit, and where it then is.
    limit: Option<(MemberId, Interval)>,
}

/// Somebody who is the same entity for two moves that meet.
#[derive(Clone, Copy, PartialEq)]
enum Owner {
    Declared(usize),
    Target,
    Reporter,
}

/// An implicit event that a scene reads, and what it asks of it.
pub(super) struct Need {
    pub who: Who,
    value: Interval,
    /// Of the entity's members that last through a round.
    known: Vec<(MemberId, Interval)>,
}

impl<'a> Move<'a> {
    /// `None` if it is impossible by itself.
    pub(super) fn new(program: &Program, way: Way, call: &'a Call, rigour: Rigour) -> Option<Self> {
        let scene = Scene::of(program, &way);
        let ((facts, arguments), act) = (scene.facts().filter(|_| way.ticks != 0)?, scene.acts[0]);
        let reporter = way.reporters.iter().find_map(|choices| match choices[..] {
            [Reporter::Subject(only)] if way.ticks == REPORT && rigour == Rigour::Lenient => {
                Some(scene.who(act, only))
            }
            _ => None,
        });
        let mut known = Vec::new();
        for (who, member, _, term) in facts.members() {
            let interval = facts.interval(term);
            let declared = if let Who::Declared(index) = who { Some(Owner::Declared(index)) } else { None };
            let roles = [(scene.target(act), Owner::Target), (reporter, Owner::Reporter)];
            let owners = roles
                .into_iter()
                .filter_map(|(holder, role)| (holder == Some(who)).then_some(role))
                .chain(declared);
            known.extend(
                owners.filter(|_| !interval.is_everything()).map(|owner| (owner, member, interval.clone())),
            );
        }
        let arguments = arguments.into_iter().map(|argument| facts.constant(argument).cloned()).collect();
        let limit = limit(&scene, &facts).filter(|_| rigour != Rigour::Strict);
        Some(Self { known, limit, arguments, way, call })
    }

    /// Whether the two can give one entity different arguments in one tick.
    pub(super) fn may_conflict(&self, other: &Self) -> bool {
        let agree = || {
            self.arguments.iter().zip(&other.arguments).all(|(own, theirs)| own.is_some() && own == theirs)
        };
        let differs = |(owner, member, own): &(_, _, Interval)| {
            other
                .known
                .iter()
                .any(|(whose, which, theirs)| (owner, member) == (whose, which) && own.misses(theirs))
        };
        let apart = matches!((self.call.subject, other.call.subject), (Subject::Entity(own), Subject::Entity(theirs)) if own != theirs);
        let limits = self.limit.as_ref().zip(other.limit.as_ref());
        let opposite =
            limits.is_some_and(|((one, own), (another, theirs))| one == another && own.misses(theirs));
        self.way.ticks & other.way.ticks != 0
            && !apart
            && !opposite
            && !agree()
            && !self.known.iter().any(differs)
    }

    pub(super) fn may_give(&self, need: &Need) -> bool {
        let differs = |(owner, member, own): &(_, _, Interval)| {
            *owner == Owner::Target
                && need.known.iter().any(|(which, theirs)| member == which && own.misses(theirs))
        };
        !matches!((self.call.subject, need.who), (Subject::Entity(own), Who::Declared(theirs)) if own != theirs)
            && self
                .arguments
                .first()
                .into_iter()
                .flatten()
                .all(|value| !Interval::only(value).misses(&need.value))
            && !self.known.iter().any(differs)
    }
}

/// For a scene of one act.
fn limit(scene: &Scene<'_>, facts: &Facts) -> Option<(MemberId, Interval)> {
    let act = scene.acts[0];
    let test = &act.rule.tests[act.way.fires?];
    let comparison = test.comparison.as_ref().filter(|_| test.group.is_none() && test.wait.is_none())?;
    let is_limit = !matches!(comparison.relation, Relation::Equal | Relation::Unequal)
        && matches!((test.subject, &comparison.right), (Subject::Variable(_), Expression::Literal(_)))
        && matches!(scene.program.member(act.rule, test.subject, test.event).role, Role::Event { .. });
    if !is_limit {
        return None;
    }
    let reading = (scene.who(act, test.subject), test.event);
    let (.., term) = facts.members().find(|(who, member, ..)| (*who, *member) == reading)?;
    Some((test.event, facts.interval(term)))
}

impl Need {
    pub(super) fn new(scene: &Scene<'_>, facts: &Facts, who: Who, action: MemberId, ago: u8) -> Self {
        let mut need = Self { who, value: Interval::default(), known: Vec::new() };
        for (_, member, when, term) in facts.members().filter(|(owner, ..)| *owner == who) {
            if (member, when) == (action, ago) {
                need.value = facts.interval(term);
            } else if !scene.is_momentary(who, member) {
                need.known.push((member, facts.interval(term)));
            }
        }
        need
    }
}
