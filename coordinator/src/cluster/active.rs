//! One epoch as the active coordinator. It joins the coordinator actor, the log's writer and the sessions with nodes.

use std::mem::take;
use std::rc::Rc;
use std::time::Duration;

use protocol::wire::{Heartbeat, NodeMessage};
use text::{counted, printable};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, MissedTickBehavior};
use tracing::{info, warn};
use transport::channel;
use transport::cluster::{CoordinatorSession, HEARTBEAT, LaterHistory, Nats, SiteSubject, Subscription};

use super::election::Election;
use super::error::{LogError, StepDown};
use super::follower::Follower;
use super::log::LogPosition;
use super::log_watch::{self, LogStatus};
use super::process::{CoordinatorProcess, program_sources};
use super::standby::Takeover;
use super::writer::{LogJournal, LogWriter, Logged};
use crate::actor::CoordinatorSetup;
use crate::monitor::Monitor;

/// On a clean stop, the log gets this long for what is left.
const FINAL_WRITE_TIME: Duration = Duration::from_secs(2);
/// So many messages from nodes can make one batch of updates.
const MAX_MESSAGES_PER_BATCH: usize = 64;

/// Gives why it stepped down, or `None` if it was told to stop. It leaves what it knows with `follower`.
pub(super) async fn run(
    process: &mut CoordinatorProcess,
    follower: &mut Follower,
    takeover: Takeover,
) -> Result<Option<StepDown>, LogError> {
    let Takeover { election: Election { log, mut keepalive, epoch }, replayer, config, site_time } = takeover;
    let CoordinatorProcess { connection, settings, retention, instance_id, monitor, desired, stop } = process;
    let nats = connection.nats();
    let mut from_nodes: Subscription<NodeMessage> = nats.listen(SiteSubject::FromNodes).await?;
    let mut heartbeats: Subscription<Heartbeat> = nats.listen(SiteSubject::Heartbeat).await?;
    let mut snapshot_requests: Subscription<()> = nats.listen(SiteSubject::SnapshotRequests).await?;
    let cursors = replayer.state.cursors.clone().into_iter();
    let mut session = CoordinatorSession::new(
        epoch,
        replayer.state.next_command,
        cursors,
        settings.input_expiry,
        settings.node_timeout,
        Instant::now(),
    );
    session.set_nodes(config.nodes.clone());
    session.set_program(program_sources(replayer.world().program().sources()));

    let (job_sender, jobs) = mpsc::unbounded_channel();
    let (logged_sender, mut logged) = mpsc::unbounded_channel();
    let (last_state_sender, mut last_state) = oneshot::channel();
    let status = Rc::new(LogStatus::default());
    let writer =
        LogWriter::new(log.clone(), epoch.number, status.clone(), *retention, monitor.clone(), logged_sender);
    let mut writer = actix::spawn(writer.run(jobs));
    let (node_end, coordinator_end) = channel::pair();
    let rules = config.program.rule_names().len();
    let setup = CoordinatorSetup {
        replayer,
        program: config.program,
        nodes: config.nodes,
        keep_absent: retention.absent,
        updates: coordinator_end.updates,
        journal: Box::new(LogJournal::new(job_sender, last_state_sender)),
        monitor: monitor.clone(),
    };
    let coordinator = setup.start_at(site_time);
    info!("active in epoch {}, running {}", epoch.number, counted(rules, "rule", "rules"));

    let mut log_replaced = std::pin::pin!(log_watch::watch(&log, &status, &coordinator));
    let mut heartbeat_timer = tokio::time::interval(HEARTBEAT);
    heartbeat_timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let step_down = loop {
        tokio::select! {
            first = from_nodes.next() => {
                let messages = [first].into_iter().chain(std::iter::from_fn(|| from_nodes.try_next()));
                messages.take(MAX_MESSAGES_PER_BATCH).for_each(|message| session.receive(message, Instant::now()));
                match session.later_history.take() {
                    // This coordinator may only have been deposed. If the log has gone back, its next election shows that.
                    Some((node, LaterHistory::Epoch(later))) => {
                        follower.note_position(LogPosition { log_id: later.log_id, sequence: later.number });
                        break Some(StepDown::BehindNode(node));
                    }
                    Some((node, LaterHistory::Commands)) => match log.clone().mark_as_gone_back(log.id).await {
                        Ok(()) => break Some(StepDown::BehindNode(node)),
                        Err(error) => warn!("the node {node} gets no commands until the log has a new id, but {error}"),
                    },
                    None => {}
                }
            }
            Ok(permit) = node_end.updates.reserve(), if !session.updates.is_empty() => {
                permit.send(take(&mut session.updates));
            }
            Some(logged) = logged.recv() => {
                if logged.needs_snapshot {
                    coordinator.store_snapshot();
                }
                pass_on_logged(logged, &mut session, monitor);
            }
            _ = heartbeat_timer.tick() => {
                let heartbeat = session.heartbeat(instance_id, coordinator.now(), Instant::now());
                keepalive.send(heartbeat.clone());
                if let Some(active) = &mut monitor.write().active {
                    (active.nodes, active.waiting_updates) = (heartbeat.nodes, session.updates.len());
                }
            }
            heartbeat = heartbeats.next() => {
                if heartbeat.epoch > epoch {
                    break Some(StepDown::TakenOver(printable(&heartbeat.coordinator)));
                } else if heartbeat.epoch == epoch {
                    session.check_timeouts(&heartbeat, Instant::now());
                }
            }
            () = snapshot_requests.next() => coordinator.store_snapshot(),
            Ok(()) = desired.changed() => {
                let config = desired.borrow_and_update().clone();
                let rules = config.program.rule_names().len();
                session.set_nodes(config.nodes.clone());
                coordinator.reload(config.program, config.nodes).await;
                info!("reloaded: {}", counted(rules, "rule", "rules"));
            }
            ended = &mut writer => break Some(ended.ok().and_then(Result::err).unwrap_or(StepDown::WriterStopped)),
            step_down = keepalive.lost() => break Some(step_down),
            step_down = &mut log_replaced => break Some(step_down),
            _ = stop.changed() => break None,
        }
        send_outgoing(&mut session, nats).await;
    };
    if step_down.is_some() {
        writer.abort();
    }
    coordinator.stop().await;
    if step_down.is_none() {
        let _ = tokio::time::timeout(FINAL_WRITE_TIME, &mut writer).await;
        while let Ok(logged) = logged.try_recv() {
            pass_on_logged(logged, &mut session, monitor);
        }
        send_outgoing(&mut session, nats).await;
    }
    keepalive.release().await;
    follower.note_position(LogPosition { log_id: epoch.log_id, sequence: status.last_sequence.get() });
    last_state.try_recv().into_iter().for_each(|snapshot| follower.hold(snapshot));
    Ok(step_down)
}

/// Lets nodes know what the log now has.
fn pass_on_logged(
    Logged { cursors, program, commands, .. }: Logged,
    session: &mut CoordinatorSession,
    monitor: &Monitor,
) {
    if let Some((first, last)) = commands.first().zip(commands.last()) {
        monitor.write().timeline.release(first.envelope.command.id..=last.envelope.command.id);
    }
    program.into_iter().for_each(|program| session.set_program(program));
    cursors.into_iter().for_each(|(node, cursor)| session.note_logged(&node, cursor));
    commands.into_iter().for_each(|command| session.send_command(command.envelope, command.committed_at));
}

async fn send_outgoing(session: &mut CoordinatorSession, nats: &Nats) {
    for (node, message) in session.outgoing(Instant::now()) {
        nats.send(SiteSubject::ToNode(&node), &message).await;
    }
}
