//! Runs a node's end of the link over NATS, standing in for the coordinator's end in the process.

use std::cell::Cell;
use std::path::PathBuf;
use std::rc::Rc;

use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, MissedTickBehavior};
use tracing::{Span, info, warn};

use super::nats::random;
use super::outpost::NodeSession;
use super::receipts::{Receipt, ReceiptFile};
use super::wire::{Heartbeat, ToNode};
use super::{ClusterSettings, HEARTBEAT, Nats, Topic, UplinkEvent, UplinkStatus};
use crate::TraceParent;
use crate::channel::{CommandEnvelope, CoordinatorEnd, UpdateEnvelope};
use protocol::{Name, Update};
use text::{Throttle, printable};

pub struct Uplink {
    pub name: Name,
    pub settings: ClusterSettings,
    pub link: CoordinatorEnd,
    pub receipt_file: PathBuf,
    /// The checksum of the program that the node binds by.
    pub program: watch::Receiver<u32>,
    pub notices: mpsc::UnboundedSender<UplinkEvent>,
    /// `None` until it is connected.
    pub status: Rc<Cell<Option<UplinkStatus>>>,
}

struct CoordinatorState {
    outpost: NodeSession,
    receipts: ReceiptFile,
    throttle: Throttle,
}

impl Uplink {
    /// Takes the node's updates from the start, and sends them once `nats` is there. Ends when the node does.
    pub async fn run(mut self, mut nats: oneshot::Receiver<Nats>) -> Result<(), String> {
        let (receipts, inherited) = ReceiptFile::open(self.receipt_file.clone());
        let outpost = NodeSession::new(
            self.name.clone(),
            random(),
            *self.program.borrow(),
            self.settings.input_expiry,
            inherited,
            Instant::now(),
        );
        let mut books = CoordinatorState { outpost, receipts, throttle: Throttle::default() };

        let nats = loop {
            tokio::select! {
                nats = &mut nats => break nats.map_err(|_| "no connection was made")?,
                batch = self.link.updates.batch() => match batch {
                    Some(batch) => books.take(batch),
                    None => return Ok(()),
                },
            }
        };
        let mut beats = nats.listen::<Heartbeat>(Topic::Heartbeat).await?;
        let mut messages = nats.listen::<ToNode>(Topic::ToNode(&self.name)).await?;
        let mut heartbeat = tokio::time::interval(HEARTBEAT);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut followed = None;
        loop {
            let is_congested = books.outpost.is_congested(Instant::now());
            tokio::select! {
                batch = self.link.updates.batch(), if !is_congested => match batch {
                    Some(batch) => books.take(batch),
                    None => return Ok(()),
                },
                beat = beats.next() => {
                    books.outpost.hear_beat(&beat, Instant::now());
                    if books.outpost.epoch() == Some(beat.epoch) && followed.replace(beat.epoch) != Some(beat.epoch) {
                        info!("following the coordinator {} in epoch {}", printable(&beat.holder), beat.epoch.number);
                    }
                }
                message = messages.next() => {
                    for (command, trace) in books.outpost.hear(message, Instant::now()) {
                        self.link.commands.send(CommandEnvelope { node: None, command, span: trace.map_or_else(Span::none, TraceParent::into_span) });
                    }
                }
                _ = heartbeat.tick() => {
                    books.outpost.heartbeat();
                    if !books.outpost.hears_coordinator(Instant::now()) && followed.take().is_some() {
                        warn!("no coordinator can be heard; reports are kept until one is");
                    }
                }
            }
            books.outpost.program = *self.program.borrow();
            books.outpost.notices.drain(..).for_each(|notice| drop(self.notices.send(notice)));
            self.status.set(Some(books.outpost.status(Instant::now())));
            while let Some(message) = books.outpost.outgoing(Instant::now()) {
                nats.send(Topic::FromNodes, &message).await;
            }
        }
    }
}

impl CoordinatorState {
    fn take(&mut self, batch: Vec<UpdateEnvelope>) {
        let history = self.outpost.epoch().map_or(0, |epoch| epoch.history);
        let (new, now) = (receipts(history, batch.iter().map(|envelope| &envelope.update)), Instant::now());
        for UpdateEnvelope { update, span, .. } in batch {
            if self.outpost.push(update, TraceParent::of(&span), now) && self.throttle.allows("", "full") {
                warn!(
                    "too many reports are waiting for a coordinator; of the older half only the latest values are kept"
                );
            }
        }
        if !new.is_empty() {
            self.receipts.add(&new, || receipts(history, self.outpost.unlogged()));
        }
    }
}

fn receipts<'a>(history: u64, updates: impl Iterator<Item = &'a Update>) -> Vec<Receipt> {
    let receipt = |update: &Update| match update {
        Update::Receipt(command, outcome) => Some((history, *command, outcome.clone())),
        _ => None,
    };
    updates.filter_map(receipt).collect()
}
