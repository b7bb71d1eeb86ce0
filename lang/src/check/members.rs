//! Looking up a member by name.

use super::Checker;
use crate::syntax::ast::Word;
use crate::{Diagnostic, Kind, Member, Role, spelling};

/// What a member must be to stand where it is named.
#[derive(Clone, Copy)]
pub(super) enum ExpectedRole {
    Attribute,
    Event,
    Action,
    Any,
}

impl ExpectedRole {
    fn accepts(self, role: &Role) -> bool {
        match self {
            Self::Attribute => matches!(role, Role::Attribute),
            Self::Event => !matches!(role, Role::Attribute),
            Self::Action => matches!(role, Role::Action { .. }),
            Self::Any => true,
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Attribute => "attribute",
            Self::Event => "event",
            Self::Action => "action",
            Self::Any => "attribute or event",
        }
    }
}

impl Checker<'_> {
    pub(super) fn member_of(&mut self, kind: &Kind, name: Word<'_>, wanted: ExpectedRole) -> Option<Member> {
        let owner = || kind.interfaces.join(", ");
        let choices = || {
            kind.members
                .iter()
                .filter(|member| wanted.accepts(&member.role))
                .map(|member| member.name.as_str())
        };
        match kind.member(name.text) {
            Some(member) if wanted.accepts(&member.role) => return Some(member.clone()),
            Some(member) => {
                let message = format!("`{}` is not an {} of `{}`", name.text, wanted.noun(), owner());
                let mut error = Diagnostic::error("wrong-member", name.span, message)
                    .hint(format!("it is declared as `{member}`"));
                error.related.extend(member.span.map(|span| (span, "declared here".to_owned())));
                self.errors.push(error);
            }
            // The `set_x` of state that could not be read raises no second error.
            None if name.text.strip_prefix("set_").is_some_and(|state| self.faulty_names.contains(state)) => {
            }
            None if kind.interface_ids.iter().any(|interface| self.incomplete.contains(interface)) => {}
            None => self.report_unknown(name, |checker| {
                let descendant = checker.schema.interfaces.values().find(|interface| {
                    interface.kind.includes(kind) && interface.kind.member(name.text).is_some()
                });
                let hint = descendant.map(|descendant| {
                    format!("`{}` has it, but not every `{}` does", descendant.name, owner())
                });
                Diagnostic::error(
                    "unknown-name",
                    name.span,
                    format!("`{}` has no {} called `{}`", owner(), wanted.noun(), name.text),
                )
                .maybe_hint(hint.or_else(|| spelling::hint(name.text, choices())))
            }),
        }
        None
    }
}
