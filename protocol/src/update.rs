//! Updates, which go from a node to the coordinator.
//!
//! An update carries absolute values, never differences, so a node need not know what the coordinator
//! remembers. The coordinator compares updates with its store, and makes inputs of the differences.

use crate::{Arrival, Change, CommandId, Name, Outcome, Setter};

/// What a node tells the coordinator.
#[derive(Clone, Debug, PartialEq)]
pub enum Update {
    /// One device's report, as changes to the members of its entities.
    Report(Freshness, Vec<Change>),
    /// These entities belong to the node, and are as described.
    Register(Vec<Registration>),
    /// These entities no longer belong to the node.
    Unregister(Vec<Name>),
    /// Every link has listed its devices, and the node has no entities but these. Their state may be yet to come.
    EntityList(Vec<Name>),
    /// A command has ended.
    Receipt(CommandId, Outcome),
    /// The node has timed out, so its entities are unavailable. The transport says this on the node's behalf.
    NodeSilent,
    /// The entity's device may no longer be as our commands left it. It follows the report that showed this.
    ///
    /// Every entity that has actions gives it, with or without a `touched` event. It also comes where that event
    /// does not, because the change was not seen to happen: it was read back after an outage, or nothing was known
    /// before it. What is learnt as the node starts gives none, as the node has nothing to compare it with.
    Touched(Name),
    /// The node's start is over: every link is up, has listed its devices and has stopped reporting retained or
    /// read-back state, or else 30 s have passed. All that was learnt comes before it.
    ///
    /// A process of the node says it once, and again to each new coordinator. A node of wire format 1 never does.
    Settled,
}

/// How recent a report is. It is the driver's `hw::Freshness`, with one more case that only a cluster has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// It has just happened, and becomes a `set`.
    Live,
    /// It was retained or read back, and becomes a `baseline`.
    Learnt,
    /// It may be older than what is known, and becomes a `baseline` of only the undefined members.
    Stale,
    /// It was live but waited too long for a coordinator, and becomes a `set` without its momentary events.
    Late,
}

/// A node's description of one of its entities.
#[derive(Clone, Debug, PartialEq)]
pub struct Registration {
    /// It lists every attribute, defined or not.
    pub arrival: Arrival,
    /// Another entity that the same device may have been. Its values and waits move with the device.
    pub formerly: Option<Name>,
    /// The actions that set variables, which the coordinator carries out itself.
    pub setters: Vec<Setter>,
}

/// A position in one node's sequence of updates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cursor {
    /// A random number that tells one process of the node from the next.
    pub incarnation: u64,
    /// The update's number within that process.
    pub number: u64,
}
