//! Starts, reloads and stops a node from outside its actor.

use std::path::PathBuf;

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message, MessageResult};
use protocol::{Name, Update};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use transport::channel::NodeEnd;

use super::status::Inspector;
use super::{NodeActor, NodeCounters};
use crate::config::NodeConfig;
use crate::entity::{EntityMessage, LinkState};
use crate::state_file::NodeStateFile;

/// The handle of a running node.
pub struct Node {
    actor: Addr<NodeActor>,
    state_writer: JoinHandle<()>,
}

impl Node {
    /// Starts the node and its drivers on the current thread's arbiter. It keeps `state` current at `state_path`.
    pub fn start(
        name: Name,
        config: NodeConfig,
        channels: NodeEnd,
        state: NodeStateFile,
        state_path: PathBuf,
    ) -> Self {
        let NodeEnd { updates, mut commands } = channels;
        let (state, latest_state) = watch::channel(state);
        let actor = NodeActor::create(|context| {
            context.add_stream(futures_util::stream::poll_fn(move |task| commands.poll_recv(task)));
            let mut node = NodeActor::new(name, config.bindings.clone(), updates, state);
            node.configure(config, context);
            node.await_startup(context);
            node
        });
        Self { actor, state_writer: NodeStateFile::write_on_change(latest_state, state_path) }
    }

    /// Goes on with other bindings and links. Entities and drivers that stay are not disturbed.
    pub async fn reload(&self, config: NodeConfig) {
        let _ = self.actor.send(Reload(config)).await;
    }

    /// Tells the coordinator again what it may have lost: which entities there are, which are available, and their setters.
    pub fn reannounce(&self) {
        self.actor.do_send(Reannounce);
    }

    /// Gives a handle for looking at the node.
    pub fn inspector(&self) -> Inspector {
        Inspector(self.actor.clone())
    }

    /// Stops taking reports. Says whether all updates have been taken and all commands that can finish have.
    pub async fn drain(&self) -> bool {
        self.actor.send(Drain).await.unwrap_or(true)
    }

    /// Stops the drivers and entity actors.
    pub async fn stop(self) -> NodeCounters {
        let counters = self.actor.send(Stop).await.unwrap_or_default();
        let _ = self.state_writer.await;
        counters
    }
}

struct Reload(NodeConfig);

impl Message for Reload {
    type Result = ();
}

impl Handler<Reload> for NodeActor {
    type Result = ();

    fn handle(&mut self, Reload(config): Reload, context: &mut Context<Self>) {
        self.configure(config, context);
        self.check_silence_if_due(context);
        self.send_updates(context);
    }
}

struct Reannounce;

impl Message for Reannounce {
    type Result = ();
}

impl Handler<Reannounce> for NodeActor {
    type Result = ();

    fn handle(&mut self, _: Reannounce, context: &mut Context<Self>) {
        self.register_setters_again();
        self.send_availability(&self.entities.keys().collect::<Vec<_>>());
        if self.has_listed_entities {
            // By this, a new coordinator knows that it has all that the node saw meanwhile.
            self.sequencer.push(Update::EntityList(self.entity_keys.keys().cloned().collect()));
        }
        if self.has_settled {
            self.sequencer.push(Update::Settled);
        }
        self.send_updates(context);
    }
}

struct Drain;

impl Message for Drain {
    type Result = bool;
}

impl Handler<Drain> for NodeActor {
    type Result = bool;

    fn handle(&mut self, _: Drain, _: &mut Context<Self>) -> bool {
        self.is_draining = true;
        let commands_can_finish =
            self.unfinished_commands > 0 && self.links.iter().any(|link| link.state == LinkState::Up);
        self.waiting_updates() == 0 && !commands_can_finish
    }
}

struct Stop;

impl Message for Stop {
    type Result = NodeCounters;
}

impl Handler<Stop> for NodeActor {
    type Result = MessageResult<Stop>;

    fn handle(&mut self, _: Stop, context: &mut Context<Self>) -> Self::Result {
        self.links.clear();
        self.entity_keys.clear();
        self.entities.drain().for_each(|(_, entity)| entity.actor.do_send(EntityMessage::Stop));
        context.stop();
        MessageResult(self.counters)
    }
}
