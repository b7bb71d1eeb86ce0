//! What is known of one firing path alone. It rules out most pairs of paths without the solver.

use protocol::Value;

use super::Rigour;
use super::causes::{Owner, REPORT};
use super::constraints::{Constraints, MemberTerm, SymbolicEntity};
use super::firing_path::{FiringPath, Offer};
use super::hypothesis::Hypothesis;
use super::interval::Interval;
use super::site::Site;
use crate::program::{Call, Expression, MemberId, Relation, Rule, Subject};
use crate::{Program, Role};

/// A firing path that has a call, and the values that it needs and gives.
pub(super) struct PathSummary<'a> {
    pub path: FiringPath,
    pub rule: &'a Rule,
    pub call: &'a Call,
    /// The value of each argument, if that is always the same.
    arguments: Vec<Option<Value>>,
    /// The interval in which each of these members must lie.
    known: Vec<(SharedEntity, MemberId, Interval)>,
    /// The event that the path fires on, if it must pass a threshold, and the interval that it then lies in.
    threshold: Option<(MemberId, Interval)>,
}

/// An entity that must be the same for two paths to meet.
#[derive(Clone, Copy, PartialEq)]
enum SharedEntity {
    /// The declared entity at this position in the program.
    Declared(usize),
    /// The entity that gets the action.
    Target,
    /// The one entity whose report began the round.
    Reporter,
}

/// An implicit event that a hypothesis reads, and what the hypothesis needs of it.
pub(super) struct EventRequirement {
    pub entity: SymbolicEntity,
    /// The interval in which the event's value must lie.
    value: Interval,
    /// The interval in which each of the entity's members that last through a round must lie.
    known: Vec<(MemberId, Interval)>,
}

impl<'a> PathSummary<'a> {
    /// Summarises a path, or returns `None` if the path is impossible by itself.
    pub(super) fn new(
        program: &'a Program,
        site: Option<&Site<'_>>,
        path: FiringPath,
        rigour: Rigour,
    ) -> Option<Self> {
        let rule = &program.rules[path.rule];
        let (call, hypothesis) = (&rule.calls[path.call?], Hypothesis::of(program, site, &path));
        let ((constraints, arguments), firing) =
            (hypothesis.constraints().filter(|_| path.tick_kinds != 0)?, hypothesis.firings[0]);
        let reporter = path.reporters.iter().find_map(|choices| match choices[..] {
            [Owner::Subject(only)] if path.tick_kinds == REPORT && rigour == Rigour::Lenient => {
                Some(hypothesis.entity(firing, only))
            }
            _ => None,
        });
        let mut known = Vec::new();
        for MemberTerm { entity, member, term, .. } in constraints.members() {
            let interval = constraints.interval(term);
            let declared = if let SymbolicEntity::Declared(index) = entity {
                Some(SharedEntity::Declared(index))
            } else {
                None
            };
            let roles =
                [(hypothesis.target(firing), SharedEntity::Target), (reporter, SharedEntity::Reporter)];
            let owners = roles
                .into_iter()
                .filter_map(|(holder, role)| (holder == Some(entity)).then_some(role))
                .chain(declared);
            known.extend(
                owners.filter(|_| !interval.is_everything()).map(|owner| (owner, member, interval.clone())),
            );
        }
        let arguments =
            arguments.into_iter().map(|argument| constraints.constant(argument).cloned()).collect();
        let threshold = threshold(&hypothesis, &constraints).filter(|_| rigour != Rigour::Strict);
        Some(Self { known, threshold, arguments, path, rule, call })
    }

    /// Whether the path offers its action, as it does unless it only puts it off.
    pub(super) fn offers(&self) -> bool {
        !self.call.is_put_off() || self.path.offer == Offer::Later
    }

    /// Whether the two always give the same arguments.
    pub(super) fn agrees_with(&self, other: &Self) -> bool {
        self.arguments.iter().zip(&other.arguments).all(|(own, theirs)| own.is_some() && own == theirs)
    }

    /// Whether the two can give one entity different arguments in one tick.
    pub(super) fn may_conflict(&self, other: &Self) -> bool {
        let differs = |(owner, member, own): &(_, _, Interval)| {
            other.known.iter().any(|(whose, which, theirs)| {
                (owner, member) == (whose, which) && own.is_disjoint_from(theirs)
            })
        };
        let apart = matches!((self.call.subject, other.call.subject), (Subject::Entity(own), Subject::Entity(theirs)) if own != theirs);
        let thresholds = self.threshold.as_ref().zip(other.threshold.as_ref());
        let opposite = thresholds
            .is_some_and(|((one, own), (another, theirs))| one == another && own.is_disjoint_from(theirs));
        self.rule.priority == other.rule.priority
            && self.path.tick_kinds & other.path.tick_kinds != 0
            && !apart
            && !opposite
            && !self.agrees_with(other)
            && !self.known.iter().any(differs)
    }

    /// Whether the path's action can be the implicit event that is required.
    pub(super) fn may_give(&self, requirement: &EventRequirement) -> bool {
        let differs = |(owner, member, own): &(_, _, Interval)| {
            *owner == SharedEntity::Target
                && requirement
                    .known
                    .iter()
                    .any(|(which, theirs)| member == which && own.is_disjoint_from(theirs))
        };
        self.offers()
            && !matches!((self.call.subject, requirement.entity), (Subject::Entity(own), SymbolicEntity::Declared(theirs)) if own != theirs)
            && self
                .arguments
                .first()
                .into_iter()
                .flatten()
                .all(|value| !Interval::only(value).is_disjoint_from(&requirement.value))
            && !self.known.iter().any(differs)
    }
}

/// The threshold that the only firing of `hypothesis` passes, if it passes one.
fn threshold(hypothesis: &Hypothesis<'_>, constraints: &Constraints) -> Option<(MemberId, Interval)> {
    let firing = hypothesis.firings[0];
    let test = &firing.rule.tests[firing.path.fires?];
    let comparison = test.comparison.as_ref().filter(|_| test.group.is_none() && test.wait.is_none())?;
    let event = hypothesis.program.member(firing.rule, test.subject, test.event);
    let is_threshold = !matches!(comparison.relation, Relation::Equal | Relation::Unequal)
        && matches!((test.subject, &comparison.right), (Subject::Variable(_), Expression::Literal(_)))
        && matches!(event.role, Role::Event { .. })
        && !event.is_computed();
    if !is_threshold {
        return None;
    }
    let reading = (hypothesis.entity(firing, test.subject), test.event);
    let term = constraints.members().find(|known| (known.entity, known.member) == reading)?.term;
    Some((test.event, constraints.interval(term)))
}

impl EventRequirement {
    pub(super) fn new(
        hypothesis: &Hypothesis<'_>,
        constraints: &Constraints,
        entity: SymbolicEntity,
        action: MemberId,
        ticks_ago: u8,
    ) -> Self {
        let mut requirement = Self { entity, value: Interval::default(), known: Vec::new() };
        for MemberTerm { member, ticks_ago: when, term, .. } in
            constraints.members().filter(|known| known.entity == entity)
        {
            if (member, when) == (action, ticks_ago) {
                requirement.value = constraints.interval(term);
            } else if !hypothesis.varies(entity, member) {
                requirement.known.push((member, constraints.interval(term)));
            }
        }
        requirement
    }
}
