//! Checks rules: their names, tests and calls.

use protocol::Name;

use super::members::ExpectedRole;
use super::scope::Scope;
use super::{Checker, collect_all};
use crate::program::{Argument, Call, Comparison, Group, Rule, Subject, Test};
use crate::syntax::ast;
use crate::{Diagnostic, HashMap, Role, Span, Type};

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
        let subjects =
            rule.tests.iter().map(|test| &test.subject).chain(rule.calls.iter().map(|call| &call.subject));
        for subject in subjects {
            if let Some(interface) = subject.interface {
                self.declare(subject.name, interface);
            }
        }
        let tests = collect_all(rule.tests.iter().map(|test| self.test(test)));
        let calls = collect_all(rule.calls.iter().map(|call| self.call(call)));
        let ast::Rule { whole, fingerprint, when, guard, order, .. } = rule;
        Some(Rule {
            name,
            span: whole,
            fingerprint,
            variables: self.variables,
            tests: tests?,
            when,
            guard,
            calls: calls?,
            order,
        })
    }

    fn filter(&mut self, subject: Option<Subject>, filter: &[ast::Filter<'a>]) -> Option<Vec<Comparison>> {
        collect_all(filter.iter().map(|part| {
            let member = self.read(subject, part.member, ExpectedRole::Any);
            self.comparison(subject.zip(member.as_ref()), &part.comparison)
        }))
    }

    fn test(&mut self, test: &ast::Test<'a>) -> Option<Test> {
        self.reads.clear();
        let subject = self.subject(test.subject.name);
        let event = self.read(subject, test.event, ExpectedRole::Event);
        let comparison =
            test.comparison.as_ref().map(|written| self.comparison(subject.zip(event.as_ref()), written));
        let compared = self.reads.len();
        let filter = self.filter(subject, &test.filter);
        let by = test
            .groupby
            .zip(subject)
            .map(|(name, subject)| self.member(subject, name, ExpectedRole::Attribute));
        let subject = subject?;
        self.check_all_and_for(test, subject, compared);
        let group = match (test.all, subject) {
            (Some(_), Subject::Variable(variable)) => {
                Some(Group { variable, by: optional_part(by)?.map(|member| member.id) })
            }
            _ => None,
        };
        let wait = test.wait.map(|(wait, _)| wait);
        Some(Test {
            span: test.span,
            subject,
            event: event?.id,
            filter: filter?,
            comparison: optional_part(comparison)?,
            group,
            wait,
        })
    }

    /// Checks the limits on `all` and `for`. The first `compared` reads belong to the test's comparison, and
    /// the rest to its filter.
    fn check_all_and_for(&mut self, test: &ast::Test<'a>, subject: Subject, compared: usize) {
        let mut misuse = |span, message: String, hint: &str| {
            self.checker.errors.push(Diagnostic::error("misuse", span, message).hint(hint))
        };
        if let (Some(name), None) = (test.groupby, test.all) {
            misuse(name.span, "`groupby` needs `all`".into(), "write `all` before `event`");
        }
        if let (Some(_), Subject::Entity(_)) = (test.all, subject) {
            let message =
                format!("`all` needs a variable, but `{}` is a single entity", test.subject.name.text);
            misuse(
                test.subject.name.span,
                message,
                "remove `all`, or name an interface, as in `from m:Motion`",
            );
        }
        for (keyword, span) in [("all", test.all), ("for", test.wait.map(|(_, span)| span))] {
            let Some(span) = span else { continue };
            if test.comparison.is_none() {
                misuse(
                    span,
                    format!("`{keyword}` cannot go with `changed`"),
                    "a change lasts only an instant; compare the value instead, as in `value = true`",
                );
            } else if let Some(read) = self.reads.iter().find(|read| read.member.is_momentary()) {
                let message =
                    format!("`{keyword}` cannot look at `{}`, which lasts only an instant", read.member.name);
                misuse(
                    read.span,
                    message,
                    "presses and actions do not last; use an event that keeps its value",
                );
            }
        }
        let timed = if test.all.is_some() { &self.reads[..] } else { &self.reads[..compared] };
        let foreign = timed.iter().find_map(|read| match read.subject {
            Subject::Variable(other) if read.subject != subject && test.wait.is_some() => {
                Some((read.span, other))
            }
            _ => None,
        });
        if let Some((span, other)) = foreign {
            let message =
                format!("what `for` waits on cannot depend on the variable `{}`", self.variables[other].name);
            misuse(
                span,
                message,
                &format!("it may mention `{}`, declared entities and fixed values", test.subject.name.text),
            );
        }
    }

    fn call(&mut self, call: &ast::Call<'a>) -> Option<Call> {
        let subject = self.subject(call.subject.name);
        let action = subject.and_then(|subject| self.member(subject, call.action, ExpectedRole::Action));
        let given: Vec<_> = call.arguments.iter().map(|argument| self.expression(argument)).collect();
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
        let arguments = collect_all(given.into_iter().zip(parameters).zip(&call.arguments).map(
            |((given, wanted), written)| {
                let (expression, found) = given?;
                if found != *wanted && (&found, wanted) != (&Type::Integer, &Type::Float) {
                    self.checker.report_mismatch(
                        written.span,
                        &format!("`{}` takes", action.name),
                        wanted,
                        &found,
                    );
                    return None;
                }
                Some(Argument { expression, parameter: wanted.clone() })
            },
        ));
        Some(Call {
            span: call.span,
            action_span: call.action_span,
            subject: subject?,
            action: action.id,
            cumulative: *cumulative,
            arguments: arguments?,
            filter: filter?,
        })
    }
}

/// Returns `None` if an optional part is there but faulty, and otherwise the part or its absence.
fn optional_part<T>(part: Option<Option<T>>) -> Option<Option<T>> {
    part.map_or(Some(None), |checked| checked.map(Some))
}
