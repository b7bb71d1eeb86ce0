//! Runs a node's session over NATS. Within the node's process it holds the coordinator's ends of the channels.

use std::cell::Cell;
use std::path::PathBuf;
use std::rc::Rc;

use protocol::wire::{CoordinatorMessage, Heartbeat, TracedCommand};
use protocol::{Name, Update, stored};
use text::{Throttle, printable};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, MissedTickBehavior};
use tracing::{info, warn};

use super::HEARTBEAT;
use super::nats::{Nats, NatsError, Received, SiteSubject, random};
use super::node_session::{NodeSession, UplinkEvent, UplinkStatus};
use super::receipt_file::ReceiptFile;
use super::settings::ClusterSettings;
use crate::channel::{CommandEnvelope, CoordinatorEnd, UpdateEnvelope};
use crate::spans;

/// A node's connection to whichever coordinator is active.
pub struct Uplink {
    /// The node's name.
    pub name: Name,
    /// The site's `[cluster]` table.
    pub settings: ClusterSettings,
    /// The channels from and to the node actor.
    pub channels: CoordinatorEnd,
    /// Where to keep the receipts that the log may not have yet.
    pub receipt_file: PathBuf,
    /// The checksum of the program that the node's bindings are for.
    pub bound_program: watch::Receiver<u32>,
    /// Tells the node's process what it must act on.
    pub events: mpsc::UnboundedSender<UplinkEvent>,
    /// The uplink keeps it current. It is `None` until NATS is connected.
    pub status: Rc<Cell<Option<UplinkStatus>>>,
}

/// A session whose receipts outlast the process.
struct DurableSession {
    session: NodeSession,
    receipt_file: ReceiptFile,
    throttle: Throttle,
}

impl Uplink {
    /// Takes the node's updates from the start, and sends them once `nats` is there. It ends when the node does.
    pub async fn run(mut self, mut nats: oneshot::Receiver<Nats>) -> Result<(), NatsError> {
        let (receipt_file, inherited) = ReceiptFile::open(self.receipt_file.clone());
        let session = NodeSession::new(
            self.name.clone(),
            random(),
            *self.bound_program.borrow(),
            self.settings.input_expiry,
            inherited,
            Instant::now(),
        );
        let mut durable = DurableSession { session, receipt_file, throttle: Throttle::default() };
        loop {
            tokio::select! {
                nats = &mut nats => return match nats {
                    Ok(nats) => self.exchange(&nats, durable).await,
                    Err(_) => Ok(()),
                },
                batch = self.channels.updates.recv() => match batch {
                    Some(batch) => durable.queue(batch),
                    None => return Ok(()),
                },
            }
        }
    }

    async fn exchange(mut self, nats: &Nats, mut durable: DurableSession) -> Result<(), NatsError> {
        let mut heartbeats = nats.listen::<Heartbeat>(SiteSubject::Heartbeat).await?;
        let mut messages = nats.listen::<CoordinatorMessage>(SiteSubject::ToNode(&self.name)).await?;
        let mut own_heartbeat = tokio::time::interval(HEARTBEAT);
        own_heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut logged_epoch = None;
        loop {
            let is_congested = durable.session.is_congested(Instant::now());
            tokio::select! {
                batch = self.channels.updates.recv(), if !is_congested => match batch {
                    Some(batch) => durable.queue(batch),
                    None => return Ok(()),
                },
                Received { message: heartbeat, sender_reads, .. } = heartbeats.receive() => {
                    durable.session.receive_heartbeat(&heartbeat, sender_reads, Instant::now());
                    let Heartbeat { epoch, coordinator, .. } = heartbeat;
                    if durable.session.epoch() == Some(epoch) && logged_epoch.replace(epoch) != Some(epoch) {
                        info!("following the coordinator {} in epoch {}", printable(&coordinator), epoch.number);
                    }
                }
                message = messages.next() => self.deliver(durable.session.receive(message, Instant::now())),
                _ = own_heartbeat.tick() => {
                    durable.session.schedule_heartbeat();
                    if !durable.session.hears_coordinator(Instant::now()) && logged_epoch.take().is_some() {
                        warn!("no coordinator can be heard; reports are kept until one is");
                    }
                }
            }
            let session = &mut durable.session;
            session.bound_program = *self.bound_program.borrow();
            session.events.drain(..).for_each(|event| drop(self.events.send(event)));
            self.status.set(Some(session.status(Instant::now())));
            while let Some(message) = session.outgoing(Instant::now()) {
                nats.send_in_format(SiteSubject::FromNodes, session.wire_version(), &message).await;
            }
        }
    }

    fn deliver(&self, commands: Vec<TracedCommand>) {
        let envelope = |TracedCommand { command, trace }| CommandEnvelope {
            node: None,
            command: command.into(),
            span: spans::remote_child(trace),
        };
        if !commands.is_empty() {
            // The node is gone only when the process stops.
            let _ = self.channels.commands.send(commands.into_iter().map(envelope).collect());
        }
    }
}

impl DurableSession {
    fn queue(&mut self, batch: Vec<UpdateEnvelope>) {
        let log_id = self.session.epoch().map_or(0, |epoch| epoch.log_id);
        let (new, now) = (receipts(log_id, batch.iter().map(|envelope| &envelope.update)), Instant::now());
        for UpdateEnvelope { update, span, .. } in batch {
            let overflow = self.session.push(update, spans::trace_parent(&span), now);
            if overflow.is_some() && self.throttle.allows_kind("backlog full") {
                warn!(
                    "too many reports are waiting for a coordinator; of the older half only the latest values are kept"
                );
            }
        }
        if !new.is_empty() {
            self.receipt_file.add(&new, || receipts(log_id, self.session.unlogged()));
        }
    }
}

fn receipts<'a>(log_id: u64, updates: impl Iterator<Item = &'a Update>) -> Vec<stored::Receipt> {
    let receipt = |update: &Update| match update {
        Update::Receipt(command, outcome) => {
            Some(stored::Receipt { log_id, command: *command, outcome: outcome.clone().into() })
        }
        _ => None,
    };
    updates.filter_map(receipt).collect()
}
