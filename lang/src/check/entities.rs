//! Declared entities, and looking up the members of anything.

use std::sync::Arc;

use protocol::Name;

use super::Checker;
use crate::syntax::ast::{self, Word};
use crate::{Declared, Diagnostic, HashMap, Kind, Member, Role, Type, spelling};

/// What a member must be to stand where it is named.
#[derive(Clone, Copy)]
pub(super) enum Wanted {
    Attribute,
    Event,
    Action,
    Any,
}

impl Wanted {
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

impl<'a> Checker<'a> {
    pub(super) fn entities(&mut self, written: &[ast::Entity<'a>]) {
        let mut kinds: HashMap<Vec<&str>, Arc<Kind>> = HashMap::default();
        for entity in written {
            let name = entity.name;
            if let Some(first) = self.entities.get(name.text) {
                self.repeated("entities", name.text, name.span, first.span);
                continue;
            }
            let listed: Vec<&str> = entity.interfaces.iter().map(|interface| interface.text).collect();
            let Some(kind) = kinds.get(&listed).cloned().or_else(|| self.entity_kind(&entity.interfaces))
            else {
                self.excused.insert(name.text);
                continue;
            };
            let mut attributes: Vec<(Name, _)> = Vec::new();
            for (attribute, value, span) in &entity.attributes {
                let Some(member) = self.member_of(&kind, *attribute, Wanted::Attribute) else { continue };
                if attributes.iter().any(|(earlier, _)| *earlier == member.name) {
                    let message = format!("`{}` is given twice for `{}`", member.name, name.text);
                    self.errors.push(Diagnostic::error("repeated-name", attribute.span, message));
                } else if let Some(value) = member.value_type.admit(value) {
                    attributes.push((member.name, value));
                } else {
                    self.mismatch(
                        *span,
                        &format!("`{}` holds", member.name),
                        &member.value_type,
                        &Type::of(value),
                    );
                }
            }
            kinds.insert(listed, kind.clone());
            let declared = Declared { name: name.text.into(), span: name.span, kind, attributes };
            self.entities.insert(declared.name.clone(), declared);
        }
    }

    fn entity_kind(&mut self, interfaces: &[Word<'a>]) -> Option<Arc<Kind>> {
        let ids = super::every(interfaces.iter().map(|name| self.interface_named(*name)))?;
        let mut kind = Kind::bare();
        for (id, name) in ids.iter().zip(interfaces) {
            kind.interfaces.push(name.text.into());
            for clash in kind.absorb(&self.schema.interface(*id).kind) {
                self.clash(name.span, &clash);
            }
        }
        // With none, the declaration had a syntax error.
        (!ids.is_empty()).then(|| Arc::new(kind))
    }

    pub(super) fn member_of(&mut self, kind: &Kind, name: Word<'_>, wanted: Wanted) -> Option<Member> {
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
            None if kind.lineage.iter().any(|interface| self.incomplete.contains(interface)) => {}
            None => self.unknown(name, |checker| {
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
