//! Interfaces: members and inheritance.

use super::Checker;
use super::members::ExpectedRole;
use super::types::DeclaredType;
use crate::program::{InterfaceId, MemberId, Origin, PerInterface};
use crate::syntax::ast::{self, MemberKind, Word};
use crate::{Diagnostic, Interface, Kind, Member, Role, Type, limits};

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
                self.per_names.extend(interface.per.as_ref().map(|_| name.text));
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
            let Some(parent) = self.plain_interface(*name, "be extended") else {
                self.incomplete.insert(id);
                continue;
            };
            if depth < limits::NESTING {
                self.complete(parent.0 as usize, depth + 1, written, visits);
            }
            let error = match visits[parent.0 as usize] {
                VisitState::Done { generations: above } if above < limits::NESTING => {
                    generations = generations.max(above + 1);
                    self.merge(&mut kind, parent, name.span);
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
        if let Some(per) = &interface.per {
            let source = self.plain_interface(per.source, "follow `of`");
            source.inspect(|source| self.complete(source.0 as usize, depth + 1, written, visits));
            if source.and_then(|source| self.per(interface, source, &mut kind)).is_none() {
                self.incomplete.insert(id);
            }
        }
        for member in interface.members.iter().take(limits::MEMBERS_IN_INTERFACE + 1) {
            let Some(checked) = self.members(member) else {
                self.faulty_names.insert(member.name.text);
                continue;
            };
            let clashes: Vec<_> =
                checked.into_iter().filter_map(|new| Some([kind.add(&new)?, new])).collect();
            if let Some(clash) = clashes.first() {
                self.report_clash(member.name.span, clash);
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

    /// Gives the member, and for state its `set_x` too.
    fn members(&mut self, written: &ast::Member<'a>) -> Option<Vec<Member>> {
        let held = Role::Event { momentary: false };
        let (role, origin, type_name) = match &written.kind {
            MemberKind::Attribute { type_name, default } => {
                let of = [self.type_named(*type_name)?];
                let default = default
                    .as_ref()
                    .and_then(|default| self.stored_literal(default, written.name.text, &of[0]));
                return Some(vec![Member {
                    default,
                    ..self.new_member(written.name, Role::Attribute, Origin::Outside, &of)
                }]);
            }
            MemberKind::Event { momentary, type_name } => {
                (Role::Event { momentary: *momentary }, Origin::Outside, type_name)
            }
            MemberKind::Derived { type_name, .. } => (held, Origin::Derived, type_name),
            MemberKind::State { type_name, initial } => {
                let of = [self.type_named(*type_name)?];
                let initial = initial
                    .as_ref()
                    .and_then(|initial| self.stored_literal(initial, written.name.text, &of[0]));
                let state = self.new_member(written.name, held, Origin::State { initial }, &of);
                let name = Word { text: &format!("set_{}", state.name), span: written.name.span };
                let role = Role::Action { cumulative: false, parameters: vec![state.value_type.clone()] };
                let setter = self.new_member(name, role, Origin::SetterOf(state.id), &of);
                return Some(vec![state, setter]);
            }
            MemberKind::Action { cumulative, parameters } => {
                let types = super::collect_all(parameters.iter().map(|name| self.type_named(*name)))?;
                let parameters = types.iter().map(|of| of.base.clone()).collect();
                let role = Role::Action { cumulative: *cumulative, parameters };
                return Some(vec![self.new_member(written.name, role, Origin::Outside, &types)]);
            }
        };
        let of = self.type_named(*type_name)?;
        Some(vec![self.new_member(written.name, role, origin, &[of])])
    }

    /// `types` has the type of its value, or those of an action's parameters.
    fn new_member(&mut self, name: Word<'_>, role: Role, origin: Origin, types: &[DeclaredType]) -> Member {
        let value_type = match types {
            [] => Type::Boolean,
            [only] => only.base.clone(),
            several => Type::Tuple(several.iter().map(|of| of.base.clone()).collect()),
        };
        let id = MemberId(self.schema.member_names.insert_full(name.text.into()).0 as u32);
        let enums = types.iter().map(|of| of.words.clone()).collect();
        Member {
            name: self.schema.member_name(id).clone(),
            role,
            value_type,
            id,
            default: None,
            origin,
            enums,
            span: Some(name.span),
        }
    }

    /// Gives a `per` interface the attributes that tell its entities apart. Its source must be complete.
    fn per(&mut self, interface: &ast::Interface<'a>, source: InterfaceId, kind: &mut Kind) -> Option<()> {
        for member in &interface.members {
            if !matches!(member.kind, MemberKind::State { .. } | MemberKind::Derived { .. }) {
                let message = format!(
                    "`{}` has `per`, so it can have only state and derived events",
                    interface.name.text
                );
                let error = Diagnostic::error("misuse", member.name.span, message);
                self.errors.push(
                    error.hint("no device stands behind it; write `state`, or define the event with `=`"),
                );
            }
        }
        let (source_kind, mut attributes) = (self.schema.interface(source).kind.clone(), Vec::new());
        for name in &interface.per.as_ref()?.attributes {
            let attribute = self.member_of(&source_kind, *name, ExpectedRole::Attribute)?;
            let message = if attributes.contains(&attribute.id) {
                format!("`{}` is listed twice", name.text)
            } else if !matches!(attribute.value_type, Type::Integer | Type::String) {
                format!(
                    "`per` needs whole numbers or text, but `{}` is {}",
                    name.text,
                    attribute.value_type.in_words()
                )
            } else {
                attributes.push(attribute.id);
                kind.add(&attribute);
                continue;
            };
            self.errors.push(Diagnostic::error("misuse", name.span, message));
            return None;
        }
        let name = interface.name.text.into();
        self.per_interfaces.push(PerInterface { interface: kind.interface_ids[0], name, attributes, source });
        Some(())
    }
}
