//! The node actor, between drivers, entity actors and the coordinator.

mod commands;
mod links;
mod roster;
mod sequencer;
mod silence;
mod software;
mod status;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message, Recipient};
use links::Link;
use protocol::link::{Downward, NodeEnd, Sender, Upward};
use protocol::{Name, Throttle};
use roster::Hosted;
use sequencer::Sequencer;
use silence::Silence;
pub use silence::SilenceLimit;
pub use status::{Inspector, LinkStatus, Status};
use tokio::sync::{oneshot, watch};
use tokio::task::JoinHandle;
use tokio::time::Instant;

use crate::entity::{Order, Reply};
use crate::{Attributes, Bindings, HashMap, HashSet, Memory};

/// What a node is to run.
pub struct Plan {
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
pub struct Counts {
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
    /// Starts it and its drivers on the current thread's arbiter. `memory` is kept at `memory_file`.
    pub fn start(name: Name, plan: Plan, link: NodeEnd, memory: Memory, memory_file: PathBuf) -> Self {
        let NodeEnd { updates, mut commands } = link;
        let (memory, latest) = watch::channel(memory);
        let actor = NodeActor::create(|context| {
            let mut actor = NodeActor {
                name,
                bindings: plan.bindings.clone(),
                links: Vec::new(),
                links_started: 0,
                entities: HashMap::default(),
                numbers: HashMap::default(),
                entities_started: 0,
                replies: Arc::new(context.address().recipient()),
                sequencer: Sequencer::default(),
                updates,
                memory,
                is_counted: false,
                is_draining: false,
                unrouted: VecDeque::new(),
                unfinished: 0,
                warnings: HashSet::default(),
                counts: Counts::default(),
                throttle: Throttle::default(),
                silence: Silence::default(),
                learnt_reports: 0,
            };
            actor.follow(plan, context);
            actor.await_startup(context);
            actor
        });
        let address = actor.clone();
        actix::spawn(async move {
            while let Some(batch) = commands.batch().await {
                if address.send(Call::Commands(batch)).await.is_err() {
                    break;
                }
            }
        });
        Self { actor, memory_writer: Memory::keep(latest, memory_file) }
    }

    /// Goes on with other bindings and links. Entities and drivers that stay are not disturbed.
    pub async fn reload(&self, plan: Plan) {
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
    pub async fn stop(self) -> Counts {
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
    /// By a number that is never used again, so that a late outcome finds no stranger.
    entities: HashMap<u64, Hosted>,
    numbers: HashMap<Name, u64>,
    entities_started: u64,
    replies: Arc<Recipient<Reply>>,
    sequencer: Sequencer,
    updates: Sender<Upward>,
    memory: watch::Sender<Memory>,
    /// Whether every link has listed its devices, and the census is sent.
    is_counted: bool,
    is_draining: bool,
    /// Commands for entities that may yet be found, each with when it came.
    unrouted: VecDeque<(Instant, Downward)>,
    /// Commands that entity actors have.
    unfinished: usize,
    /// Those that hold now, and so have been said.
    warnings: HashSet<String>,
    counts: Counts,
    throttle: Throttle,
    silence: Silence,
    /// Reports that were not live.
    learnt_reports: u64,
}

enum Call {
    /// From the driver of the link with this serial number.
    Events(u64, Vec<hw::Event>),
    Commands(Vec<Downward>),
    Follow(Plan),
    Reannounce,
    Drain(oneshot::Sender<bool>),
    Stop(oneshot::Sender<Counts>),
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
            Call::Events(serial, events) => {
                if let Some(link) = self.links.iter().position(|link| link.serial == serial) {
                    events.into_iter().for_each(|event| self.take(link, event));
                }
            }
            Call::Commands(commands) => {
                let now = Instant::now();
                commands.into_iter().for_each(|command| self.route(now, command));
            }
            Call::Follow(plan) => self.follow(plan, context),
            Call::Reannounce => {
                let mut numbers: Vec<u64> = self.entities.keys().copied().collect();
                numbers.sort_unstable();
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
                self.entities.drain().for_each(|(_, hosted)| hosted.actor.do_send(Order::Retire));
                let _ = reply.send(self.counts);
                return context.stop();
            }
        }
        self.mind_silence(context);
        self.pass_on();
    }
}

impl Handler<Reply> for NodeActor {
    type Result = ();

    fn handle(&mut self, reply: Reply, _: &mut Context<Self>) {
        match reply {
            Reply::Changes(turn, changes) => self.sequencer.answer(turn, changes),
            Reply::Unreadable { entity, reason } => self.malformed(&self.shown(&entity), &reason),
            Reply::Finished { entity, action, command, outcome, span } => {
                self.unfinished -= 1;
                self.finish(&entity, &action, command, outcome, &span);
            }
        }
        self.pass_on();
    }
}

impl NodeActor {
    fn pass_on(&mut self) {
        while let Some((update, heard, span)) = self.sequencer.pop() {
            self.updates.send(Upward { node: self.name.clone(), update, cursor: None, heard, span });
        }
    }
}
