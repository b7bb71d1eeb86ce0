//! Actions that set variables. The coordinator carries them out itself, before any other input and in the same
//! commit as their cause, so no rule reads an old value and no crash comes between the two.
//!
//! The engine has already carried out the `set_x` of a `state` member, which needs only its receipt.

use lang::Member;
use protocol::{Change, Command, CommandId, Freshness, Outcome, SetterLoop};
use tracing::{Span, warn};

use super::CoordinatorActor;
use crate::inputs;
use crate::tick_log::printable_name;

/// A call of a setter, which waits for the end of the round that made it.
pub(super) struct PendingAssignment {
    command: CommandId,
    changes: Result<Vec<Change>, SetterLoop>,
    span: Span,
}

impl CoordinatorActor {
    /// Keeps a command that sets variables, and dispatches any other to its node.
    pub(super) fn assign_or_dispatch(&mut self, command: Command, span: Span) {
        let world = self.world.borrow();
        let action = world.kind_of(&command.entity).and_then(|kind| kind.member(&command.action));
        if action.is_some_and(Member::is_state_setter) {
            return self.assignments.push_back(PendingAssignment {
                command: command.id,
                changes: Ok(Vec::new()),
                span,
            });
        }
        drop(world);
        let mut setters = self.state.setters_of(&command.entity).iter();
        let Some(setter) = setters.find(|setter| setter.action == command.action) else {
            return self.dispatch(command, span);
        };
        let changes =
            self.setter_loop_guard.count(&command.entity).map(|()| setter.changes(&command.arguments));
        if let Err(reason) = changes
            && self.throttle.allows("setter loop", &command.entity)
        {
            let entity = printable_name(&self.world.borrow(), &command.entity);
            warn!("{entity}: `{}` was not carried out: {reason}", command.action);
        }
        self.assignments.push_back(PendingAssignment { command: command.id, changes, span });
    }

    /// The assignment is a round of its own, at the same time as the round that made it.
    pub(super) fn assign(&mut self, PendingAssignment { command, changes, span }: PendingAssignment) {
        let at = self.world.borrow().time();
        let outcome =
            changes.as_ref().map_or_else(|reason| Outcome::Failed(reason.to_string()), |_| Outcome::Done);
        span.record("outcome", outcome.word());
        if let Some(reason) = outcome.failure() {
            span.record("otel.status_description", reason);
        }
        self.record_receipt(command, outcome, at);
        if changes.is_ok() {
            self.record_confirmations(vec![command]);
        }
        let input = inputs::for_report(&self.world.borrow(), Freshness::Live, changes.unwrap_or_default());
        if input.is_some() {
            self.begin_round(at, input, &span);
        }
        transport::spans::end(&span);
    }
}
