//! Decides when waits fire.
//!
//! Normally each deadline has a round at its own time. After a takeover, and when the rules lag, deadlines are
//! *held* for a while so that reports go first. Then all that have passed fall in one round, each wait firing once.

use std::collections::BTreeSet;
use std::time::Duration;

use actix::{AsyncContext, Context, SpawnHandle};
use protocol::{Millis, Name};
use text::Degradation;
use tracing::{Span, warn};

use super::{CoordinatorActor, Work};
use crate::record::Record;

/// A deadline that is this late is not worth a round of its own any more.
const MAX_LAG: Millis = 500;
/// With so many commands under way, further ones from waits would only hold up those of presses.
const MAX_COMMAND_BACKLOG: usize = 10_000;
/// A hold for lag lasts at least this long, in which waiting reports get their rounds.
const MIN_LAG_HOLD: Millis = 100;
const MAX_LAG_HOLD: Millis = 2_000;
/// A node of wire format 1 does not say when it has caught up, and neither does one whose links are still down.
const MAX_CATCH_UP: Millis = 10_000;
/// Lag is reported for this long after the last hold.
const LAG_REPORT_TIME: Millis = 10_000;
/// While a wait runs, a jump of the wall clock is recorded within this time, for the next start.
const MAX_SLEEP: Duration = Duration::from_secs(600);

pub(super) struct Deadlines {
    hold: Option<Hold>,
    timer: Option<Timer>,
    lag: Degradation,
    lag_reported_until: Option<Millis>,
}

enum Hold {
    /// These nodes have yet to send what they saw while no coordinator was active.
    CatchUp {
        since: Millis,
        nodes: BTreeSet<Name>,
    },
    Lag {
        since: Millis,
    },
}

struct Timer {
    at: Millis,
    handle: SpawnHandle,
}

impl Default for Deadlines {
    fn default() -> Self {
        Self { hold: None, timer: None, lag: Degradation::new("the rules lag"), lag_reported_until: None }
    }
}

impl CoordinatorActor {
    /// Holds the deadlines until every node has sent its backlog.
    pub(super) fn await_backlogs(&mut self) {
        self.deadlines.hold = Some(Hold::CatchUp { since: self.horizon, nodes: self.nodes.clone() });
        self.renew_hold();
    }

    /// Call it when a node has sent its list of entities, which follows its backlog, or has timed out.
    pub(super) fn note_caught_up(&mut self, node: &Name) {
        if let Some(Hold::CatchUp { nodes, .. }) = &mut self.deadlines.hold {
            nodes.remove(node);
        }
    }

    /// A snapshot does not say that deadlines are held, so call this after storing one or building a store from one.
    pub(super) fn renew_hold(&mut self) {
        if self.deadlines.hold.is_some() {
            self.world.borrow_mut().hold_deadlines();
            self.record(Record::DeadlinesHeld);
        }
    }

    /// Begins one round for all the deadlines that have passed.
    pub(super) fn resume_deadlines(&mut self) {
        self.deadlines.hold = None;
        self.world.borrow_mut().release_deadlines();
        self.record(Record::Resumed { at: self.horizon });
        self.begin_round(self.horizon, None, &Span::none());
    }

    /// Begins the round of the next deadline up to the horizon, unless that is too late. Says whether it did.
    pub(super) fn begin_deadline_round(&mut self, now: Millis) -> bool {
        let Some(deadline) = self.world.borrow().deadline_by(self.horizon) else { return false };
        let (lag, backlog) = (now.saturating_sub(deadline), self.state.unfinished.len());
        if lag <= MAX_LAG && backlog <= MAX_COMMAND_BACKLOG {
            self.begin_round(deadline, None, &Span::none());
            return true;
        }
        let detail = format!(
            "the rules lag: a wait is {lag} ms late, and {backlog} commands are under way. Reports go first, and a \
             wait that misses several periods fires once. If this lasts, look for a short `every` over many entities, \
             a link that is down, or an overloaded machine"
        );
        if self.deadlines.lag.set(&detail) && self.throttle.allows_kind("lag") {
            warn!("{detail}");
        }
        self.monitor.write().totals.lags += 1;
        self.deadlines.lag_reported_until = Some(now + LAG_REPORT_TIME);
        self.deadlines.hold = Some(Hold::Lag { since: now });
        self.renew_hold();
        false
    }

    /// Gives the time at which the hold ends, as things stand.
    pub(super) fn hold_end(&self) -> Option<Millis> {
        Some(match self.deadlines.hold.as_ref()? {
            Hold::CatchUp { since, nodes } if nodes.is_empty() => *since,
            Hold::CatchUp { since, .. } => since + MAX_CATCH_UP,
            Hold::Lag { since } if self.state.unfinished.len() <= MAX_COMMAND_BACKLOG / 10 => {
                since + MIN_LAG_HOLD
            }
            Hold::Lag { since } => since + MAX_LAG_HOLD,
        })
    }

    /// Call it when there is nothing more to do.
    pub(super) fn set_deadline_timer(&mut self, context: &mut Context<Self>) {
        if self.deadlines.lag_reported_until.take_if(|until| *until <= self.horizon).is_some() {
            self.deadlines.lag.clear();
        }
        let next = self.hold_end().or(self.world.borrow().next_deadline());
        let wake_at =
            next.into_iter().chain(self.deadlines.lag_reported_until).chain(self.keeping_due()).min();
        if self.deadlines.timer.as_ref().map(|timer| timer.at) == wake_at {
            return;
        }
        if let Some(timer) = self.deadlines.timer.take() {
            context.cancel_future(timer.handle);
        }
        self.deadlines.timer = wake_at.map(|at| {
            let handle = context.run_later(self.clock.site.until(at).min(MAX_SLEEP), |actor, context| {
                actor.deadlines.timer = None;
                actor.inbox.push(Work::Wake);
                actor.work(context);
            });
            Timer { at, handle }
        });
    }
}
