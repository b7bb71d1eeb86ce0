//! The two channels between a node and the coordinator. Each carries batches.

use std::time::Instant;

use protocol::{Command, Cursor, Name, Update};
use tokio::sync::mpsc;
use tracing::Span;

/// An update on its way to the coordinator.
#[derive(Debug)]
pub struct UpdateEnvelope {
    /// The node that it comes from.
    pub node: Name,
    /// The update itself.
    pub update: Update,
    /// Its position among the node's updates. Only a cluster, which can lose or repeat messages, numbers them.
    pub cursor: Option<Cursor>,
    /// When this process received the report. A command's latency is measured from then.
    pub received_at: Option<Instant>,
    /// The parent of the spans that it leads to, as spans do not cross a channel by themselves.
    pub span: Span,
}

impl UpdateEnvelope {
    /// Wraps an update that is no device's report.
    pub fn new(node: Name, update: Update) -> Self {
        Self { node, update, cursor: None, received_at: None, span: Span::none() }
    }
}

/// A command on its way to a node.
#[derive(Debug)]
pub struct CommandEnvelope {
    /// The node that has registered the command's entity, if one has. Only a cluster routes by it.
    pub node: Option<Name>,
    /// The command itself.
    pub command: Command,
    /// The parent of the spans that it leads to.
    pub span: Span,
}

/// Sends batches of updates. The channel holds one, so a backlog stays in the drivers, where a press can overtake a flood.
pub type UpdateSender = mpsc::Sender<Vec<UpdateEnvelope>>;
/// The other end of an [`UpdateSender`].
pub type UpdateReceiver = mpsc::Receiver<Vec<UpdateEnvelope>>;
/// Sends batches of commands. The channel needs no bound, because the node takes commands without ever waiting.
pub type CommandSender = mpsc::UnboundedSender<Vec<CommandEnvelope>>;
/// The other end of a [`CommandSender`].
pub type CommandReceiver = mpsc::UnboundedReceiver<Vec<CommandEnvelope>>;

/// A node's ends of the two channels.
pub struct NodeEnd {
    /// The node sends its updates here.
    pub updates: UpdateSender,
    /// The node receives its commands here.
    pub commands: CommandReceiver,
}

/// The coordinator's ends of the two channels.
pub struct CoordinatorEnd {
    /// The coordinator receives updates here.
    pub updates: UpdateReceiver,
    /// The journal sends commands here, once it has their cause.
    pub commands: CommandSender,
}

/// Makes both channels.
pub fn pair() -> (NodeEnd, CoordinatorEnd) {
    let (update_sender, update_receiver) = mpsc::channel(1);
    let (command_sender, command_receiver) = mpsc::unbounded_channel();
    (
        NodeEnd { updates: update_sender, commands: command_receiver },
        CoordinatorEnd { updates: update_receiver, commands: command_sender },
    )
}
