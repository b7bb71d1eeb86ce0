//! Checks rules: their names, heads and calls.

use protocol::Name;

use super::constants::ConstantValue;
use super::members::ExpectedRole;
use super::scope::{Owner, Place, STANDING_RULE, Scope};
use super::types::DeclaredType;
use super::{Checker, collect_all};
use crate::program::{Argument, Call, Each, Rule, Timing};
use crate::syntax::ast;
use crate::{Diagnostic, HashMap, Member, Role, Span, limits};

/// Where a rule got its name.
struct NameOrigin {
    span: Span,
    /// Whether the name is a label, and not the rule's position.
    is_label: bool,
}

impl<'a> Checker<'a> {
    pub(super) fn rules(
        &mut self,
        written: Vec<Option<ast::Rule<'a>>>,
        properties: Vec<ast::Rule<'a>>,
    ) -> Vec<Rule> {
        let mut names: HashMap<Name, NameOrigin> = HashMap::default();
        let mut rules = Vec::new();
        let written =
            (1_usize..).zip(written).filter_map(|(position, rule)| Some((position.to_string(), rule?)));
        let properties =
            (1_usize..).zip(properties).map(|(position, rule)| (format!("never-{position}"), rule));
        for (position, rule) in written.chain(properties) {
            let (name, span): (Name, _) = match rule.label {
                Some(label) => (label.text.into(), label.span),
                None => (position.into(), rule.span),
            };
            match names.insert(name.clone(), NameOrigin { span, is_label: rule.label.is_some() }) {
                Some(NameOrigin { span: first, is_label: true }) if rule.label.is_some() => self.report_repeated("rules", &name, span, first),
                Some(NameOrigin { span: first, .. }) => self.errors.push(
                    Diagnostic::error("repeated-name", span, format!("there are two rules called `{name}`"))
                        .related(first, "the first is here")
                        .hint("a rule with no label is called by its position; give it a label such as `(night)`"),
                ),
                None => {}
            }
            let scope = Scope::new(self);
            rules.extend(scope.rule(name, rule));
        }
        rules
    }
}

impl<'a> Scope<'_, 'a> {
    fn rule(mut self, name: Name, rule: ast::Rule<'a>) -> Option<Rule> {
        self.checker.constants_used.clear();
        rule.each.iter().for_each(|each| self.declare(each.range.variable, each.range.interface));
        let subjects =
            rule.tests.iter().map(|test| &test.subject).chain(rule.calls.iter().map(|call| &call.subject));
        for subject in subjects {
            if let Some(interface) = subject.interface {
                self.declare(subject.name, interface);
            }
        }
        let priority = rule.priority.as_ref().map_or(Some(0), |priority| {
            self.checker.small_number(priority, "a priority", limits::PRIORITY.into())
        });
        let is_standing = rule.is_standing;
        let each = collect_all(rule.each.iter().map(|each| self.each(each, is_standing)));
        let tests = collect_all(rule.tests.iter().map(|test| self.test(test, is_standing)));
        let calls = collect_all(rule.calls.iter().map(|call| self.call(call, is_standing)));
        let ast::Rule { whole, mut fingerprint, when, guard, order, .. } = rule;
        // A rule whose constant has another value is another rule, and its waits start again.
        fingerprint.extend(self.checker.constants_used.iter().map(|value| match value {
            ConstantValue::Literal(value) => format!("{value} "),
            ConstantValue::Duration(length) => format!("{length}ms "),
        }));
        Some(Rule {
            name,
            span: whole,
            fingerprint,
            priority: priority? as u8,
            is_standing,
            variables: self.variables,
            each: each?,
            tests: tests?,
            when,
            guard,
            calls: calls?,
            order,
        })
    }

    fn each(&mut self, each: &ast::Each<'a>, is_standing: bool) -> Option<Each> {
        self.reads.clear();
        let subject = self.subject(each.range.variable);
        let filter = self.filter(subject, &each.range.filter)?;
        if is_standing {
            self.refuse_momentary(STANDING_RULE)?;
        }
        Some(Each { span: each.span, variable: subject?.variable()?, filter })
    }

    fn call(&mut self, call: &ast::Call<'a>, is_standing: bool) -> Option<Call> {
        self.reads.clear();
        let subject = self.subject(call.subject.name);
        let action = subject
            .and_then(|subject| self.member(Owner::Subject(subject), call.action, ExpectedRole::Action));
        self.place = if is_standing { Place::KeepArgument } else { Place::TriggerArgument };
        let given: Vec<_> = call.arguments.iter().map(|argument| self.expression(argument)).collect();
        self.place = Place::Condition;
        let filter = self.filter(subject, &call.filter);
        let action = action?;
        let Role::Action { cumulative, parameters } = &action.role else { return None };
        if given.len() != parameters.len() {
            let count = |count| if count == 1 { "1 value".to_owned() } else { format!("{count} values") };
            let message = format!(
                "`{}` takes {}, but is given {}",
                action.name,
                count(parameters.len()),
                count(given.len())
            );
            let error = Diagnostic::error("argument-count", call.action.span, message);
            self.checker.errors.push(error.hint(format!("it is declared as `{action}`")));
            return None;
        }
        let arguments = collect_all(given.into_iter().zip(parameters).enumerate().map(
            |(position, (given, parameter))| {
                let ((expression, found), wanted) = (given?, DeclaredType::of(&action, position, parameter));
                let place = format!("`{}` takes", action.name);
                self.checker.check_fits(call.arguments[position].span, &place, &wanted, &found)?;
                Some(Argument { expression, parameter: parameter.clone() })
            },
        ));
        let timing = self.timing(call, &action, is_standing)?;
        if is_standing {
            self.refuse_momentary(STANDING_RULE)?;
        }
        Some(Call {
            span: call.span,
            action_span: call.action_span,
            subject: subject?,
            action: action.id,
            cumulative: *cumulative,
            arguments: arguments?,
            filter: filter?,
            timing,
        })
    }

    /// Checks a call's `after` or `for`, and that what it keeps or holds can be claimed.
    fn timing(&mut self, call: &ast::Call<'a>, action: &Member, is_standing: bool) -> Option<Timing> {
        let reason = if action.is_state_setter() { "it sets state" } else { "it is cumulative" };
        let (span, message, hint) = match &call.timing {
            ast::Timing::Hold(length) | ast::Timing::PutOff(length) if is_standing => (
                length.span,
                "a call in a standing rule cannot have `after` or `for`".to_owned(),
                "it lasts as long as `while` holds; to begin later, put `for` on a test",
            ),
            _ if is_standing && !action.can_be_claimed() => (
                call.action.span,
                format!("`{}` cannot be kept, as {reason}", action.name),
                "use `when … trigger`; for a value that follows others, use a derived event",
            ),
            ast::Timing::Hold(length) if !action.can_be_claimed() => (
                length.span,
                format!("`{}` cannot be held, as {reason}", action.name),
                "remove `for`; to undo it later, add a second call with `after`",
            ),
            ast::Timing::AtOnce => return Some(Timing::AtOnce),
            ast::Timing::Hold(length) => return self.checker.duration(length).map(Timing::Hold),
            ast::Timing::PutOff(delay) => return self.checker.duration(delay).map(Timing::PutOff),
        };
        self.checker.errors.push(Diagnostic::error("misuse", span, message).hint(hint));
        None
    }
}
