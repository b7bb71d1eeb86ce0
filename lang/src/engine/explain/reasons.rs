//! Why a test holds or not, and what a call gives, in words.

use protocol::{Name, Value};

use crate::engine::binding::Binding;
use crate::engine::groups::GroupKey;
use crate::engine::matcher::Matcher;
use crate::engine::store::{EntityId, View};
use crate::engine::waits::WaitKey;
use crate::program::{Comparison, Each, MemberId, Subject, Test, Timing};
use crate::{Type, duration};

/// How many of a group's disagreeing members a reason names.
const MAX_NAMED_MEMBERS: usize = 3;

/// Puts the outcome of tests and calls under one binding into words.
pub(super) struct ReasonWriter<'a> {
    pub matcher: &'a Matcher<'a>,
    binding: Binding,
    /// Whether each rule variable's entity is left unnamed. That is so if it was chosen for coming nearest
    /// but fails a filter on attributes, as a lamp in another room does.
    is_unnamed: Vec<bool>,
}

/// Why the subject's group agrees, or does not.
enum GroupReason {
    Agrees { reason: String, key: GroupKey },
    Disagrees(String),
}

impl<'a> ReasonWriter<'a> {
    pub(super) fn new(matcher: &'a Matcher<'a>, binding: &Binding, given: &[(usize, EntityId)]) -> Self {
        let rule = matcher.rule;
        let read = matcher.bound_store(binding).reader(View::Now);
        let is_false_on_attribute = |part: &Comparison| {
            matcher.context.program.member(rule, part.subject, part.member).role == crate::Role::Attribute
                && !part.is_true(&read)
        };
        let is_unnamed = (0..rule.variables.len()).map(|variable| {
            let mut own = rule.filters().filter(|(subject, _)| *subject == Subject::Variable(variable));
            given.iter().all(|(fixed, _)| *fixed != variable)
                && own.all(|(_, filter)| filter.iter().any(is_false_on_attribute))
        });
        Self { matcher, binding: binding.clone(), is_unnamed: is_unnamed.collect() }
    }

