//! One rule under one binding, as data that people can read.

use protocol::Name;
use serde::Serialize;
use serde_json::Value as Json;

use super::reasons::Speaker;
use crate::engine::binding::Binding;
use crate::engine::judge::Judge;
use crate::engine::store::{EntityId, View};
use crate::json::to_json;
use crate::program::{Condition, MemberId, Subject};
use crate::{IndexSet, Role, Span};

/// Entities are under the names that people know them by.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Account {
    pub rule: Name,
    pub file: String,
    pub line: usize,
    pub bindings: Vec<Bound>,
    /// Its tests and then its calls, as written.
    pub checks: Vec<Check>,
    /// The implicit events that it relied on, each as an entity's own name and an action.
    #[serde(skip)]
    pub follows: Vec<(Name, Name)>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Bound {
    pub variable: Name,
    /// `None` if no entity fits.
    pub entity: Option<Name>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Check {
    pub part: Part,
    /// As written.
    pub text: String,
    pub line: usize,
    /// For a call, whether it would give something.
    pub holds: bool,
    pub fires: bool,
    /// Whether it is among those that keep the rule from acting.
    pub blocks: bool,
    /// Why it holds or does not, in words and with the values.
    pub reason: String,
    pub values: Vec<Reading>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    When,
    While,
    Trigger,
    Never,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Reading {
    pub entity: Name,
    pub member: Name,
    /// Null where undefined.
    pub value: Json,
}

impl Account {
    pub fn blockers(&self) -> impl Iterator<Item = &Check> {
        self.checks.iter().filter(|check| check.blocks)
    }

    pub(super) fn at_rest(judge: &Judge<'_>, binding: &Binding, given: &[(usize, EntityId)]) -> Self {
        let mut account = Self::in_tick(judge, binding, given);
        // The engine remembers the last tick's edges.
        account.checks.iter_mut().for_each(|check| check.fires = false);
        account
    }

    pub(super) fn of_action(judge: &Judge<'_>, binding: &Binding, place: usize) -> Self {
        let given: Vec<_> =
            binding.iter().enumerate().filter_map(|(at, entity)| Some((at, (*entity)?))).collect();
        let mut account = Self::in_tick(judge, binding, &given);
        // The other calls' variables were bound to just any entity.
        let call = account.checks.swap_remove(judge.rule.tests.len() + place);
        account.checks.truncate(judge.rule.tests.len());
        account.checks.push(call);
        let (rule, program) = (judge.rule, &judge.context.program);
        let held = rule.tests.iter().zip(&account.checks).filter(|(_, check)| check.holds);
        let mut reads: Vec<_> =
            held.flat_map(|(test, _)| test.reads()).chain(rule.calls[place].reads()).collect();
        reads.dedup();
        for (subject, member) in &reads {
            let member = program.member(rule, *subject, *member);
            if let (Role::Action { .. }, Some(entity)) = (&member.role, judge.sight(binding).entity(*subject))
            {
                account.follows.push((judge.context.store.entity(entity).name.clone(), member.name.clone()));
            }
        }
        let mut used = (0..).map(Subject::Variable).map(|variable| {
            rule.calls[place].subject == variable || reads.iter().any(|(subject, _)| *subject == variable)
        });
        account.bindings.retain(|_| used.next() == Some(true));
        account
    }

    /// `given` are the variables that were not chosen for coming nearest.
    pub(super) fn in_tick(judge: &Judge<'_>, binding: &Binding, given: &[(usize, EntityId)]) -> Self {
        let (rule, sources) = (judge.rule, &judge.context.program.sources);
        let speaker = Speaker::new(judge, binding, given);
        let check = |part, span: Span, holds, fires, reason, reads: Vec<_>| Check {
            part,
            text: span.quote(sources),
            line: span.line(sources),
            holds,
            fires,
            blocks: false,
            reason,
            values: readings(&speaker, reads),
        };
        let when = rule.when.tests();
        let tests = rule.tests.iter().enumerate().map(|(position, test)| {
            let part = match when.contains(&position) {
                _ if rule.is_property() => Part::Never,
                true => Part::When,
                false => Part::While,
            };
            let [holds, fires] = [false, true].map(|fires| judge.test(position, binding, fires));
            check(
                part,
                test.span,
                holds,
                fires && part == Part::When,
                speaker.of_test(position),
                test.reads(),
            )
        });
        let calls = rule.calls.iter().enumerate().map(|(place, call)| {
            let gives = judge.reaches(place, binding) && judge.arguments(place, binding).is_some();
            check(Part::Trigger, call.span, gives, false, speaker.of_call(place), call.reads())
        });
        let mut checks: Vec<Check> = tests.chain(calls).collect();
        let mut blockers: Vec<usize> =
            [&rule.when].into_iter().chain(&rule.guard).flat_map(|part| failing(part, &checks)).collect();
        if checks[rule.tests.len()..].iter().all(|call| !call.holds) {
            blockers.extend(rule.tests.len()..checks.len());
        }
        blockers.into_iter().for_each(|position| checks[position].blocks = true);
        let bindings = rule.variables.iter().enumerate().map(|(position, variable)| Bound {
            variable: variable.name.clone(),
            entity: speaker.entity(Subject::Variable(position)).cloned(),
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

fn readings(speaker: &Speaker<'_>, reads: Vec<(Subject, MemberId)>) -> Vec<Reading> {
    let readings = reads.into_iter().collect::<IndexSet<_>>().into_iter().filter_map(|(subject, member)| {
        Some(Reading {
            entity: speaker.entity(subject)?.clone(),
            member: speaker.judge.context.program.schema.member_name(member).clone(),
            value: speaker.value(View::Now, subject, member).as_ref().map_or(Json::Null, to_json),
        })
    });
    readings.collect()
}
