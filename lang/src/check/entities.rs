//! Declared entities.

use std::sync::Arc;

use protocol::Name;

use super::Checker;
use super::members::ExpectedRole;
use crate::syntax::ast::{self, Word};
use crate::{Declared, Diagnostic, HashMap, Kind, Type};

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
            for ast::Attribute { name: attribute, value, value_span } in &entity.attributes {
                let Some(member) = self.member_of(&kind, *attribute, ExpectedRole::Attribute) else {
                    continue;
                };
                if attributes.iter().any(|(earlier, _)| *earlier == member.name) {
                    let message = format!("`{}` is given twice for `{}`", member.name, name.text);
                    self.errors.push(Diagnostic::error("repeated-name", attribute.span, message));
                } else if let Some(value) = member.value_type.convert(value) {
                    attributes.push((member.name, value));
                } else {
                    self.report_mismatch(
                        *value_span,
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
        let ids = super::collect_all(interfaces.iter().map(|name| self.interface_named(*name)))?;
        let mut kind = Kind::built_in_only();
        for (id, name) in ids.iter().zip(interfaces) {
            kind.interfaces.push(name.text.into());
            for clash in kind.merge(&self.schema.interface(*id).kind) {
                self.report_clash(name.span, &clash);
            }
        }
        // With no interface, the declaration had a syntax error.
        (!ids.is_empty()).then(|| Arc::new(kind))
    }
}
