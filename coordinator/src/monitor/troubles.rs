//! What has gone wrong lately. A fault that repeats is one entry with a count.

use std::collections::VecDeque;

use lang::Tick;
use protocol::Name;

const MOST_TROUBLES: usize = 100;

#[derive(Clone, Debug, PartialEq)]
pub enum IncidentKind {
    Conflict(lang::Conflict),
    Violation(lang::Violation),
    Loop { rule: Name },
    Overrun { rule: Name },
    Command { entity: Name, action: Name, reason: Name },
}

impl IncidentKind {
    pub(super) fn all_in(tick: &Tick) -> impl Iterator<Item = Self> {
        let conflicts = tick.conflicts.iter().cloned().map(Self::Conflict);
        let overruns = tick.overruns.iter().map(|rule| Self::Overrun { rule: rule.clone() });
        let cut = tick.actions.first().filter(|_| tick.is_loop());
        let violations = tick.violations.iter().cloned().map(Self::Violation);
        conflicts
            .chain(violations)
            .chain(overruns)
            .chain(cut.map(|action| Self::Loop { rule: action.rule.clone() }))
    }
}

pub struct Incident {
    pub kind: IncidentKind,
    pub count: u64,
    /// The Unix time of the last, in milliseconds.
    pub wall: i64,
}

#[derive(Default)]
pub struct Incidents(VecDeque<Incident>);

impl Incidents {
    /// Newest first.
    pub fn iter(&self) -> impl Iterator<Item = &Incident> {
        self.0.iter()
    }

    pub(super) fn note(&mut self, wall: i64, fault: IncidentKind) {
        let earlier = self.0.iter().position(|trouble| trouble.kind == fault);
        let count = earlier.and_then(|place| self.0.remove(place)).map_or(0, |trouble| trouble.count);
        self.0.truncate(MOST_TROUBLES - 1);
        self.0.push_front(Incident { kind: fault, count: count + 1, wall });
    }
}
