//! Commands on their way to entity actors, and receipts on their way back.

use std::collections::VecDeque;
use std::time::Duration;

use actix::{AsyncContext, Context, SpawnHandle, StreamHandler};
use hw::Ticket;
use protocol::{Command, Outcome, Update};
use slotmap::KeyData;
use text::printable;
use tokio::time::Instant;
use tracing::{Span, warn};
use transport::channel::CommandEnvelope;

use super::NodeActor;
use crate::entity::{EntityMessage, FinishedCommand};

/// Past this many that wait for their device to be listed, the oldest fails.
const MAX_UNROUTED: usize = 10_000;
/// Each check for expired ones goes through all of them, so checks are at least this far apart.
const MIN_CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Commands for entities that may yet be found behind a link that has not listed its devices.
#[derive(Default)]
pub(super) struct UnroutedCommands {
    queue: VecDeque<ReceivedCommand>,
    expiry_timer: Option<SpawnHandle>,
}

struct ReceivedCommand {
    command: Command,
    received_at: Instant,
    span: Span,
}

impl UnroutedCommands {
    pub(super) fn len(&self) -> usize {
        self.queue.len()
    }
}

impl StreamHandler<Vec<CommandEnvelope>> for NodeActor {
    fn handle(&mut self, batch: Vec<CommandEnvelope>, context: &mut Context<Self>) {
        let received_at = Instant::now();
        for CommandEnvelope { command, span, .. } in batch {
            self.route(ReceivedCommand { command, received_at, span });
        }
        self.expire_unrouted(context);
    }

    /// The coordinator stops first, and the node must still answer its own `Stop`.
    fn finished(&mut self, _: &mut Context<Self>) {}
}

impl NodeActor {
    fn route(&mut self, received: ReceivedCommand) {
        if let Some(key) = self.entity_keys.get(&received.command.entity) {
            let ReceivedCommand { command, received_at, span } = received;
            self.unfinished_commands += 1;
            return self.entities[*key].actor.do_send(EntityMessage::Command { command, received_at, span });
        }
        self.unrouted.queue.push_back(received);
        let limit = if self.has_listed_entities { 0 } else { MAX_UNROUTED };
        if self.unrouted.len() > limit
            && let Some(oldest) = self.unrouted.queue.pop_front()
        {
            self.give_up(oldest, Outcome::Failed("it has no device".into()));
        }
    }

    /// Call it when the entities have changed.
    pub(super) fn route_again(&mut self, context: &mut Context<Self>) {
        for received in std::mem::take(&mut self.unrouted.queue) {
            self.route(received);
        }
        self.expire_unrouted(context);
    }

    /// A command's link is not known yet, so it lives as long as any link that has yet to list its devices allows.
    pub(super) fn expire_unrouted(&mut self, context: &mut Context<Self>) {
        if let Some(timer) = self.unrouted.expiry_timer.take() {
            context.cancel_future(timer);
        }
        let unlisted = self.links.iter().filter(|link| link.devices.is_none());
        let (drivers, now): (Vec<_>, _) =
            (unlisted.map(|link| link.driver.clone()).collect(), Instant::now());
        let expiry = |received: &ReceivedCommand| {
            let mut by_link =
                drivers.iter().map(|driver| driver.expiry(received.received_at, received.command.age));
            by_link.try_fold(received.received_at, |latest, expiry| Some(latest.max(expiry?)))
        };
        for received in std::mem::take(&mut self.unrouted.queue) {
            if expiry(&received).is_some_and(|expiry| expiry <= now) {
                self.give_up(received, Outcome::Expired);
            } else {
                self.unrouted.queue.push_back(received);
            }
        }
        let next_check = self.unrouted.queue.iter().filter_map(expiry).min();
        self.unrouted.expiry_timer =
            next_check.map(|at| context.run_later((at - now).max(MIN_CHECK_INTERVAL), Self::expire_unrouted));
        self.send_updates(context);
    }

    fn give_up(&mut self, ReceivedCommand { command, span, .. }: ReceivedCommand, outcome: Outcome) {
        let Command { id, entity, action, .. } = command;
        self.send_receipt(FinishedCommand { id, entity, action, outcome, written: None, span });
    }

    /// Passes the end of a write to the entity actor that sent it.
    pub(super) fn end_write(&mut self, Ticket { owner, serial: command }: Ticket, outcome: hw::Outcome) {
        if let Some(entity) = self.entities.get(KeyData::from_ffi(owner).into()) {
            if outcome == hw::Outcome::Done && self.links[entity.link].confirms_by_report(&entity.attached.id)
            {
                self.device_watch.vitals_of(&entity.attached.id).note_write_done();
            }
            entity.actor.do_send(EntityMessage::Written { command, outcome });
        }
    }

    pub(super) fn send_receipt(
        &mut self,
        FinishedCommand { id, entity, action, outcome, written, span }: FinishedCommand,
    ) {
        if let Some(properties) = written {
            self.note_written(&entity, id, properties);
        }
        *match outcome {
            Outcome::Done => &mut self.counters.commands_done,
            Outcome::Superseded => &mut self.counters.commands_superseded,
            Outcome::Expired => &mut self.counters.commands_expired,
            Outcome::Failed(_) => &mut self.counters.commands_failed,
        } += 1;
        span.record("outcome", outcome.word()).record("otel.status_description", outcome.failure());
        if let Some(failure) = outcome.failure()
            && self.throttle.allows(outcome.word(), format_args!("{entity} {action}"))
        {
            let _in_trace = span.enter();
            warn!("{}: `{action}` was not carried out: {}", self.display_name(&entity), printable(failure));
        }
        self.sequencer.push(Update::Receipt(id, outcome));
    }
}
