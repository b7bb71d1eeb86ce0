//! One actor for each rule. It owns the rule's groups and waits. In a tick it reads the coordinator's store, while
//! the coordinator waits, and replies with its partial store.

use std::cell::RefCell;
use std::rc::Rc;

use actix::{Actor, Context, Handler, Message, Recipient};
use lang::engine::{Contribution, Evaluator, RunningWait, World};
use protocol::Name;
use tracing::{Span, debug_span};

use crate::monitor::Firings;

/// Evaluates one rule. It stops when the coordinator drops its address.
pub(crate) struct RuleActor {
    pub name: Name,
    pub evaluator: Evaluator,
    pub firings: Rc<RefCell<Firings>>,
    pub world: Rc<RefCell<World>>,
    pub coordinator: Recipient<RuleReply>,
}

/// Asks for the rule's part in the current tick.
pub(crate) struct Evaluate {
    pub tick: Span,
}

/// Asks for the rule's running waits, for a snapshot.
pub(crate) struct ListWaits;

pub(crate) enum RuleReply {
    Contribution(Contribution),
    Waits(Vec<RunningWait>),
}

impl Message for Evaluate {
    type Result = ();
}

impl Message for ListWaits {
    type Result = ();
}

impl Message for RuleReply {
    type Result = ();
}

impl Actor for RuleActor {
    type Context = Context<Self>;
}

impl Handler<Evaluate> for RuleActor {
    type Result = ();

    fn handle(&mut self, Evaluate { tick }: Evaluate, _: &mut Context<Self>) {
        let span = debug_span!(parent: &tick, "rule", rule = %self.name, fired = tracing::field::Empty);
        let world = self.world.borrow();
        let contribution = self.evaluator.evaluate(&world);
        let fired = contribution.has_fired();
        span.record("fired", fired);
        if fired {
            self.firings.borrow_mut().count(world.time());
        }
        self.coordinator.do_send(RuleReply::Contribution(contribution));
    }
}

impl Handler<ListWaits> for RuleActor {
    type Result = ();

    fn handle(&mut self, _: ListWaits, _: &mut Context<Self>) {
        self.coordinator.do_send(RuleReply::Waits(self.evaluator.waits(&self.world.borrow())));
    }
}
