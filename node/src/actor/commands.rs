//! Commands on their way to entity actors, and receipts on their way back.

use actix::{Addr, Context, Handler, Message};
use hw::Ticket;
use protocol::{CommandId, Name, Outcome, Update};
use slotmap::KeyData;
use text::printable;
use tokio::time::Instant;
use tracing::{Span, warn};
use transport::channel::{CommandEnvelope, Receiver};

use super::NodeActor;
use crate::entity::Order;

/// Replayer this many that wait for their device to be listed, the oldest fails.
const MOST_UNROUTED: usize = 10_000;

/// The list comes back, to be used again.
struct Commands(Vec<CommandEnvelope>);

impl Message for Commands {
    type Result = Vec<CommandEnvelope>;
}

pub(super) async fn forward(mut commands: Receiver<CommandEnvelope>, node: Addr<NodeActor>) {
    let mut batch = Vec::new();
    while commands.ready().await {
        commands.take_waiting(|waiting| batch.extend(waiting));
        let Ok(emptied) = node.send(Commands(batch)).await else { return };
        batch = emptied;
    }
}

impl Handler<Commands> for NodeActor {
    type Result = Vec<CommandEnvelope>;

    fn handle(&mut self, Commands(mut commands): Commands, _: &mut Context<Self>) -> Vec<CommandEnvelope> {
        self.read_ahead_for_commands(&commands);
        let now = Instant::now();
        commands.drain(..).for_each(|command| self.route(now, command));
        self.pass_on();
        commands
    }
}

impl NodeActor {
    /// `came` is when the node got it.
    fn route(&mut self, came: Instant, envelope: CommandEnvelope) {
        if let Some(number) = self.numbers.get(&envelope.command.entity) {
            self.unfinished += 1;
            return self.entities[*number].actor.send(Order::Perform(envelope.command, came, envelope.span));
        }
        self.unrouted.push_back((came, envelope));
        let patience = if self.is_counted { 0 } else { MOST_UNROUTED };
        while self.unrouted.len() > patience
            && let Some((_, CommandEnvelope { command, span, .. })) = self.unrouted.pop_front()
        {
            self.finish(
                &command.entity,
                &command.action,
                command.id,
                Outcome::Failed("it has no device".into()),
                &span,
            );
        }
    }

    pub(super) fn route_again(&mut self) {
        let now = Instant::now();
        for (came, mut envelope) in std::mem::take(&mut self.unrouted) {
            envelope.command.age += (now - came).as_millis() as u64;
            self.route(now, envelope);
        }
    }

    pub(super) fn written(&mut self, Ticket { owner, serial: command }: Ticket, outcome: hw::Outcome) {
        if let Some(hosted) = self.entities.get(KeyData::from_ffi(owner).into()) {
            hosted.actor.send(Order::Written(command, outcome));
        }
    }

    pub(super) fn finish(
        &mut self,
        entity: &Name,
        action: &Name,
        command: CommandId,
        outcome: Outcome,
        span: &Span,
    ) {
        let (count, trouble) = match &outcome {
            Outcome::Done => (&mut self.counts.commands_done, None),
            Outcome::Superseded => (&mut self.counts.commands_superseded, None),
            Outcome::Expired => {
                (&mut self.counts.commands_expired, Some("it expired before it could be sent"))
            }
            Outcome::Failed(reason) => (&mut self.counts.commands_failed, Some(reason.as_str())),
        };
        *count += 1;
        span.record("outcome", outcome.word()).record("otel.status_description", trouble);
        if let Some(trouble) = trouble.filter(|_| {
            self.throttle
                .allows("", &format!("command {entity} {action} {:?}", std::mem::discriminant(&outcome)))
        }) {
            let _in_trace = span.enter();
            warn!("{}: `{action}` was not carried out: {}", self.shown(entity), printable(trouble));
        }
        self.sequencer.push(Update::Receipt(command, outcome));
    }
}
