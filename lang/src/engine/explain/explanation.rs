//! One rule under one binding, as data that people can read.

use protocol::Name;
use serde::Serialize;
use serde_json::Value as Json;

use super::reasons::ReasonWriter;
use crate::engine::binding::Binding;
use crate::engine::context::TickContext;
use crate::engine::matcher::Matcher;
use crate::engine::plan::TestMode;
use crate::engine::store::{EntityId, View};
use crate::json::to_json;
use crate::program::{Condition, Each, MemberId, Subject};
use crate::{IndexSet, Role, Span};

/// Why a rule acts or does not act under one binding. Entities have their display names.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Explanation {
    /// The name of the rule or property.
    pub rule: Name,
    /// The name of the file that it is in.
    pub file: String,
    /// The line on which it starts, from 1.
    pub line: usize,
    /// The entity of each rule variable.
    pub bindings: Vec<BoundVariable>,
    /// Its `each`, its tests and then its calls, in the order written.
    pub checks: Vec<Check>,
    /// The actions of the previous tick that it relied on, each as an entity's own name and the name of an action.
    #[serde(skip)]
    pub follows: Vec<(Name, Name)>,
}

/// A rule variable and the entity that it stands for.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BoundVariable {
    /// The name of the rule variable.
    pub variable: Name,
    /// The entity, or `None` if no entity fits.
    pub entity: Option<Name>,
}

/// How one `each`, test or call of a rule came out.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Check {
    /// The part of the rule that it is in.
    pub part: Part,
    /// Its source text, on one line.
    pub text: String,
    /// The line on which it starts, from 1.
    pub line: usize,
    /// Whether the test holds, or the call would give an action.
    pub holds: bool,
    /// Whether it is a test of `when` that fires in this tick.
    pub fires: bool,
    /// Whether it is among the checks that keep the rule from acting.
    pub blocks: bool,
    /// Why it holds or does not, in words and with the values.
    pub reason: String,
    /// The members that it reads.
    pub values: Vec<Reading>,
}

/// A part of a rule or property, named for its keyword.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    /// The condition that must fire.
    When,
    /// The condition that must hold.
    While,
    /// The calls.
    Trigger,
    /// The condition of a property.
    Never,
    /// An `each` before the conditions.
    Each,
    /// The calls of a standing rule.
    Keep,
}

/// The value of one member in `now`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Reading {
    /// The entity's display name.
    pub entity: Name,
    /// The name of the attribute or event.
    pub member: Name,
    /// The value, which is null if it is undefined.
    pub value: Json,
}

impl Explanation {
    /// The checks that keep the rule from acting.
    pub fn blockers(&self) -> impl Iterator<Item = &Check> {
        self.checks.iter().filter(|check| check.blocks)
    }

    pub(super) fn between_rounds(
        matcher: &Matcher<'_>,
        binding: &Binding,
        given: &[(usize, EntityId)],
    ) -> Self {
        let mut explanation = Self::in_tick(matcher, binding, given);
        // The engine still holds the last tick's edges, but nothing fires between rounds.
        explanation.checks.iter_mut().for_each(|check| check.fires = false);
        explanation
    }

    pub(super) fn of_action(matcher: &Matcher<'_>, binding: &Binding, place: usize) -> Self {
        let given: Vec<_> =
            binding.iter().enumerate().filter_map(|(at, entity)| Some((at, (*entity)?))).collect();
        let mut explanation = Self::in_tick(matcher, binding, &given);
        // The other calls are dropped, because their rule variables were bound to arbitrary entities.
        let (rule, program) = (matcher.rule, &matcher.context.program);
        let first_call = rule.each.len() + rule.tests.len();
        let call = explanation.checks.swap_remove(first_call + place);
        explanation.checks.truncate(first_call);
        explanation.checks.push(call);
        let held =
            rule.tests.iter().zip(&explanation.checks[rule.each.len()..]).filter(|(_, check)| check.holds);
        let mut reads: Vec<_> =
            held.flat_map(|(test, _)| test.reads()).chain(rule.calls[place].reads()).collect();
        reads.extend(rule.each.iter().flat_map(Each::reads));
        reads.dedup();
        for (subject, member) in &reads {
            let member = program.member(rule, *subject, *member);
            if let (Role::Action { .. }, Some(entity)) =
                (&member.role, matcher.bound_store(binding).entity(*subject))
            {
                explanation
                    .follows
                    .push((matcher.context.store.entity(entity).name.clone(), member.name.clone()));
            }
        }
        let aggregates =
            rule.calls[place].arguments.iter().flat_map(|argument| argument.expression.aggregates());
        let members = reads
            .iter()
            .map(|(_, member)| *member)
            .chain(aggregates.flat_map(|aggregate| aggregate.element_reads()));
        explanation.follows.extend(setters_behind(matcher.context, members.collect()));
        let mut used = (0..).map(Subject::Variable).map(|variable| {
            rule.calls[place].subject == variable || reads.iter().any(|(subject, _)| *subject == variable)
        });
        explanation.bindings.retain(|_| used.next() == Some(true));
        explanation
    }

    /// Explains an action that the call at `place` gave in an earlier round.
    pub(super) fn of_earlier_call(matcher: &Matcher<'_>, place: usize, reason: String) -> Self {
        let (rule, sources) = (matcher.rule, &matcher.context.program.sources);
        let span = rule.calls[place].span;
        let check = Check {
            part: Part::Trigger,
            text: span.quote(sources),
            line: span.line(sources),
            holds: true,
            fires: false,
            blocks: false,
            reason,
            values: Vec::new(),
        };
        Self {
            rule: rule.name.clone(),
            file: sources[rule.span.file()].name.clone(),
            line: rule.span.line(sources),
            bindings: Vec::new(),
            checks: vec![check],
            follows: Vec::new(),
        }
    }

