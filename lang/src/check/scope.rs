//! The names that one rule can use: its rule variables, and the declared entities.

use protocol::Name;

use super::Checker;
use super::members::ExpectedRole;
use crate::program::{RuleVariable, Subject};
use crate::syntax::ast::Word;
use crate::{Diagnostic, Member, Span, limits, spelling};

/// The checker inside one rule.
pub(super) struct Scope<'c, 'a> {
    pub checker: &'c mut Checker<'a>,
    pub variables: Vec<RuleVariable>,
    /// The rule variables whose declaration was faulty.
    faulty: Vec<&'a str>,
    /// The members that have been read since this list was last emptied.
    pub reads: Vec<MemberRead>,
}

pub(super) struct MemberRead {
    pub subject: Subject,
    pub member: Member,
    pub span: Span,
}

impl<'c, 'a> Scope<'c, 'a> {
    pub(super) fn new(checker: &'c mut Checker<'a>) -> Self {
        Self { checker, variables: Vec::new(), faulty: Vec::new(), reads: Vec::new() }
    }

    /// Declares the rule variable `name:interface`.
    pub(super) fn declare(&mut self, name: Word<'a>, interface: Word<'a>) {
        if self.try_declare(name, interface).is_none() {
            self.faulty.push(name.text);
        }
    }

    fn try_declare(&mut self, name: Word<'a>, interface_name: Word<'a>) -> Option<()> {
        let interface = self.checker.interface_named(interface_name)?;
        let span = name.span.to(interface_name.span);
        let error = if let Some(entity) = self.checker.entities.get(name.text) {
            Diagnostic::error(
                "repeated-name",
                name.span,
                format!("`{}` is an entity, so it cannot be a variable too", name.text),
            )
            .related(entity.span, "the entity is declared here")
            .hint(format!(
                "write `{0}` alone for that entity, or choose another name to mean every `{1}`",
                name.text, interface_name.text
            ))
        } else if let Some(earlier) = self.variables.iter().find(|variable| variable.name == name.text) {
            if earlier.interface == interface {
                return Some(());
            }
            let first = &self.checker.schema.interface(earlier.interface).name;
            Diagnostic::error(
                "repeated-name",
                span,
                format!("`{}` cannot stand for both `{first}` and `{}`", name.text, interface_name.text),
            )
            .related(earlier.span, "first declared here")
            .hint("a variable means the same in the whole rule; give this one another name")
        } else if self.variables.len() == limits::VARIABLES_IN_RULE {
            Diagnostic::error(
                "limit",
                span,
                format!("there are more than {} variables in this rule", limits::VARIABLES_IN_RULE),
            )
        } else {
            self.variables.push(RuleVariable { name: name.text.into(), span, interface });
            return Some(());
        };
        self.checker.errors.push(error);
        None
    }

    pub(super) fn subject(&mut self, name: Word<'a>) -> Option<Subject> {
        if self.faulty.contains(&name.text) {
            return None;
        }
        let variable =
            self.variables.iter().position(|variable| variable.name == name.text).map(Subject::Variable);
        let found = variable.or_else(|| self.checker.entities.get_index_of(name.text).map(Subject::Entity));
        if found.is_none() {
            self.checker.report_unknown(name, |checker| {
                let variables = self.variables.iter().map(|variable| variable.name.as_str());
                let hint = if checker.schema.interfaces.contains_key(name.text) {
                    Some(format!("`{0}` is an interface; write `x:{0}` to mean each entity of it", name.text))
                } else {
                    spelling::hint(name.text, variables.chain(checker.entities.keys().map(Name::as_str)))
                };
                Diagnostic::error(
                    "unknown-name",
                    name.span,
                    format!("there is no entity or variable called `{}`", name.text),
                )
                .maybe_hint(hint)
            });
        }
        found
    }

    pub(super) fn member(
        &mut self,
        subject: Subject,
        name: Word<'a>,
        wanted: ExpectedRole,
    ) -> Option<Member> {
        let kind = match subject {
            Subject::Variable(index) => &self.checker.schema.interface(self.variables[index].interface).kind,
            Subject::Entity(index) => &self.checker.entities[index].kind,
        }
        .clone();
        self.checker.member_of(&kind, name, wanted)
    }

    /// Looks up a member whose value is used, and notes it in `reads`.
    pub(super) fn read(
        &mut self,
        subject: Option<Subject>,
        name: Word<'a>,
        wanted: ExpectedRole,
    ) -> Option<Member> {
        let subject = subject?;
        let member = self.member(subject, name, wanted)?;
        self.reads.push(MemberRead { subject, member: member.clone(), span: name.span });
        Some(member)
    }
}
