//! A round: wake the rule actors, join their partial stores, dispatch the actions, and tick again.

use lang::engine::Contribution;
use lang::{Action, Tick};
use protocol::{Command, CommandId, Input, Millis};
use tracing::field::Empty;
use tracing::{Span, debug_span, warn};
use transport::spans;

use super::{CoordinatorActor, Phase};
use crate::handle::{ManualReply, ManualRound};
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
    /// Whoever asked for the round.
    reply: Option<ManualReply>,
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
        self.open_round(at, input, cause, None);
    }

    /// A person's input is refused whole if it does not fit, and they are told.
    pub(super) fn begin_manual_round(&mut self, input: Input, reply: ManualReply) {
        let begun = self.world.borrow_mut().begin(self.horizon, Some(&input));
        match begun {
            Ok(()) => self.open_round(self.horizon, Some(input), &Span::none(), Some(reply)),
            Err(error) => drop(reply.round.send(Err(error))),
        }
    }

    /// The store has taken `input`.
    fn open_round(&mut self, at: Millis, input: Option<Input>, cause: &Span, reply: Option<ManualReply>) {
        self.monitor.write().begin_round(self.state.unix_ms(at), input.as_ref());
        self.monitor.write().note_computed(self.state.unix_ms(at), &self.world.borrow());
        self.begin_tick(OpenRound {
            input,
            ticks: Vec::new(),
            next_command: self.state.next_command,
            span: debug_span!(parent: cause, "round", at),
            tick_span: Span::none(),
            missing_replies: 0,
            reply,
        });
    }

    fn begin_tick(&mut self, mut round: OpenRound) {
        // Every tick but the last has actions, so `ticks` has all the earlier ones.
        round.tick_span = debug_span!(parent: &round.span, "tick", number = round.ticks.len() as u32 + 1);
        round.missing_replies = self.wake_concerned_rules(&round.tick_span);
        self.end_tick_or_wait(round);
    }

    /// Says how many replies will come.
    fn wake_concerned_rules(&self, tick: &Span) -> usize {
        let concerned = self.world.borrow().concerned_rules();
        concerned.iter().for_each(|rule| self.rules[*rule].do_send(Evaluate { tick: tick.clone() }));
        concerned.len()
    }

    fn end_learning_or_wait(&mut self, missing_replies: usize) {
        if missing_replies > 0 {
            self.phase = Phase::Learning { missing_replies };
        } else {
            self.world.borrow_mut().finish_learning();
        }
    }

    pub(super) fn gather_contribution(&mut self, contribution: Contribution) {
        match std::mem::replace(&mut self.phase, Phase::BetweenRounds) {
            Phase::Ticking(mut round) => {
                self.world.borrow_mut().gather(contribution);
                round.missing_replies -= 1;
                self.end_tick_or_wait(round);
            }
            Phase::Learning { missing_replies } => {
                self.world.borrow_mut().gather(contribution);
                self.end_learning_or_wait(missing_replies - 1);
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
        self.monitor.write().note_computed(unix_ms, &self.world.borrow());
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
            let manual =
                round.reply.map(|reply| (reply, ManualRound { first_command, ticks: round.ticks.clone() }));
            self.record(Record::Round { at, input: round.input, first_command, ticks: Some(round.ticks) });
            if let Some((reply, round)) = manual {
                self.edit_documents((reply.edits)(&round), reply.stored);
                let _ = reply.round.send(Ok(round));
            }
            if self.world.borrow().is_learning() {
                self.end_learning_or_wait(self.wake_concerned_rules(&Span::none()));
            }
        } else {
            self.begin_tick(round);
        }
    }
}
