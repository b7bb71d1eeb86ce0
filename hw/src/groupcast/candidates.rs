//! Finds the groups whose members all get one command.

use foldhash::{HashMap, HashSet};
use protocol::Name;

use crate::Write;

/// Of a batch of writes, those that a groupcast could carry: their positions, by device.
pub(crate) struct GroupCandidates<'a> {
    writes: &'a [Write],
    positions: HashMap<&'a Name, usize>,
}

impl<'a> GroupCandidates<'a> {
    /// Only a device's first write is a candidate, or the groupcast would overtake the others.
    pub(crate) fn of(writes: &'a [Write], mut is_fit: impl FnMut(&Write) -> bool) -> Self {
        let mut seen = HashSet::default();
        let first = writes.iter().enumerate().filter(|(_, write)| seen.insert(&write.device));
        let fit = first.filter(|(_, write)| write.supersedes && is_fit(write));
        Self { writes, positions: fit.map(|(position, write)| (&write.device, position)).collect() }
    }

    /// The positions of the members' writes, if every member has one and all set the same.
    pub(crate) fn find(&self, members: &[Name]) -> Option<Vec<usize>> {
        let first = &self.writes[*self.positions.get(members.first()?)?];
        let same =
            |member| self.positions.get(member).filter(|it| self.writes[**it].properties == first.properties);
        members.iter().map(|member| same(member).copied()).collect()
    }

    /// Takes these devices out, as a groupcast now carries their writes.
    pub(crate) fn remove(&mut self, members: &[Name]) {
        members.iter().for_each(|member| _ = self.positions.remove(member));
    }
}
