//! Commands on their way to entity actors, and receipts on their way back.

use protocol::link::Downward;
use protocol::{CommandId, Name, Outcome, Update, printable};
use tokio::time::Instant;
use tracing::{Span, warn};

use super::NodeActor;
use crate::entity::Order;

/// Past this many that wait for their device to be listed, the oldest fails.
const MOST_UNROUTED: usize = 10_000;

impl NodeActor {
    /// `came` is when the node got it.
    pub(super) fn route(&mut self, came: Instant, downward: Downward) {
        if let Some(number) = self.numbers.get(&downward.command.entity) {
            self.unfinished += 1;
            return self.entities[number].actor.do_send(Order::Perform(
                downward.command,
                came,
                downward.span,
            ));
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
