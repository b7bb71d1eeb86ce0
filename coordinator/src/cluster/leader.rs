//! A term as the active coordinator.

use std::time::Duration;

use protocol::cluster::{Beat, FromNode, HEARTBEAT, Hub, Inbox, Nats, Topic};
use protocol::counted;
use protocol::link::{self, Downward, Sender, Upward};
use tokio::sync::mpsc;
use tokio::time::{Instant, MissedTickBehavior};
use tracing::info;

use super::standby::Term;
use super::writer::{LogJournal, Logged, Writer};
use super::{LogError, Member};
use crate::monitor::Monitor;
use crate::{Coordinator, Setup};

/// On a clean stop, how long the log gets for what is left.
const LAST_WRITES: Duration = Duration::from_secs(2);

/// Gives why it was deposed, or `None` if it was stopped.
pub(super) async fn lead(member: &mut Member, term: Term) -> Result<Option<String>, LogError> {
    let Term { log, lease, epoch, past, wish, time } = term;
    let Member { nats, settings, retention, holder, monitor, wishes, stop } = member;
    let mut from_nodes: Inbox<FromNode> = nats.listen(Topic::FromNodes).await.map_err(LogError::Unusable)?;
    let mut beats: Inbox<Beat> = nats.listen(Topic::Beat).await.map_err(LogError::Unusable)?;
    let mut hub = Hub::new(
        epoch,
        past.books.cursors.clone().into_iter(),
        settings.input_expiry,
        settings.node_timeout,
        Instant::now(),
    );
    hub.set_nodes(wish.nodes.clone());
    hub.set_program(super::edition(past.world().program().sources()));

    let ((jobs, queued), (logged, mut news)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
    let mut writer = actix::spawn(
        Writer { log, epoch: epoch.number, last: epoch.number, retention: *retention, logged }.run(queued),
    );
    let (node_end, coordinator_end) = link::in_process();
    let rules = wish.program.rule_names().len();
    let setup = Setup {
        past,
        program: wish.program,
        nodes: wish.nodes,
        updates: coordinator_end.updates,
        journal: Box::new(LogJournal::new(jobs)),
        monitor: monitor.clone(),
    };
    let coordinator = Coordinator::start_at(setup, time);
    info!("active in epoch {}, running {}", epoch.number, counted(rules, "rule", "rules"));

    let mut holding = std::pin::pin!(lease.hold());
    let mut heartbeat = tokio::time::interval(HEARTBEAT);
    heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let deposed = loop {
        tokio::select! {
            message = from_nodes.next() => {
                let waiting = std::iter::from_fn(|| from_nodes.ready()).take(64);
                [message].into_iter().chain(waiting).for_each(|message| hub.hear(message, Instant::now()));
            }
            Some(logged) = news.recv() => release(&mut hub, monitor, logged),
            _ = heartbeat.tick() => {
                let beat = hub.beat(holder, coordinator.now(), Instant::now());
                nats.send(Topic::Beat, &beat).await;
                if let Some(active) = &mut monitor.write().active {
                    (active.nodes, active.waiting) = (beat.nodes, node_end.updates.waiting());
                }
            }
            beat = beats.next() => {
                if beat.epoch > epoch {
                    break Some(format!("{} has taken over", protocol::printable(&beat.holder)));
                } else if beat.epoch == epoch {
                    hub.count_silence(&beat, Instant::now());
                }
            }
            Ok(()) = wishes.changed() => {
                let wish = wishes.borrow_and_update().clone();
                let rules = wish.program.rule_names().len();
                hub.set_nodes(wish.nodes.clone());
                coordinator.reload(wish.program, wish.nodes).await;
                info!("reloaded: {}", counted(rules, "rule", "rules"));
            }
            ended = &mut writer => break Some(ended.ok().and_then(Result::err).unwrap_or_else(|| "its log writer has stopped".into())),
            () = &mut holding => break Some("another has the lease".into()),
            _ = stop.changed() => break None,
        }
        pass_on(&mut hub, nats, &node_end.updates).await;
    };
    if deposed.is_some() {
        writer.abort();
    }
    coordinator.stop().await;
    if deposed.is_none() {
        let _ = tokio::time::timeout(LAST_WRITES, &mut writer).await;
        std::iter::from_fn(|| news.try_recv().ok()).for_each(|logged| release(&mut hub, monitor, logged));
        pass_on(&mut hub, nats, &node_end.updates).await;
    }
    lease.release().await;
    Ok(deposed)
}

fn release(hub: &mut Hub, monitor: &Monitor, logged: Logged) {
    monitor.write().timeline.release(Downward::ids(logged.commands.iter().map(|(command, _)| command)));
    logged.program.into_iter().for_each(|program| hub.set_program(program));
    logged.cursors.into_iter().for_each(|(node, cursor)| hub.logged(&node, cursor));
    logged.commands.into_iter().for_each(|(command, given)| hub.command(command, given));
}

async fn pass_on(hub: &mut Hub, nats: &Nats, coordinator: &Sender<Upward>) {
    hub.updates.drain(..).for_each(|upward| coordinator.send(upward));
    for (node, message) in hub.outgoing(Instant::now()) {
        nats.send(Topic::ToNode(&node), &message).await;
    }
}
