//! Why a test holds or not, and what a call gives, in words.

use protocol::{Name, Value};

use crate::engine::binding::Binding;
use crate::engine::judge::Judge;
use crate::engine::store::{EntityId, View};
use crate::engine::waits::Waiter;
use crate::program::{Comparison, MemberId, Subject, Test};
use crate::{Type, duration};

/// How many of a group's dissenters are named.
const NAMED: usize = 3;

pub(super) struct Speaker<'a> {
    pub judge: &'a Judge<'a>,
    binding: Binding,
    /// By variable: it was chosen for coming nearest, but is not even of the right place, so it is not named.
    strangers: Vec<bool>,
}

impl<'a> Speaker<'a> {
    pub(super) fn new(judge: &'a Judge<'a>, binding: &Binding, given: &[(usize, EntityId)]) -> Self {
        let rule = judge.rule;
        let tests = rule.tests.iter().map(|test| (test.subject, &test.filter));
        let filters = tests.chain(rule.calls.iter().map(|call| (call.subject, &call.filter)));
        let read = judge.sight(binding).reader(View::Now);
        let misplaces = |part: &Comparison| {
            judge.context.program.member(rule, part.subject, part.member).role == crate::Role::Attribute
                && !part.is_true(&read)
        };
        let strangers = (0..rule.variables.len()).map(|variable| {
            let mut own = filters.clone().filter(|(subject, _)| *subject == Subject::Variable(variable));
            given.iter().all(|(fixed, _)| *fixed != variable)
                && own.all(|(_, filter)| filter.iter().any(misplaces))
        });
        Self { judge, binding: binding.clone(), strangers: strangers.collect() }
    }

