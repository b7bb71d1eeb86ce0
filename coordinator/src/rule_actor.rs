//! One actor for each rule. It owns the rule's groups and waits, reads the
//! coordinator's stores while the coordinator waits, and answers with a partial store.

use std::cell::RefCell;
use std::rc::Rc;

use actix::{Actor, ActorContext, Context, Handler, Message};
use lang::engine::{Contribution, Evaluator, RunningWait, World};
use protocol::Name;
use tracing::{Span, debug_span};
use transport::Mailbox;

use crate::monitor::Firings;

pub(crate) struct RuleActor {
    pub name: Name,
    pub evaluator: Evaluator,
    pub firings: Rc<RefCell<Firings>>,
    pub world: Rc<RefCell<World>>,
    pub coordinator: Mailbox<Answer>,
}

pub(crate) enum Question {
    /// With the tick's span.
    Evaluate(Span),
    ListWaits,
    Retire,
}

pub(crate) enum Answer {
    Evaluated(Contribution),
    Waits(Vec<RunningWait>),
}

impl Message for Question {
    type Result = ();
}

impl Message for Answer {
    type Result = ();
}

impl Actor for RuleActor {
    type Context = Context<Self>;
}

impl Handler<Question> for RuleActor {
    type Result = ();

    fn handle(&mut self, question: Question, context: &mut Context<Self>) {
        let answer = match question {
            Question::Evaluate(tick) => {
                let span =
                    debug_span!(parent: &tick, "rule", rule = %self.name, fired = tracing::field::Empty);
                let contribution = self.evaluator.evaluate(&self.world.borrow());
                let fired = contribution.partial_store().is_some_and(|store| !store.is_empty());
                span.record("fired", fired);
                if fired {
                    self.firings.borrow_mut().count(self.world.borrow().time());
                }
                Answer::Evaluated(contribution)
            }
            Question::ListWaits => Answer::Waits(self.evaluator.waits(&self.world.borrow())),
            Question::Retire => return context.stop(),
        };
        self.coordinator.send(answer);
    }
}
