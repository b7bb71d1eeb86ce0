//! A round: wake the rule actors, join their partial stores, dispatch the actions, and tick again.

use lang::engine::Contribution;
use lang::{Action, Tick};
use protocol::{Command, CommandId, Input, Millis};
use tracing::field::Empty;
use tracing::{Span, debug_span, warn};
use transport::spans;

use super::{CoordinatorActor, Phase};
use crate::record::Record;
use crate::rule_actor::Evaluate;
use crate::tick_log::log_tick;

/// A round that has not ended. It becomes a record when it does.
pub(super) struct OpenRound {
    input: Option<Input>,
    /// The finished ticks in which something happened.
    ticks: Vec<Tick>,
    next_command: CommandId,
    span: Span,
    tick_span: Span,
    /// How many rule actors have yet to reply in this tick.
    missing_replies: usize,
}

impl CoordinatorActor {
    pub(super) fn begin_round(&mut self, at: Millis, mut input: Option<Input>, cause: &Span) {
        let mut world = self.world.borrow_mut();
        if let Err(error) = world.begin(at, input.as_ref()) {
            self.monitor.write().totals.invalid_inputs += 1;
            // Around a reload, a node may still speak of the previous program.
            if self.throttle.allows_kind("invalid input") {
                warn!("part of an input does not fit the program and was dropped: {error}");
            }
            input = input.map(|input| world.valid_parts(input));
            if world.begin(at, input.as_ref()).is_err() {
                return;
            }
        }
        drop(world);
        self.monitor.write().begin_round(self.state.unix_ms(at), input.as_ref());
        self.begin_tick(OpenRound {
            input,
            ticks: Vec::new(),
            next_command: self.state.next_command,
            span: debug_span!(parent: cause, "round", at),
            tick_span: Span::none(),
            missing_replies: 0,
        });
    }

    fn begin_tick(&mut self, mut round: OpenRound) {
        // Every tick but the last has actions, so `ticks` has all the earlier ones.
        round.tick_span = debug_span!(parent: &round.span, "tick", number = round.ticks.len() as u32 + 1);
        let concerned = self.world.borrow().concerned_rules();
        for rule in &concerned {
            self.rules[*rule].do_send(Evaluate { tick: round.tick_span.clone() });
        }
        round.missing_replies = concerned.len();
        self.end_tick_or_wait(round);
    }

    pub(super) fn gather_contribution(&mut self, contribution: Contribution) {
        match std::mem::replace(&mut self.phase, Phase::BetweenRounds) {
            Phase::Ticking(mut round) => {
                self.world.borrow_mut().gather(contribution);
                round.missing_replies -= 1;
                self.end_tick_or_wait(round);
            }
            other => self.phase = other,
        }
    }

    fn end_tick_or_wait(&mut self, mut round: OpenRound) {
        if round.missing_replies > 0 {
            self.phase = Phase::Ticking(round);
            return;
        }
        let join = debug_span!(parent: &round.tick_span, "join");
        let tick = self.world.borrow_mut().conclude();
        drop(join);
        round.tick_span.in_scope(|| log_tick(&tick, &self.world.borrow(), &mut self.throttle));
        let unix_ms = self.state.unix_ms(tick.at);
        self.monitor.write().note_tick(&tick, round.input.as_ref(), round.next_command, unix_ms, &round.span);
        for Action { rule, entity, action, arguments } in tick.actions.iter().cloned() {
            let span = debug_span!(parent: &round.tick_span, "dispatch", %rule, %entity, %action, outcome = Empty, otel.status_description = Empty);
            self.assign_or_dispatch(
                Command { id: round.next_command, entity, action, arguments, age: 0 },
                span,
            );
            round.next_command = round.next_command.wrapping_add(1);
        }
        spans::end(&round.tick_span);
        let (at, ends_round) = (tick.at, tick.ends_round());
        if !tick.is_quiet() {
            round.ticks.push(tick);
        }
        if ends_round {
            spans::end(&round.span);
            let first_command = self.state.next_command;
            self.record(Record::Round { at, input: round.input, first_command, ticks: Some(round.ticks) });
        } else {
            self.begin_tick(round);
        }
    }
}
