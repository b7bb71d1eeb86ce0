//! A term as the active coordinator.

use std::time::Duration;

use text::counted;
use tokio::sync::mpsc;
use tokio::time::{Instant, MissedTickBehavior};
use tracing::info;
use transport::channel::{self, CommandEnvelope, Sender, UpdateEnvelope};
use transport::cluster::{CoordinatorSession, FromNode, HEARTBEAT, Heartbeat, Nats, Subscription, Topic};

use super::standby::Term;
use super::writer::{LogJournal, Logged, Writer};
use super::{ClusterMember, LogError};
use crate::monitor::Monitor;
use crate::{Coordinator, CoordinatorSetup};

/// On a clean stop, how long the log gets for what is left.
const LAST_WRITES: Duration = Duration::from_secs(2);

/// Gives why it was deposed, or `None` if it was stopped.
pub(super) async fn lead(member: &mut ClusterMember, term: Term) -> Result<Option<String>, LogError> {
    let Term { log, lease, epoch, past: replayer, wish, time } = term;
    let ClusterMember { nats, settings, retention, holder, monitor, desired, stop } = member;
    let mut from_nodes: Subscription<FromNode> =
        nats.listen(Topic::FromNodes).await.map_err(LogError::Unusable)?;
    let mut beats: Subscription<Heartbeat> =
        nats.listen(Topic::Heartbeat).await.map_err(LogError::Unusable)?;
    let mut hub = CoordinatorSession::new(
        epoch,
        replayer.books.cursors.clone().into_iter(),
        settings.input_expiry,
        settings.node_timeout,
        Instant::now(),
    );
    hub.set_nodes(wish.nodes.clone());
    hub.set_program(super::program_sources(replayer.world().program().sources()));

    let ((jobs, queued), (logged, mut news)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
    let mut writer = actix::spawn(
        Writer { log, epoch: epoch.number, last: epoch.number, retention: *retention, logged }.run(queued),
    );
    let (node_end, coordinator_end) = channel::in_process();
    let rules = wish.program.rule_names().len();
    let setup = CoordinatorSetup {
        replayer,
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
                nats.send(Topic::Heartbeat, &beat).await;
                if let Some(active) = &mut monitor.write().active {
                    (active.nodes, active.waiting) = (beat.nodes, node_end.updates.waiting());
                }
            }
            beat = beats.next() => {
                if beat.epoch > epoch {
                    break Some(format!("{} has taken over", text::printable(&beat.holder)));
                } else if beat.epoch == epoch {
                    hub.count_silence(&beat, Instant::now());
                }
            }
            Ok(()) = desired.changed() => {
                let wish = desired.borrow_and_update().clone();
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

fn release(hub: &mut CoordinatorSession, monitor: &Monitor, logged: Logged) {
    monitor
        .write()
        .timeline
        .release(CommandEnvelope::ids(logged.commands.iter().map(|(command, _)| command)));
    logged.program.into_iter().for_each(|program| hub.set_program(program));
    logged.cursors.into_iter().for_each(|(node, cursor)| hub.logged(&node, cursor));
    logged.commands.into_iter().for_each(|(command, given)| hub.command(command, given));
}

async fn pass_on(hub: &mut CoordinatorSession, nats: &Nats, coordinator: &Sender<UpdateEnvelope>) {
    hub.updates.drain(..).for_each(|envelope| coordinator.send(envelope));
    for (node, message) in hub.outgoing(Instant::now()) {
        nats.send(Topic::ToNode(&node), &message).await;
    }
}
