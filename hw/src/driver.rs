//! The one shape that every driver has.

use std::future::Future;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use protocol::Name;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;
use tracing::Span;

use crate::{Device, Properties, Readings};

/// A way to reach some devices: a bridge, a dongle, a clock.
pub trait Driver {
    /// Runs until `port.requests` is closed. It waits out every outside fault
    /// by itself, and shares the node's thread, so it must not block.
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>>;
}

/// A driver's connection to its node.
pub struct Port {
    /// Bounded; a driver waits when it is full. The node takes events without
    /// ever waiting for the driver, so this cannot deadlock.
    pub events: mpsc::Sender<Event>,
    /// Bounded by the number of writes that each entity may have in flight.
    pub requests: mpsc::UnboundedReceiver<Request>,
}

/// Waits until the node has taken every event.
pub(crate) async fn all_taken(events: &mpsc::Sender<Event>) {
    drop(events.reserve_many(events.max_capacity()).await);
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// Writes can go out. The node sends none before this.
    Up,
    /// Writes cannot go out, and every device is unavailable. The node tells
    /// the user the reason, once.
    Down {
        reason: String,
        /// No device list will come until someone changes a setting, such as a password.
        bars_list: bool,
    },
    /// The whole list, whenever it changes and before any event about a device
    /// in it. A device that is no longer listed has left.
    Devices(Vec<Device>),
    Report(Report),
    /// Whether one device answers. It counts as online until this says otherwise.
    Availability {
        device: Name,
        online: bool,
    },
    /// The end of a write. Each write has exactly one.
    Written {
        ticket: Ticket,
        outcome: Outcome,
    },
    /// Something from outside could not be read and was dropped. The node counts it.
    Malformed {
        reason: String,
    },
    /// Messages from `source` came faster than the node took them, and so many were dropped.
    Dropped {
        source: String,
        count: u64,
    },
}

/// One message from one device. A property that is absent is unchanged.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub device: Name,
    pub properties: Readings,
    pub freshness: Freshness,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// It has just happened. Only in such a report do momentary properties count.
    Live,
    /// It was learnt: a retained message, a first read, a start-up burst.
    Learnt,
    /// It is older than what has been reported before, so it only fills gaps.
    Stale,
}

#[derive(Debug)]
pub enum Request {
    Write(Write),
    /// Rules look at these readable properties. The driver reads them when it
    /// can and after each outage. Replaces the device's previous list.
    Watch {
        device: Name,
        keys: Vec<Name>,
    },
    /// Start-up is over: the links have said how things are. Only a driver that waits for this gets it.
    Settled,
    /// Lets devices join for this long; zero closes the network. Only a Zigbee driver gets it.
    PermitJoin(Duration, Consent),
}

/// Takes a network's yes, or why not.
pub type Consent = oneshot::Sender<Result<(), String>>;

/// Properties to set. A device's writes are carried out in order.
#[derive(Debug)]
pub struct Write {
    pub ticket: Ticket,
    pub device: Name,
    /// Already checked against the device's definition.
    pub properties: Arc<Properties>,
    /// Whether this makes a waiting write of the same keys pointless. It is
    /// false for a toggle or a notification, where each one counts.
    pub supersedes: bool,
    /// After this it must not go out.
    pub expires: Instant,
    /// The parent of the driver's spans.
    pub span: Span,
}

/// Pairs a write with its outcome. Only the node knows what the numbers mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ticket {
    pub owner: u64,
    pub serial: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// Confirmed as far as the link can tell.
    Done,
    /// A newer write took its place.
    Superseded,
    /// An outage cut it off, which `Down` has said first. It may or may not have reached the device; the
    /// node sends it again after `Up` if it is safe to repeat and has not expired.
    Interrupted,
    Expired,
    /// It was refused, or the driver's own retries ran out.
    Failed(String),
}