    pub(super) fn entity(&self, subject: Subject) -> Option<&'a Name> {
        let context = self.judge.context;
        let entity = context.store.entity(self.judge.sight(&self.binding).entity(subject)?);
        subject
            .variable()
            .is_none_or(|variable| !self.strangers[variable])
            .then(|| context.display_name(&entity.name))
    }

    pub(super) fn value(&self, view: View, subject: Subject, member: MemberId) -> Option<Value> {
        self.judge.sight(&self.binding).reader(view)(subject, member)
    }

    pub(super) fn of_test(&self, position: usize) -> String {
        let test = &self.judge.rule.tests[position];
        if let Some(reason) = self.unreached(test.subject, &test.filter) {
            return reason;
        }
        let [before, now] = [View::Before, View::Now].map(|view| self.value(view, test.subject, test.event));
        let event = self.member(test.subject, test.event);
        let state = match (&now, &before) {
            (Some(now), Some(before)) if now != before => format!("{event} changed from {before} to {now}"),
            (Some(now), None) => format!("{event} became {now}"),
            _ => self.state(test.subject, test.event),
        };
        let sight = self.judge.sight(&self.binding);
        let (state, waiter) = match (&test.comparison, sight.entity(test.subject)) {
            (None, _) if now.is_some() && now == before => {
                return format!("{state}, and has not just changed");
            }
            (None, _) | (_, None) => return state,
            (Some(comparison), _) if !comparison.is_true(&sight.reader(View::Now)) => {
                return self.falsity(comparison);
            }
            (Some(_), Some(entity)) if test.group.is_none() => (state, Waiter::Entity(entity)),
            (Some(_), Some(_)) => match self.of_group(test) {
                Ok(agreement) => agreement,
                Err(reason) => return reason,
            },
        };
        let since = self.judge.memories[position].waits.as_ref().and_then(|waits| waits.since(&waiter));
        match test.wait.zip(since.map(|since| self.judge.context.time - since)) {
            None => state,
            Some((wait, lasted)) if lasted >= wait.length => {
                format!("{state}, and has been for {}", duration::format(lasted))
            }
            Some((wait, lasted)) => {
                format!(
                    "{state}, but only for {} of {}",
                    duration::format(lasted),
                    duration::format(wait.length)
                )
            }
        }
    }

    pub(super) fn of_call(&self, place: usize) -> String {
        let call = &self.judge.rule.calls[place];
        if let Some(reason) = self.unreached(call.subject, &call.filter) {
            return reason;
        }
        let Some(arguments) = self.judge.arguments(place, &self.binding) else {
            let reads = call.arguments.iter().flat_map(|(argument, _)| argument.reads());
            return self.undefined(reads).unwrap_or_else(|| "its argument comes to no value".into());
        };
        let arguments: Vec<String> = arguments.iter().map(Value::to_string).collect();
        format!("{}({})", self.member(call.subject, call.action), arguments.join(", "))
    }

    fn of_group(&self, test: &Test) -> Result<(String, Waiter), String> {
        let (judge, Some(group)) = (self.judge, test.group) else { return Err(String::new()) };
        let Some(own) = judge.sight(&self.binding).standing(View::Now, test) else {
            return Err(group.by.map(|by| self.state(test.subject, by)).unwrap_or_default());
        };
        let mut member = Self { judge, binding: self.binding.clone(), strangers: self.strangers.clone() };
        let (mut members, mut dissenters, mut named) = (0, 0, Vec::new());
        for entity in judge.context.store.extent(judge.rule.variables[group.variable].interface) {
            member.binding[group.variable] = Some(*entity);
            let standing = judge.sight(&member.binding).standing(View::Now, test);
            let Some(standing) = standing.filter(|standing| standing.key == own.key) else { continue };
            members += 1;
            dissenters += usize::from(!standing.agrees);
            named.extend(
                test.comparison
                    .iter()
                    .filter(|_| !standing.agrees && dissenters <= NAMED)
                    .map(|part| member.falsity(part)),
            );
        }
        if dissenters > 0 {
            return Err(format!(
                "{dissenters} of the {members} in its group did not agree: {}",
                named.join("; ")
            ));
        }
        let others = if members == 1 {
            "it is alone in its group".into()
        } else {
            format!("all {members} in its group agree")
        };
        Ok((format!("{} ({others})", self.state(test.subject, test.event)), Waiter::Group(own.key)))
    }

    /// Why the subject is not there or does not pass its filter.
    fn unreached(&self, subject: Subject, filter: &[Comparison]) -> Option<String> {
        let (context, sight) = (self.judge.context, self.judge.sight(&self.binding));
        let interface = |variable: usize| {
            &context.program.schema.interface(self.judge.rule.variables[variable].interface).name
        };
        let Some(entity) = sight.entity(subject).map(|id| context.store.entity(id)) else {
            return Some(format!("there is no {}", interface(subject.variable()?)));
        };
        if !entity.is_present(View::Now) {
            return Some(format!("{} has no device", entity.name));
        }
        let failed = filter.iter().find(|part| !part.is_true(&sight.reader(View::Now)))?;
        let Some(variable) = subject.variable().filter(|variable| self.strangers[*variable]) else {
            return Some(self.falsity(failed));
        };
        let wanted = filter.iter().map(|part| {
            let right = part.right.value(&sight.reader(View::Now)).ok_or_else(|| self.falsity(part))?;
            Ok(format!(
                "{} {} {right}",
                context.program.schema.member_name(part.member),
                part.relation.sign()
            ))
        });
        let wanted: Result<Vec<String>, String> = wanted.collect();
        Some(wanted.map_or_else(
            |reason| reason,
            |wanted| format!("there is no {} with {}", interface(variable), wanted.join(" and ")),
        ))
    }

    fn falsity(&self, part: &Comparison) -> String {
        let Some(right) = part.right.value(&self.judge.sight(&self.binding).reader(View::Now)) else {
            return self
                .undefined(part.right.reads())
                .unwrap_or_else(|| "what it is compared with comes to no value".into());
        };
        let state = self.state(part.subject, part.member);
        match self.value(View::Now, part.subject, part.member).map(|left| Type::of(&left)) {
            None | Some(Type::Boolean) => state,
            Some(_) => format!("{state}, but must be {}{right}", part.relation.in_words()),
        }
    }

    fn undefined(&self, reads: impl IntoIterator<Item = (Subject, MemberId)>) -> Option<String> {
        let (subject, member) =
            reads.into_iter().find(|(subject, member)| self.value(View::Now, *subject, *member).is_none())?;
        Some(self.state(subject, member))
    }

    fn state(&self, subject: Subject, member: MemberId) -> String {
        let name = self.member(subject, member);
        match self.value(View::Now, subject, member) {
            Some(value) => format!("{name} is {value}"),
            None if self.judge.context.program.member(self.judge.rule, subject, member).is_momentary() => {
                format!("{name} is not happening")
            }
            None => format!("{name} has no value"),
        }
    }

    fn member(&self, subject: Subject, member: MemberId) -> String {
        let variable = || subject.variable().map(|variable| &self.judge.rule.variables[variable].name);
        let owner = self.entity(subject).or_else(variable).map_or("", Name::as_str);
        format!("{owner}.{}", self.judge.context.program.schema.member_name(member))
    }
}
