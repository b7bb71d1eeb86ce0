//! The node actor, which stands between drivers, entity actors and the coordinator.
//!
//! Each submodule adds one concern to [`NodeActor`].

mod commands;
mod device_sets;
mod devices;
mod entities;
mod handle;
mod links;
mod sequencer;
mod silence;
mod software;
mod status;

use std::sync::Arc;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, Handler, WrapFuture};
use commands::UnroutedCommands;
use devices::DeviceWatch;
use entities::HostedEntity;
pub use handle::Node;
use links::Link;
use protocol::Name;
use sequencer::Sequencer;
use silence::SilenceWatch;
use slotmap::SlotMap;
pub use status::{BoundModel, Inspector, LinkStatus, NodeStatus, SurveyedDevice};
use text::Throttle;
use tokio::sync::watch;
use transport::channel::UpdateSender;

use crate::binding::Bindings;
use crate::entity::{EntityEvent, EntityKey};
use crate::state_file::NodeStateFile;
use crate::{HashMap, HashSet};

/// What a node has handled since its process started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NodeCounters {
    /// Reports that drivers gave.
    pub reports: u64,
    /// Messages that were dropped because they came too fast.
    pub dropped: u64,
    /// Messages and single properties that could not be read.
    pub malformed: u64,
    /// Commands that were confirmed.
    pub commands_done: u64,
    /// Commands that a newer one replaced while they waited.
    pub commands_superseded: u64,
    /// Commands that waited too long.
    pub commands_expired: u64,
    /// Commands that were refused or given up.
    pub commands_failed: u64,
}

/// Passes drivers' events to entity actors and their changes to the coordinator, and commands the other way.
struct NodeActor {
    bindings: Arc<Bindings>,
    links: Vec<Link>,
    drivers_started: u64,
    entities: SlotMap<EntityKey, HostedEntity>,
    entity_keys: HashMap<Name, EntityKey>,
    sequencer: Sequencer,
    updates: UpdateSender,
    /// Whether a future waits for room in `updates`.
    is_sending: bool,
    last_batch_length: usize,
    /// A task writes it to disk whenever it changes.
    state_file: watch::Sender<NodeStateFile>,
    /// Whether every link has listed its devices, and the coordinator has been sent the list of entities.
    has_listed_entities: bool,
    /// Whether the coordinator has been told that start-up is over.
    has_settled: bool,
    /// Whether the process is stopping, so that no more reports are taken.
    is_draining: bool,
    unrouted: UnroutedCommands,
    /// How many commands the entity actors have.
    unfinished_commands: usize,
    /// Discovery's warnings that hold now, and so have been logged.
    discovery_warnings: HashSet<String>,
    counters: NodeCounters,
    throttle: Throttle,
    silence: SilenceWatch,
    device_watch: DeviceWatch,
    /// How many reports were not live. Start-up is over when this stops rising.
    non_live_reports: u64,
}

impl Actor for NodeActor {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.send_updates(context);
    }
}

impl Handler<EntityEvent> for NodeActor {
    type Result = ();

    fn handle(&mut self, event: EntityEvent, context: &mut Context<Self>) {
        match event {
            EntityEvent::Changes { sequence, changes } => self.sequencer.add_changes(sequence, changes),
            EntityEvent::Touched { sequence, entity } => self.sequencer.add_touch(sequence, entity),
            EntityEvent::Malformed { entity, reason } => {
                self.count_malformed(&self.display_name(&entity), &reason)
            }
            EntityEvent::CommandFinished(finished) => {
                self.unfinished_commands -= 1;
                self.send_receipt(finished);
            }
        }
        self.send_updates(context);
    }
}

impl NodeActor {
    fn new(
        name: Name,
        bindings: Arc<Bindings>,
        updates: UpdateSender,
        state_file: watch::Sender<NodeStateFile>,
    ) -> Self {
        Self {
            links: Vec::new(),
            drivers_started: 0,
            entities: SlotMap::default(),
            entity_keys: HashMap::default(),
            sequencer: Sequencer::new(name),
            is_sending: false,
            last_batch_length: 0,
            has_listed_entities: false,
            has_settled: false,
            is_draining: false,
            unrouted: UnroutedCommands::default(),
            unfinished_commands: 0,
            discovery_warnings: HashSet::default(),
            counters: NodeCounters::default(),
            throttle: Throttle::default(),
            silence: SilenceWatch::default(),
            device_watch: DeviceWatch::default(),
            non_live_reports: 0,
            bindings,
            updates,
            state_file,
        }
    }

    /// Sends the updates that are ready once the channel has room.
    ///
    /// The context polls the future after it has emptied the mailbox, so all answers so far go as one batch.
    fn send_updates(&mut self, context: &mut Context<Self>) {
        if self.is_sending || !self.sequencer.has_ready() {
            return;
        }
        self.is_sending = true;
        context.spawn(self.updates.clone().reserve_owned().into_actor(self).map(|room, node, _| {
            node.is_sending = false;
            let batch = node.sequencer.take_ready();
            // The channel closes only when the process stops.
            if let Some(room) = room.ok().filter(|_| !batch.is_empty()) {
                node.last_batch_length = batch.len();
                room.send(batch);
            }
        }));
    }

    /// Counts the updates that the coordinator has not taken yet.
    fn waiting_updates(&self) -> usize {
        self.sequencer.len() + if self.updates.capacity() == 0 { self.last_batch_length } else { 0 }
    }
}
