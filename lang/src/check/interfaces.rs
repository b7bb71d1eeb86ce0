//! Interfaces: members and inheritance.

use super::Checker;
use crate::program::{InterfaceId, MemberId};
use crate::syntax::ast::{self, MemberKind, Word};
use crate::{Diagnostic, Interface, Kind, Member, Role, Type, limits, spelling};

#[derive(Clone, Copy)]
enum VisitState {
    Unvisited,
    InProgress,
    Done {
        /// How many levels of `extends` lie above the interface.
        generations: usize,
    },
}

impl<'a> Checker<'a> {
    pub(super) fn interfaces(&mut self, written: &[ast::Interface<'a>]) {
        let mut unique: Vec<&ast::Interface<'a>> = Vec::new();
        for interface in written {
            let name = interface.name;
            if let Some(first) = self.schema.interfaces.get_index_of(name.text) {
                self.report_repeated("interfaces", name.text, name.span, unique[first].name.span);
                self.faulty_names.extend(interface.members.iter().map(|member| member.name.text));
            } else if unique.len() == limits::INTERFACES {
                let message = format!("there are more than {} interfaces", limits::INTERFACES);
                return self.errors.push(Diagnostic::error("limit", name.span, message));
            } else {
                unique.push(interface);
                self.schema.interfaces.insert(
                    name.text.into(),
                    Interface { name: name.text.into(), standard_name: None, kind: Kind::built_in_only() },
                );
            }
        }
        let mut visits = vec![VisitState::Unvisited; unique.len()];
        for index in 0..unique.len() {
            self.complete(index, 0, &unique, &mut visits);
        }
    }

    /// Gives the interface its parents' members and its own.
    fn complete(
        &mut self,
        index: usize,
        depth: usize,
        written: &[&ast::Interface<'a>],
        visits: &mut [VisitState],
    ) {
        if !matches!(visits[index], VisitState::Unvisited) {
            return;
        }
        visits[index] = VisitState::InProgress;
        let (id, interface) = (InterfaceId(index as u32), written[index]);
        let mut kind = Kind {
            interfaces: vec![interface.name.text.into()],
            interface_ids: vec![id],
            ..Kind::built_in_only()
        };
        let mut generations = 0;
        for name in &interface.parents {
            let Some(parent) = self.interface_named(*name) else {
                self.incomplete.insert(id);
                continue;
            };
            if depth < limits::NESTING {
                self.complete(parent.0 as usize, depth + 1, written, visits);
            }
            let error = match visits[parent.0 as usize] {
                VisitState::Done { generations: above } if above < limits::NESTING => {
                    generations = generations.max(above + 1);
                    for clash in kind.merge(&self.schema.interface(parent).kind) {
                        self.report_clash(name.span, &clash);
                    }
                    continue;
                }
                VisitState::InProgress => {
                    let message = format!("`{}` ends up extending itself", interface.name.text);
                    Diagnostic::error("inheritance-cycle", name.span, message)
                        .hint("remove one `extends` from the circle")
                }
                _ => Diagnostic::error(
                    "limit",
                    name.span,
                    format!("there are more than {} levels of `extends` here", limits::NESTING),
                ),
            };
            self.errors.push(error);
            self.incomplete.insert(id);
        }
        for member in interface.members.iter().take(limits::MEMBERS_IN_INTERFACE + 1) {
            let Some(checked) = self.member(member) else {
                self.faulty_names.insert(member.name.text);
                continue;
            };
            if let Some(known) = kind.add(&checked) {
                self.report_clash(member.name.span, &[known, checked]);
            }
        }
        if kind.members.len() > limits::MEMBERS_IN_INTERFACE {
            let message = format!("this interface has more than {} members", limits::MEMBERS_IN_INTERFACE);
            self.errors.push(Diagnostic::error("limit", interface.name.span, message));
            self.incomplete.insert(id);
            kind.members.truncate(2);
        }
        self.schema.interfaces[index].kind = kind;
        visits[index] = VisitState::Done { generations };
    }

    fn member(&mut self, member: &ast::Member<'a>) -> Option<Member> {
        let (role, value_type) = match &member.kind {
            MemberKind::Attribute(type_name) => (Role::Attribute, self.type_named(*type_name)?),
            MemberKind::Event { momentary, type_name } => {
                (Role::Event { momentary: *momentary }, self.type_named(*type_name)?)
            }
            MemberKind::Action { cumulative, parameters } => {
                let parameters = super::collect_all(parameters.iter().map(|name| self.type_named(*name)))?;
                let event = match parameters.as_slice() {
                    [] => Type::Boolean,
                    [only] => only.clone(),
                    several => Type::Tuple(several.to_vec()),
                };
                (Role::Action { cumulative: *cumulative, parameters }, event)
            }
        };
        let id = MemberId(self.schema.member_names.insert_full(member.name.text.into()).0 as u32);
        Some(Member {
            name: self.schema.member_name(id).clone(),
            role,
            value_type,
            id,
            span: Some(member.name.span),
        })
    }

    fn type_named(&mut self, name: Word<'_>) -> Option<Type> {
        match name.text {
            "Integer" | "nat" => Some(Type::Integer),
            "Boolean" | "bool" => Some(Type::Boolean),
            "Float" => Some(Type::Float),
            "String" => Some(Type::String),
            other => {
                let error = Diagnostic::error(
                    "unknown-name",
                    name.span,
                    format!("there is no type called `{other}`"),
                );
                self.errors
                    .push(error.maybe_hint(spelling::hint(other, ["Integer", "Float", "Boolean", "String"])));
                None
            }
        }
    }
}
