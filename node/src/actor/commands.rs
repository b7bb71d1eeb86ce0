//! Commands on their way to entity actors, and receipts on their way back.

use actix::{Addr, Context, Handler, Message};
use hw::Ticket;
use protocol::link::{Downward, Receiver};
use protocol::{CommandId, Name, Outcome, Update, printable};
use slotmap::KeyData;
use tokio::time::Instant;
use tracing::{Span, warn};

use super::NodeActor;
use crate::entity::Order;

/// Past this many that wait for their device to be listed, the oldest fails.
const MOST_UNROUTED: usize = 10_000;

/// The list comes back, to be used again.
struct Commands(Vec<Downward>);

impl Message for Commands {
    type Result = Vec<Downward>;
}

pub(super) async fn forward(mut commands: Receiver<Downward>, node: Addr<NodeActor>) {
    let mut batch = Vec::new();
    while commands.ready().await {
        commands.take_waiting(|waiting| batch.extend(waiting));
        let Ok(emptied) = node.send(Commands(batch)).await else { return };
        batch = emptied;
    }
}

impl Handler<Commands> for NodeActor {
    type Result = Vec<Downward>;

    fn handle(&mut self, Commands(mut commands): Commands, _: &mut Context<Self>) -> Vec<Downward> {
        self.read_ahead_for_commands(&commands);
        let now = Instant::now();
        commands.drain(..).for_each(|command| self.route(now, command));
        self.pass_on();
        commands
    }
}

impl NodeActor {
    /// `came` is when the node got it.
    fn route(&mut self, came: Instant, downward: Downward) {
        if let Some(number) = self.numbers.get(&downward.command.entity) {
            self.unfinished += 1;
            return self.entities[*number].actor.send(Order::Perform(downward.command, came, downward.span));
        }
        self.unrouted.push_back((came, downward));
        let patience = if self.is_counted { 0 } else { MOST_UNROUTED };
        while self.unrouted.len() > patience
            && let Some((_, Downward { command, span, .. })) = self.unrouted.pop_front()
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
        for (came, mut downward) in std::mem::take(&mut self.unrouted) {
            downward.command.age += (now - came).as_millis() as u64;
            self.route(now, downward);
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
            self.throttle.allows(&format!("command {entity} {action} {:?}", std::mem::discriminant(&outcome)))
        }) {
            let _in_trace = span.enter();
            warn!("{}: `{action}` was not carried out: {}", self.shown(entity), printable(trouble));
        }
        self.sequencer.push(Update::Receipt(command, outcome));
    }
}
