//! What a site file rules out: which interfaces can meet in one entity, and which entities in one message.

use std::collections::BTreeMap;

use protocol::Name;

use crate::program::InterfaceId;
use crate::{HashSet, Program};

/// What is known of the site that a program runs on.
#[derive(Default)]
pub struct SiteFacts {
    /// Everything that reports. Each message is about the entities of one of these.
    pub sources: Vec<MessageSource>,
    /// For a declared entity, the interfaces that rules range over and that its device would have if it were not
    /// declared.
    pub lost_interfaces: BTreeMap<Name, Vec<Name>>,
}

/// A device, or any one of several devices that cannot be told apart yet.
pub struct MessageSource {
    /// The declared entities that it may be.
    pub entities: Vec<Name>,
    /// The interfaces that its other entities may have.
    pub interfaces: Vec<Name>,
}

/// The sources of [`SiteFacts`], with their names looked up.
pub(super) struct Site<'a> {
    program: &'a Program,
    pub sources: Vec<ResolvedSource>,
}

pub(super) struct ResolvedSource {
    /// Positions in the program's declared entities.
    pub declared: HashSet<usize>,
    /// These include their ancestors.
    interfaces: HashSet<InterfaceId>,
}

impl<'a> Site<'a> {
    pub(super) fn new(program: &'a Program, sources: &[MessageSource]) -> Self {
        let resolve = |MessageSource { entities, interfaces }: &MessageSource| ResolvedSource {
            declared: entities.iter().filter_map(|entity| program.entities.get_index_of(entity)).collect(),
            interfaces: (interfaces.iter().filter_map(|name| program.interface(name)))
                .flat_map(|interface| interface.kind.interface_ids.iter().copied())
                .collect(),
        };
        Self { program, sources: sources.iter().map(resolve).collect() }
    }

    /// Whether the declared entity at this position has a device, and so can leave and join.
    pub(super) fn has_device(&self, declared: usize) -> bool {
        self.sources.iter().any(|source| source.declared.contains(&declared))
    }

    /// Whether one entity can have all these interfaces.
    pub(super) fn can_have_entity(&self, interfaces: &[InterfaceId]) -> bool {
        self.sources.iter().any(|source| source.can_have_undeclared(interfaces))
            || (0..self.program.entities.len()).any(|declared| self.has_all(declared, interfaces))
    }

    /// Whether a message of `source` can be about an entity that has all these interfaces.
    pub(super) fn can_report(&self, source: &ResolvedSource, interfaces: &[InterfaceId]) -> bool {
        source.can_have_undeclared(interfaces)
            || source.declared.iter().any(|declared| self.has_all(*declared, interfaces))
    }

    fn has_all(&self, declared: usize, interfaces: &[InterfaceId]) -> bool {
        interfaces.iter().all(|interface| self.program.entities[declared].kind.is_a(*interface))
    }
}

impl ResolvedSource {
    fn can_have_undeclared(&self, interfaces: &[InterfaceId]) -> bool {
        interfaces.iter().all(|interface| self.interfaces.contains(interface))
    }
}
