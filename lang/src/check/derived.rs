//! The definitions of derived events, and the order in which they can be computed.

use super::Checker;
use super::scope::Scope;
use super::types::DeclaredType;
use crate::program::{DerivedEvent, InterfaceId};
use crate::syntax::ast::{self, MemberKind};
use crate::{Diagnostic, HashMap, HashSet, Span};

/// A definition, and where the derived events that it reads are declared.
struct Definition {
    event: DerivedEvent,
    reads: Vec<Span>,
}

impl<'a> Checker<'a> {
    /// Gives the derived events, each after those that it reads.
    pub(super) fn derived_events(&mut self, interfaces: &[ast::Interface<'a>]) -> Vec<DerivedEvent> {
        let mut definitions = Vec::new();
        for interface in interfaces {
            let Some(id) = self.schema.interfaces.get_index_of(interface.name.text) else { continue };
            for member in &interface.members {
                definitions.extend(self.definition(InterfaceId(id as u32), member));
            }
        }
        self.in_order(definitions)
    }

    fn definition(&mut self, interface: InterfaceId, written: &ast::Member<'a>) -> Option<Definition> {
        let MemberKind::Derived { definition, .. } = &written.kind else { return None };
        let member = self.schema.interface(interface).kind.member(written.name.text);
        let member = member.filter(|member| member.span == Some(written.name.span))?.clone();
        let mut scope = Scope::of_definition(self, interface, written.name.span);
        let (expression, found) = scope.expression(definition)?;
        scope.refuse_momentary("a derived event")?;
        let reads =
            scope.reads.iter().filter(|read| read.member.is_derived()).filter_map(|read| read.member.span);
        let reads = reads.collect();
        let wanted = DeclaredType::of(&member, 0, &member.value_type);
        self.check_fits(definition.span, &format!("`{}` is", member.name), &wanted, &found)?;
        Some(Definition { event: DerivedEvent { interface, member, expression }, reads })
    }

    /// Sorts by a depth-first search, and reports each cycle that it meets.
    fn in_order(&mut self, definitions: Vec<Definition>) -> Vec<DerivedEvent> {
        let positions: HashMap<Span, usize> = definitions
            .iter()
            .zip(0..)
            .filter_map(|(definition, at)| Some((definition.event.member.span?, at)))
            .collect();
        let (mut is_seen, mut places) = (vec![false; definitions.len()], vec![None; definitions.len()]);
        let (mut next_place, mut reported) = (0_usize.., HashSet::default());
        for root in 0..definitions.len() {
            if std::mem::replace(&mut is_seen[root], true) {
                continue;
            }
            let mut path = vec![(root, definitions[root].reads.iter())];
            while let Some((current, reads)) = path.last_mut() {
                let Some(&read) = reads.find_map(|span| positions.get(span)) else {
                    places[*current] = next_place.next();
                    path.pop();
                    continue;
                };
                if !std::mem::replace(&mut is_seen[read], true) {
                    path.push((read, definitions[read].reads.iter()));
                } else if places[read].is_none() && !self.errors.is_full() && reported.insert(read) {
                    let cycle = path.iter().map(|(at, _)| *at).skip_while(|at| *at != read);
                    self.report_cycle(&cycle.map(|at| &definitions[at].event).collect::<Vec<_>>());
                }
            }
        }
        let mut placed: Vec<_> = places.into_iter().zip(definitions).collect();
        placed.sort_by_key(|(place, _)| *place);
        placed.into_iter().map(|(_, definition)| definition.event).collect()
    }

    fn report_cycle(&mut self, cycle: &[&DerivedEvent]) {
        let first = &cycle[0].member;
        let message = format!("`{}` ends up depending on itself", first.name);
        let mut error = Diagnostic::error("cycle", first.span.unwrap_or_default(), message)
            .hint("to remember an earlier value, use `state` and a rule that sets it");
        for DerivedEvent { member, .. } in cycle.iter().skip(1).take(3) {
            error = error.related(member.span.unwrap_or_default(), format!("through `{}`", member.name));
        }
        self.errors.push(error);
    }
}