    pub(super) fn entity(&self, subject: Subject) -> Option<&'a Name> {
        let context = self.matcher.context;
        let entity = context.store.entity(self.matcher.bound_store(&self.binding).entity(subject)?);
        subject
            .variable()
            .is_none_or(|variable| !self.is_unnamed[variable])
            .then(|| context.display_name(&entity.name))
    }

    pub(super) fn value(&self, view: View, subject: Subject, member: MemberId) -> Option<Value> {
        self.matcher.bound_store(&self.binding).reader(view)(subject, member)
    }

    /// Whether the variable passes, and why.
    pub(super) fn of_each(&self, each: &Each) -> (bool, String) {
        let subject = Subject::Variable(each.variable);
        match self.why_not_applicable(subject, &each.filter) {
            Some(reason) => (false, reason),
            None => (true, format!("it is {}", self.entity(subject).map_or("", Name::as_str))),
        }
    }

    pub(super) fn of_test(&self, position: usize) -> String {
        let test = &self.matcher.rule.tests[position];
        if let Some(reason) = self.why_not_applicable(test.subject, &test.filter) {
            return reason;
        }
        let [before, now] = View::BOTH.map(|view| self.value(view, test.subject, test.event));
        let event = self.member(test.subject, test.event);
        let state = match (&now, &before) {
            (Some(now), Some(before)) if now != before => format!("{event} changed from {before} to {now}"),
            (Some(now), None) => format!("{event} became {now}"),
            _ => self.state(test.subject, test.event),
        };
        let bound = self.matcher.bound_store(&self.binding);
        let (state, wait_key) = match (&test.comparison, bound.entity(test.subject)) {
            (None, _) if now.is_some() && now == before => {
                return format!("{state}, and has not just changed");
            }
            (None, _) | (_, None) => return state,
            (Some(comparison), _) if !comparison.is_true(&bound.reader(View::Now)) => {
                return self.why_false(comparison);
            }
            (Some(_), Some(entity)) if test.group.is_none() => (state, WaitKey::Entity(entity)),
            (Some(_), Some(_)) => match self.of_group(test) {
                GroupReason::Agrees { reason, key } => (reason, WaitKey::Group(key)),
                GroupReason::Disagrees(reason) => return reason,
            },
        };
        let waits = self.matcher.test_states[position].waits.as_ref();
        let since = waits.and_then(|waits| waits.since(&wait_key));
        let wait = test.wait.map(|wait| wait.with_length(waits.and_then(|waits| waits.length(&wait_key))));
        match wait.zip(since.map(|since| self.matcher.context.time.saturating_sub(since))) {
            None => match test.wait.and_then(|wait| wait.factor) {
                Some((subject, member)) => {
                    format!("{state}, but the wait cannot begin: {}", self.state(subject, member))
                }
                None => state,
            },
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
        let call = &self.matcher.rule.calls[place];
        if let Some(reason) = self.why_not_applicable(call.subject, &call.filter) {
            return reason;
        }
        let Some(arguments) = self.matcher.arguments(place, &self.binding) else {
            let reads = call.arguments.iter().flat_map(|argument| argument.expression.reads());
            return self.undefined(reads).unwrap_or_else(|| "its argument comes to no value".into());
        };
        let arguments: Vec<String> = arguments.iter().map(Value::to_string).collect();
        let timing = match call.timing {
            Timing::AtOnce => String::new(),
            Timing::Hold(length) => format!(" for {}", duration::format(length)),
            Timing::PutOff(delay) => format!(" after {}", duration::format(delay)),
        };
        format!("{}({}){timing}", self.member(call.subject, call.action), arguments.join(", "))
    }

    fn of_group(&self, test: &Test) -> GroupReason {
        let (matcher, Some(group)) = (self.matcher, test.group) else {
            return GroupReason::Disagrees(String::new());
        };
        let Some(own) = matcher.bound_store(&self.binding).membership(View::Now, test) else {
            return GroupReason::Disagrees(
                group.by.map(|by| self.state(test.subject, by)).unwrap_or_default(),
            );
        };
        let mut member = Self { matcher, binding: self.binding.clone(), is_unnamed: self.is_unnamed.clone() };
        let (mut members, mut disagreeing, mut named) = (0, 0, Vec::new());
        for entity in matcher.context.store.entities_of(matcher.rule.variables[group.variable].interface) {
            member.binding[group.variable] = Some(*entity);
            let membership = matcher.bound_store(&member.binding).membership(View::Now, test);
            let Some(membership) = membership.filter(|membership| membership.key == own.key) else {
                continue;
            };
            members += 1;
            disagreeing += usize::from(!membership.agrees);
            named.extend(
                test.comparison
                    .iter()
                    .filter(|_| !membership.agrees && disagreeing <= MAX_NAMED_MEMBERS)
                    .map(|part| member.why_false(part)),
            );
        }
        if disagreeing > 0 {
            return GroupReason::Disagrees(format!(
                "{disagreeing} of the {members} in its group did not agree: {}",
                named.join("; ")
            ));
        }
        let others = if members == 1 {
            "it is alone in its group".into()
        } else {
            format!("all {members} in its group agree")
        };
        let reason = format!("{} ({others})", self.state(test.subject, test.event));
        GroupReason::Agrees { reason, key: own.key }
    }

    /// Why the subject is not there or does not pass its filter.
    fn why_not_applicable(&self, subject: Subject, filter: &[Comparison]) -> Option<String> {
        let (context, bound) = (self.matcher.context, self.matcher.bound_store(&self.binding));
        let interface = |variable: usize| {
            &context.program.schema.interface(self.matcher.rule.variables[variable].interface).name
        };
        let Some(entity) = bound.entity(subject).map(|id| context.store.entity(id)) else {
            return Some(format!("there is no {}", interface(subject.variable()?)));
        };
        if !entity.is_present(View::Now) {
            return Some(format!("{} has no device", entity.name));
        }
        let failed = filter.iter().find(|part| !part.is_true(&bound.reader(View::Now)))?;
        let Some(variable) = subject.variable().filter(|variable| self.is_unnamed[*variable]) else {
            return Some(self.why_false(failed));
        };
        let wanted = filter.iter().map(|part| {
            let right = part.right.value(&bound.reader(View::Now)).ok_or_else(|| self.why_false(part))?;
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

    fn why_false(&self, part: &Comparison) -> String {
        let Some(right) = part.right.value(&self.matcher.bound_store(&self.binding).reader(View::Now)) else {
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
            None if self
                .matcher
                .context
                .program
                .member(self.matcher.rule, subject, member)
                .is_momentary() =>
            {
                format!("{name} is not happening")
            }
            None => format!("{name} has no value"),
        }
    }

    fn member(&self, subject: Subject, member: MemberId) -> String {
        let variable = || subject.variable().map(|variable| &self.matcher.rule.variables[variable].name);
        let owner = self.entity(subject).or_else(variable).map_or("", Name::as_str);
        format!("{owner}.{}", self.matcher.context.program.schema.member_name(member))
    }
}