    /// Says of each call what stops it once it is given. `obstacle` takes the call's place.
    pub(super) fn with_obstacles(mut self, calls: usize, obstacle: impl Fn(usize) -> Option<String>) -> Self {
        let first_call = self.checks.len() - calls;
        for (place, check) in
            self.checks[first_call..].iter_mut().enumerate().filter(|(_, check)| check.holds)
        {
            if let Some(obstacle) = obstacle(place) {
                check.reason = format!("{} {obstacle}", check.reason);
                (check.holds, check.blocks) = (false, true);
            }
        }
        self
    }

    /// Explains `binding`. `given` holds the rule variables that were fixed, and not chosen for coming
    /// nearest.
    pub(super) fn in_tick(matcher: &Matcher<'_>, binding: &Binding, given: &[(usize, EntityId)]) -> Self {
        let (rule, sources) = (matcher.rule, &matcher.context.program.sources);
        let writer = ReasonWriter::new(matcher, binding, given);
        let check = |part, span: Span, holds, fires, reason, reads: Vec<_>| Check {
            part,
            text: span.quote(sources),
            line: span.line(sources),
            holds,
            fires,
            blocks: false,
            reason,
            values: readings(&writer, reads),
        };
        let when = rule.when.tests();
        let tests = rule.tests.iter().enumerate().map(|(position, test)| {
            let part = match when.contains(&position) {
                _ if rule.is_property() => Part::Never,
                true => Part::When,
                false => Part::While,
            };
            let [holds, fires] =
                [TestMode::Holds, TestMode::Fires].map(|mode| matcher.test(position, binding, mode));
            check(part, test.span, holds, fires && part == Part::When, writer.of_test(position), test.reads())
        });
        let calls = rule.calls.iter().enumerate().map(|(place, call)| {
            let gives = matcher.call_applies(place, binding) && matcher.arguments(place, binding).is_some();
            check(
                if rule.is_standing { Part::Keep } else { Part::Trigger },
                call.span,
                gives,
                false,
                writer.of_call(place),
                call.reads(),
            )
        });
        let mut checks: Vec<Check> = tests.chain(calls).collect();
        let mut blockers: Vec<usize> =
            [&rule.when].into_iter().chain(&rule.guard).flat_map(|part| failing(part, &checks)).collect();
        if checks[rule.tests.len()..].iter().all(|call| !call.holds) {
            blockers.extend(rule.tests.len()..checks.len());
        }
        blockers.into_iter().for_each(|position| checks[position].blocks = true);
        let each = rule.each.iter().map(|each| {
            let (passes, reason) = writer.of_each(each);
            Check { blocks: !passes, ..check(Part::Each, each.span, passes, false, reason, each.reads()) }
        });
        checks.splice(..0, each);
        let bindings = rule.variables.iter().enumerate().map(|(position, variable)| BoundVariable {
            variable: variable.name.clone(),
            entity: writer.entity(Subject::Variable(position)).cloned(),
        });
        Self {
            rule: rule.name.clone(),
            file: sources[rule.span.file()].name.clone(),
            line: rule.span.line(sources),
            bindings: bindings.collect(),
            checks,
            follows: Vec::new(),
        }
    }
}

/// The `set_x` behind each state that has just changed and is one of `members`, or is read through derived events.
fn setters_behind(context: &TickContext, mut members: IndexSet<MemberId>) -> Vec<(Name, Name)> {
    // Each derived event comes after those that it reads, so one pass backwards finds them all.
    for derived in context.program.derived.iter().rev() {
        if members.contains(&derived.member.id) {
            members.extend(derived.expression.reads().into_iter().map(|(_, member)| member));
            members.extend(derived.expression.aggregates().flat_map(|aggregate| aggregate.element_reads()));
        }
    }
    let setters = context.store.dirty.iter().filter_map(|mark| {
        let entity = context.store.entity(mark.entity);
        let member = entity.kind.member_by_id(mark.member.filter(|member| members.contains(member))?)?;
        member.is_state().then(|| (entity.name.clone(), format!("set_{}", member.name).into()))
    });
    setters.collect()
}

/// The tests that keep `condition` from holding.
fn failing(condition: &Condition, checks: &[Check]) -> Vec<usize> {
    match condition {
        Condition::Test(test) => (!checks[*test].holds).then_some(*test).into_iter().collect(),
        Condition::Or(parts) if parts.iter().any(|part| failing(part, checks).is_empty()) => Vec::new(),
        Condition::And(parts) | Condition::Or(parts) => {
            parts.iter().flat_map(|part| failing(part, checks)).collect()
        }
    }
}

fn readings(writer: &ReasonWriter<'_>, reads: Vec<(Subject, MemberId)>) -> Vec<Reading> {
    let readings = reads.into_iter().collect::<IndexSet<_>>().into_iter().filter_map(|(subject, member)| {
        Some(Reading {
            entity: writer.entity(subject)?.clone(),
            member: writer.matcher.context.program.schema.member_name(member).clone(),
            value: writer.value(View::Now, subject, member).as_ref().map_or(Json::Null, to_json),
        })
    });
    readings.collect()
}
