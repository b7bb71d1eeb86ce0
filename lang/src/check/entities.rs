//! Declared entities.

use std::sync::Arc;

use protocol::Name;

use super::Checker;
use super::members::ExpectedRole;
use super::types::DeclaredType;
use crate::syntax::ast::{self, Word};
use crate::{Declared, Diagnostic, HashMap, Kind};

impl<'a> Checker<'a> {
    pub(super) fn entities(&mut self, written: &[ast::Entity<'a>]) {
        let mut kinds: HashMap<Vec<&str>, Arc<Kind>> = HashMap::default();
        for entity in written {
            let name = entity.name;
            if let Some(first) = self.entities.get(name.text) {
                self.report_repeated("entities", name.text, name.span, first.span);
                continue;
            }
            let listed: Vec<&str> = entity.interfaces.iter().map(|interface| interface.text).collect();
            let Some(kind) = kinds.get(&listed).cloned().or_else(|| self.entity_kind(&entity.interfaces))
            else {
                self.faulty_names.insert(name.text);
                continue;
            };
            let mut attributes: Vec<(Name, _)> = Vec::new();
            for ast::Attribute { name: attribute, value } in &entity.attributes {
                let Some(member) = self.member_of(&kind, *attribute, ExpectedRole::Attribute) else {
                    continue;
                };
                if attributes.iter().any(|(earlier, _)| *earlier == member.name) {
                    let message = format!("`{}` is given twice for `{}`", member.name, name.text);
                    self.errors.push(Diagnostic::error("repeated-name", attribute.span, message));
                } else {
                    let wanted = DeclaredType::of(&member, 0, &member.value_type);
                    attributes.extend(
                        self.stored_literal(value, &member.name, &wanted).map(|value| (member.name, value)),
                    );
                }
            }
            kinds.insert(listed, kind.clone());
            let declared = Declared { name: name.text.into(), span: name.span, kind, attributes };
            self.entities.insert(declared.name.clone(), declared);
        }
    }

    fn entity_kind(&mut self, interfaces: &[Word<'a>]) -> Option<Arc<Kind>> {
        let ids = super::collect_all(
            interfaces.iter().map(|name| self.plain_interface(*name, "have declared entities")),
        )?;
        let mut kind = Kind::built_in_only();
        for (id, name) in ids.iter().zip(interfaces) {
            kind.interfaces.push(name.text.into());
            self.merge(&mut kind, *id, name.span);
        }
        // With no interface, the declaration had a syntax error.
        (!ids.is_empty()).then(|| Arc::new(kind))
    }
}
