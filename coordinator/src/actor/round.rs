//! A round: wake the rule actors, join their answers, dispatch, and tick again.

use actix::{Context, Handler};
use lang::Action;
use lang::engine::WorldSnapshot;
use protocol::{Command, Input, Millis};
use tracing::field::Empty;
use tracing::{Span, debug_span, warn};
use transport::end_span;

use super::CoordinatorActor;
use super::agenda::Purpose;
use crate::Record;
use crate::announce::{announce, announce_violations};
use crate::rule_actor::{Answer, Question};

pub(super) enum Phase {
    Between,
    Ticking {
        round: Span,
        tick: Span,
        number: u32,
        missing: usize,
    },
    /// The rule actors are listing their waits.
    Imaging {
        image: WorldSnapshot,
        purpose: Purpose,
        missing: usize,
    },
    Stopped,
}

impl CoordinatorActor {
    pub(super) fn begin_round(&mut self, at: Millis, mut input: Option<Input>, cause: &Span) {
        let mut world = self.world.borrow_mut();
        if let Err(error) = world.begin(at, input.as_ref()) {
            self.monitor.write().totals.unfit += 1;
            // Around a reload, a node may still speak of the previous program.
            if self.throttle.allows("", "unfit input") {
                warn!("part of an input does not fit the program and was dropped: {error}");
            }
            input = input.map(|input| world.valid_parts(input));
            if world.begin(at, input.as_ref()).is_err() {
                return;
            }
        }
        drop(world);
        self.monitor.write().begin_round(self.books.wall_time(at), input.as_ref());
        self.record(Record::Round { at, input, first_command: self.books.next_command() });
        self.tick(debug_span!(parent: cause, "round", at), 1);
    }

    fn tick(&mut self, round: Span, number: u32) {
        let tick = debug_span!(parent: &round, "tick", number);
        let concerned = self.world.borrow().concerned_rules();
        for rule in &concerned {
            self.rules[*rule].send(Question::Evaluate(tick.clone()));
        }
        if concerned.is_empty() {
            self.conclude(round, tick, number);
        } else {
            self.phase = Phase::Ticking { round, tick, number, missing: concerned.len() };
        }
    }

    fn conclude(&mut self, round: Span, tick: Span, number: u32) {
        let join = debug_span!(parent: &tick, "join");
        let result = self.world.borrow_mut().conclude();
        drop(join);
        tick.in_scope(|| announce(&result, &self.world.borrow(), &mut self.throttle));
        // Nothing else is recorded or committed during a round.
        if let Some(Record::Round { input, .. }) = self.records.last() {
            self.monitor.write().tick(&result, input.as_ref(), &self.books, &round);
        }
        if !result.violations.is_empty() {
            tick.in_scope(|| {
                announce_violations(&result.violations, &self.world.borrow(), &mut self.violations_told)
            });
        }
        let ends_round = result.ends_round();
        for action in result.actions {
            let id = self.books.issue(result.at, &action);
            let span = debug_span!(parent: &tick, "dispatch", rule = %action.rule, entity = %action.entity, action = %action.action, outcome = Empty, otel.status_description = Empty);
            let Action { entity, action, arguments, .. } = action;
            self.dispatch(Command { id, entity, action, arguments, age: 0 }, span);
        }
        end_span(&tick);
        if ends_round {
            end_span(&round);
        } else {
            self.tick(round, number + 1);
        }
    }

    /// Makes an image of the world for `purpose`, once the rule actors have given their waits.
    pub(super) fn take_image(&mut self, at: Millis, purpose: Purpose, context: &mut Context<Self>) {
        let image = WorldSnapshot { at, ..self.world.borrow().snapshot(Vec::new()) };
        self.rules.iter().for_each(|rule| rule.send(Question::ListWaits));
        match self.rules.len() {
            0 => self.use_image(image, purpose, context),
            missing => self.phase = Phase::Imaging { image, purpose, missing },
        }
    }
}

impl Handler<Answer> for CoordinatorActor {
    type Result = ();

    fn handle(&mut self, answer: Answer, context: &mut Context<Self>) {
        let missing = match (answer, &mut self.phase) {
            (Answer::Evaluated(contribution), Phase::Ticking { missing, .. }) => {
                self.world.borrow_mut().gather(contribution);
                missing
            }
            (Answer::Waits(waits), Phase::Imaging { image, missing, .. }) => {
                image.waits.extend(waits);
                missing
            }
            _ => return,
        };
        *missing -= 1;
        if *missing > 0 {
            return;
        }
        match std::mem::replace(&mut self.phase, Phase::Between) {
            Phase::Ticking { round, tick, number, .. } => self.conclude(round, tick, number),
            Phase::Imaging { image, purpose, .. } => self.use_image(image, purpose, context),
            Phase::Between | Phase::Stopped => {}
        }
        self.advance(context);
    }
}
