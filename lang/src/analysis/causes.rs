//! What can change the members that a rule reads, followed through the definitions of derived events.

use super::site::Site;
use crate::program::{DerivedEvent, Expression, InterfaceId, MemberId, Origin, Subject};
use crate::{IndexMap, IndexSet, Kind, Member, Program, Role};

/// A set of kinds of tick.
pub(super) type TickKinds = u8;
/// The first tick after entities' events, attributes or availability changed.
pub(super) const REPORT: TickKinds = 1;
/// The first tick after any number of entities joined or left, or their attributes or availability changed.
pub(super) const DISCOVERY: TickKinds = 2;
/// The first tick after waits or holds ended, or put-off calls fell due.
pub(super) const DEADLINE: TickKinds = 4;
/// A later tick of a round, in which only implicit events, state and what is derived from it change.
pub(super) const FOLLOW_UP: TickKinds = 8;

/// The entity that a member belongs to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Owner {
    Subject(Subject),
    AnyOf(InterfaceId),
}

/// The ways in which at least one of some members can change.
#[derive(Clone)]
pub(super) struct Causes<'a> {
    program: &'a Program,
    site: Option<&'a Site<'a>>,
    pub tick_kinds: TickKinds,
    /// In a [`REPORT`] tick, one of these has reported.
    pub reporters: IndexSet<Owner>,
    /// In a [`FOLLOW_UP`] tick, one of these actions has just been given.
    pub actions: IndexSet<(Owner, MemberId)>,
    /// The members that were added, and all that their definitions read.
    pub members: IndexMap<(Owner, MemberId), &'a Member>,
}

impl<'a> Causes<'a> {
    pub(super) fn new(program: &'a Program, site: Option<&'a Site<'a>>) -> Self {
        let (reporters, actions, members) = Default::default();
        Self { program, site, tick_kinds: 0, reporters, actions, members }
    }

    /// Adds what can change a member of `owner`, which is of this kind.
    pub(super) fn add(&mut self, owner: Owner, kind: &'a Kind, member: MemberId) {
        let mut unvisited = vec![(owner, kind, member)];
        while let Some((owner, kind, id)) = unvisited.pop() {
            let Some(member) = kind.member_by_id(id) else { continue };
            if self.members.insert((owner, id), member).is_some() {
                continue;
            }
            match (&member.role, definition(self.program, member)) {
                (_, Some(derived)) => unvisited.extend(self.add_definition(owner, kind, &derived.expression)),
                (Role::Action { .. }, _) => self.add_action(owner, id),
                _ if member.is_state() => self.add_state(owner, kind, id),
                _ if per_source(self.program, kind).is_some() => self.add_arrival(owner, kind),
                (Role::Attribute, _) => self.add_attribute(owner),
                (Role::Event { .. }, _) => {
                    self.add_report(owner);
                    self.tick_kinds |= if id == MemberId::AVAILABLE { DISCOVERY } else { 0 };
                }
            }
        }
    }

    /// Adds that `owner`, which is of this kind, appears or leaves.
    pub(super) fn add_arrival(&mut self, owner: Owner, kind: &Kind) {
        match (per_source(self.program, kind), owner, self.site) {
            (Some(source), ..) => self.add_attribute(Owner::AnyOf(source)),
            (_, Owner::Subject(Subject::Entity(index)), Some(site)) if !site.has_device(index) => {}
            _ => self.tick_kinds |= DISCOVERY,
        }
    }

    /// Returns the members that the definition reads.
    fn add_definition(
        &mut self,
        this: Owner,
        kind: &'a Kind,
        expression: &Expression,
    ) -> Vec<(Owner, &'a Kind, MemberId)> {
        let program = self.program;
        let waits_for_a_report = expression.needed_reads().into_iter().any(|(subject, member)| {
            subject == DerivedEvent::THIS && kind.member_by_id(member).is_some_and(is_reported)
        });
        if !waits_for_a_report {
            self.add_arrival(this, kind);
        }
        self.tick_kinds |= if expression.sees_undefined() { DISCOVERY } else { 0 };
        let direct = expression.reads().into_iter().map(|(subject, member)| match subject {
            Subject::Variable(_) => (this, kind, member),
            Subject::Entity(index) => (Owner::Subject(subject), &*program.entities[index].kind, member),
        });
        let mut reads: Vec<_> = direct.collect();
        for aggregate in expression.aggregates() {
            let (element, kind) =
                (Owner::AnyOf(aggregate.interface), &program.schema.interface(aggregate.interface).kind);
            self.add_arrival(element, kind);
            reads.extend(aggregate.element_reads().map(|member| (element, kind, member)));
        }
        reads
    }

    fn add_state(&mut self, owner: Owner, kind: &Kind, state: MemberId) {
        for setter in kind.members.iter().filter(|member| member.origin == Origin::SetterOf(state)) {
            self.add_action(owner, setter.id);
        }
        self.add_arrival(owner, kind);
        // A trace can set state, but no device can.
        if self.site.is_none() {
            self.add_report(owner);
        }
    }

    fn add_attribute(&mut self, owner: Owner) {
        self.tick_kinds |= DISCOVERY;
        // A line of a trace can change attributes and events together, but a device's message cannot.
        if self.site.is_none() {
            self.add_report(owner);
        }
    }

    fn add_report(&mut self, owner: Owner) {
        self.tick_kinds |= REPORT;
        self.reporters.insert(owner);
    }

    fn add_action(&mut self, owner: Owner, action: MemberId) {
        self.tick_kinds |= FOLLOW_UP;
        self.actions.insert((owner, action));
    }
}

/// The definition of `member`, if it is a derived event.
pub(super) fn definition<'a>(program: &'a Program, member: &Member) -> Option<&'a DerivedEvent> {
    member.is_derived().then(|| program.derived.iter().find(|derived| derived.member.span == member.span))?
}

/// Whether it is an event that only a device gives a value.
pub(super) fn is_reported(member: &Member) -> bool {
    matches!(member.role, Role::Event { .. }) && !member.is_computed() && !member.is_built_in()
}

/// If `kind` is that of an interface with `per`, the interface after its `of`.
pub(super) fn per_source(program: &Program, kind: &Kind) -> Option<InterfaceId> {
    program.per_interfaces.iter().find(|per| kind.is_a(per.interface)).map(|per| per.source)
}
