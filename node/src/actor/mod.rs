//! The node actor, between drivers, entity actors and the coordinator.

mod commands;
mod links;
mod read_ahead;
mod roster;
mod sequencer;
mod silence;
mod software;
mod status;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message};
use links::Link;
use protocol::{HotMap, Name};
use roster::Hosted;
use sequencer::Sequencer;
use silence::Silence;
pub use silence::SilenceLimit;
use slotmap::SlotMap;
pub use status::{Inspector, LinkStatus, NodeStatus};
use text::Throttle;
use tokio::sync::{oneshot, watch};
use tokio::task::JoinHandle;
use tokio::time::Instant;
use transport::channel::{CommandEnvelope, NodeEnd, Sender, UpdateEnvelope};

use crate::entity::{Number, Order, Replied, Replies, Reply};
use crate::{Attributes, Bindings, HashSet, NodeStateFile};

/// What a node is to run.
pub struct NodeConfig {
    pub bindings: Arc<Bindings>,
    pub links: Vec<LinkSetup>,
}

pub struct LinkSetup {
    /// How messages call it: "zigbee2mqtt at mqtt://…". No two links share one.
    pub name: Name,
    pub attributes: Attributes,
    /// A command that cannot go out within this time expires.
    pub command_lifetime: Duration,
    /// A hash of the driver's settings. On a reload, a link with the same name and hash keeps its driver.
    pub settings_hash: u64,
    pub driver: Box<dyn hw::Driver + Send>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NodeCounters {
    pub reports: u64,
    /// Messages that a flood washed away.
    pub dropped: u64,
    /// Messages and single properties that could not be read.
    pub malformed: u64,
    pub commands_done: u64,
    pub commands_superseded: u64,
    pub commands_expired: u64,
    pub commands_failed: u64,
}

/// The handle of a running node.
pub struct Node {
    actor: Addr<NodeActor>,
    memory_writer: JoinHandle<()>,
}

impl Node {
    /// Starts it and its drivers on the current thread's arbiter. `memory` is kept at `node_state_file`.
    pub fn start(
        name: Name,
        plan: NodeConfig,
        link: NodeEnd,
        memory: NodeStateFile,
        node_state_file: PathBuf,
    ) -> Self {
        let NodeEnd { updates, commands } = link;
        let (memory, latest) = watch::channel(memory);
        let actor = NodeActor::create(|context| {
            let mut actor = NodeActor {
                name,
                bindings: plan.bindings.clone(),
                links: Vec::new(),
                links_started: 0,
                entities: SlotMap::default(),
                numbers: HotMap::default(),
                replies: Rc::new(Replies::new(context.address().recipient())),
                sequencer: Sequencer::default(),
                updates,
                memory,
                is_counted: false,
                is_draining: false,
                unrouted: VecDeque::new(),
                unfinished: 0,
                warnings: HashSet::default(),
                counts: NodeCounters::default(),
                throttle: Throttle::default(),
                silence: Silence::default(),
                learnt_reports: 0,
            };
            actor.follow(plan, context);
            actor.await_startup(context);
            actor
        });
        actix::spawn(commands::forward(commands, actor.clone()));
        Self { actor, memory_writer: NodeStateFile::keep(latest, node_state_file) }
    }

    /// Goes on with other bindings and links. Entities and drivers that stay are not disturbed.
    pub async fn reload(&self, plan: NodeConfig) {
        let _ = self.actor.send(Call::Follow(plan)).await;
    }

    /// Says again which entities are available, for a coordinator that may think otherwise.
    pub fn reannounce(&self) {
        self.actor.do_send(Call::Reannounce);
    }

    pub fn inspector(&self) -> Inspector {
        Inspector(self.actor.clone())
    }

    /// Takes no more reports, and says whether all that it has taken is passed on and all commands that can finish have.
    pub async fn drain(&self) -> bool {
        self.ask(Call::Drain).await.unwrap_or(true)
    }

    /// Stops the drivers and entity actors.
    pub async fn stop(self) -> NodeCounters {
        let counts = self.ask(Call::Stop).await.unwrap_or_default();
        let _ = self.memory_writer.await;
        counts
    }

    async fn ask<T>(&self, call: impl FnOnce(oneshot::Sender<T>) -> Call) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.actor.do_send(call(reply));
        answer.await.ok()
    }
}

struct NodeActor {
    name: Name,
    bindings: Arc<Bindings>,
    links: Vec<Link>,
    links_started: u64,
    entities: SlotMap<Number, Hosted>,
    numbers: HotMap<Name, Number>,
    replies: Rc<Replies>,
    sequencer: Sequencer,
    updates: Sender<UpdateEnvelope>,
    memory: watch::Sender<NodeStateFile>,
    /// Whether every link has listed its devices, and the census is sent.
    is_counted: bool,
    is_draining: bool,
    /// Commands for entities that may yet be found, each with when it came.
    unrouted: VecDeque<(Instant, CommandEnvelope)>,
    /// Commands that entity actors have.
    unfinished: usize,
    /// Those that hold now, and so have been said.
    warnings: HashSet<String>,
    counts: NodeCounters,
    throttle: Throttle,
    silence: Silence,
    /// Reports that were not live.
    learnt_reports: u64,
}

enum Call {
    Follow(NodeConfig),
    Reannounce,
    Drain(oneshot::Sender<bool>),
    Stop(oneshot::Sender<NodeCounters>),
}

impl Message for Call {
    type Result = ();
}

impl Actor for NodeActor {
    type Context = Context<Self>;

    fn started(&mut self, _: &mut Context<Self>) {
        self.pass_on();
    }
}

impl Handler<Call> for NodeActor {
    type Result = ();

    fn handle(&mut self, call: Call, context: &mut Context<Self>) {
        match call {
            Call::Follow(plan) => self.follow(plan, context),
            Call::Reannounce => {
                let numbers: Vec<Number> = self.entities.keys().collect();
                self.tell_reach(&numbers);
            }
            Call::Drain(reply) => {
                self.is_draining = true;
                let commands_can_finish =
                    self.unfinished > 0 && self.links.iter().any(|link| link.is_up == Some(true));
                let _ = reply
                    .send(self.sequencer.is_empty() && self.updates.waiting() == 0 && !commands_can_finish);
            }
            Call::Stop(reply) => {
                self.links.clear();
                self.entities.drain().for_each(|(_, hosted)| hosted.actor.send(Order::Retire));
                let _ = reply.send(self.counts);
                return context.stop();
            }
        }
        self.mind_silence(context);
        self.pass_on();
    }
}

impl Handler<Replied> for NodeActor {
    type Result = ();

    fn handle(&mut self, _: Replied, _: &mut Context<Self>) {
        self.replies.clone().take(|reply| match reply {
            Reply::Changes(turn, changes) => self.sequencer.answer(turn, changes),
            Reply::Unreadable { entity, reason } => self.malformed(&self.shown(&entity), &reason),
            Reply::Finished { entity, action, command, outcome, span } => {
                self.unfinished -= 1;
                self.finish(&entity, &action, command, outcome, &span);
            }
        });
        self.pass_on();
    }
}

impl NodeActor {
    fn pass_on(&mut self) {
        let ready = std::iter::from_fn(|| self.sequencer.pop());
        self.updates.send_all(ready.map(|(update, heard, span)| UpdateEnvelope {
            node: self.name.clone(),
            update,
            cursor: None,
            heard,
            span,
        }));
    }
}
