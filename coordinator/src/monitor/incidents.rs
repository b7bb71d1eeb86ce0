//! What has gone wrong lately. A fault that repeats is one entry with a count.

use std::collections::VecDeque;

use lang::Tick;
use protocol::Name;

const MAX_INCIDENTS: usize = 100;

/// What went wrong.
#[derive(Clone, Debug, PartialEq)]
pub enum IncidentKind {
    /// Rules gave one action different arguments.
    Conflict(lang::Conflict),
    /// A property was violated.
    Violation(lang::Violation),
    /// A round was cut.
    Loop {
        /// A rule that was still acting.
        rule: Name,
    },
    /// A rule had too many bindings to try.
    Overrun {
        /// The rule's name.
        rule: Name,
    },
    /// A command failed or expired.
    Command {
        /// The entity that was to act.
        entity: Name,
        /// The action's name.
        action: Name,
        /// Why it was not carried out.
        reason: Name,
    },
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

/// A fault and its repeats.
pub struct Incident {
    /// What went wrong.
    pub kind: IncidentKind,
    /// How often it has.
    pub count: u64,
    /// The Unix time of the last repeat, in milliseconds.
    pub unix_ms: i64,
    /// Whether a later command of the same kind has gone through, if it is a failed command.
    pub is_mended: bool,
}

/// The latest incidents.
#[derive(Default)]
pub struct Incidents(VecDeque<Incident>);

impl Incidents {
    /// Gives them newest first.
    pub fn iter(&self) -> impl Iterator<Item = &Incident> {
        self.0.iter()
    }

    pub(super) fn note(&mut self, unix_ms: i64, kind: IncidentKind) {
        let earlier = self.0.iter().position(|incident| incident.kind == kind);
        let count = earlier.and_then(|place| self.0.remove(place)).map_or(0, |incident| incident.count);
        self.0.truncate(MAX_INCIDENTS - 1);
        self.0.push_front(Incident { kind, count: count + 1, unix_ms, is_mended: false });
    }

    pub(super) fn note_command_done(&mut self, done_entity: &Name, done_action: &Name) {
        for incident in &mut self.0 {
            incident.is_mended |= matches!(&incident.kind, IncidentKind::Command { entity, action, .. }
                if entity == done_entity && action == done_action);
        }
    }
}
