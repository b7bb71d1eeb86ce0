//! The interface between a driver and its node: events go up, and requests come down.

use std::future::Future;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use protocol::Name;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;
use tracing::Span;

use crate::{Device, Management, Properties, Readings};

/// A way to reach some devices: a bridge, a dongle, a clock.
pub trait Driver {
    /// Runs until `port.requests` is closed. It waits out every outside fault
    /// by itself, and shares the node's thread, so it must not block.
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>>;

    /// Gives the way to commission its devices, if it has one.
    fn management(&self) -> Option<Management> {
        None
    }

    /// Where the node should say which devices are commanded together, if the driver has a use for that.
    fn device_sets(&self) -> Option<DeviceSetSender> {
        None
    }
}

/// The channel for a link's [`DeviceSet`]s. It holds `None` until the node knows them.
pub type DeviceSetSender = watch::Sender<Option<Vec<DeviceSet>>>;

/// Devices that often get one command, such as the lights of a room.
#[derive(Clone, Debug, PartialEq)]
pub struct DeviceSet {
    /// It stays the same while devices come and go.
    pub name: Name,
    /// The devices' ids.
    pub devices: Vec<Name>,
}

/// A driver's connection to its node.
pub struct Port {
    /// The driver's events. It waits when this channel is full. The node takes events without ever waiting
    /// for the driver, so this cannot deadlock.
    pub events: mpsc::Sender<Event>,
    /// The node's requests. Their number is bounded by the writes that each entity may have in flight.
    pub requests: mpsc::UnboundedReceiver<Request>,
}

/// Waits until the node has taken every event.
pub(crate) async fn all_taken(events: &mpsc::Sender<Event>) {
    drop(events.reserve_many(events.max_capacity()).await);
}

/// What a driver tells its node.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// Writes can go out. The node sends none before this.
    Up,
    /// Writes cannot go out, and every device is unavailable. The node tells
    /// the user the reason, once.
    Down {
        /// The cause, in words for the user.
        reason: String,
        /// Whether no device list will come until someone changes a setting, such as a
        /// password.
        bars_list: bool,
    },
    /// The whole list, whenever it changes and before any event about a device
    /// in it. A device that is no longer listed has left.
    Devices(Vec<Device>),
    /// A device has sent values.
    Report(Report),
    /// Whether one device answers. It counts as online until this says otherwise.
    Availability {
        /// The device's id.
        device: Name,
        /// False if it has stopped answering.
        online: bool,
    },
    /// The end of a write. Each write has exactly one.
    Written {
        /// The write's ticket.
        ticket: Ticket,
        /// How it ended.
        outcome: Outcome,
    },
    /// Something from outside could not be read and was dropped. The node counts it.
    Malformed {
        /// What was wrong with it.
        reason: String,
    },
    /// Messages came faster than the node took them, and some were dropped.
    Dropped {
        /// Where they came from, such as an MQTT topic.
        source: String,
        /// How many were dropped.
        count: u64,
    },
}

/// One message from one device. A property that is absent is unchanged.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// The device's id.
    pub device: Name,
    /// The values in the message.
    pub properties: Readings,
    /// Whether the values are new.
    pub freshness: Freshness,
}

/// Whether a report tells of something that has just happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// It has just happened. Only in such a report do momentary properties count.
    Live,
    /// It is a state that was found out and may be old: a retained message, a first read, or a bridge's
    /// cache.
    Learnt,
    /// It is older than what has been reported before, so it only fills gaps.
    Stale,
}

/// What a node asks of its driver.
#[derive(Debug)]
pub enum Request {
    /// Sets properties of a device.
    Write(Write),
    /// Rules look at these readable properties. The driver reads them when it
    /// can and after each outage. Replaces the device's previous list. An empty one answers a
    /// report that the node had no use for.
    Watch {
        /// The device's id.
        device: Name,
        /// The properties' keys.
        keys: Vec<Name>,
    },
    /// Start-up is over: every link has reported its state. Only a driver that waits for this gets it.
    Settled,
    /// Lets devices join for this long; zero closes the network. Only a Zigbee driver gets it.
    PermitJoin(Duration, Consent),
}

/// The channel for the answer to [`Request::PermitJoin`]. The error says why the network was not opened.
pub type Consent = oneshot::Sender<Result<(), String>>;

/// Properties to set. A device's writes are carried out in order.
#[derive(Debug)]
pub struct Write {
    /// It comes back in [`Event::Written`].
    pub ticket: Ticket,
    /// The device's id.
    pub device: Name,
    /// The values, which the node has checked against the device's definition.
    pub properties: Arc<Properties>,
    /// Whether this makes a waiting write of the same keys pointless. It is
    /// false for a toggle or a notification, where each one counts.
    pub supersedes: bool,
    /// After this it must not go out.
    pub expires: Instant,
    /// The parent of the driver's spans.
    pub span: Span,
}

impl Write {
    /// Whether this write makes `older`, which has not gone out yet, pointless.
    pub(crate) fn replaces(&self, older: &Self) -> bool {
        self.supersedes && older.supersedes && self.properties.keys().eq(older.properties.keys())
    }
}

/// Pairs a write with its outcome. Only the node knows what the numbers mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ticket {
    /// Who in the node asked for the write.
    pub owner: u64,
    /// A number that tells this write from its owner's others.
    pub serial: u64,
}

/// How a write ended.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// It was confirmed, as far as the link can tell.
    Done,
    /// A newer write took its place.
    Superseded,
    /// An outage cut it off, which `Down` has said first. It may or may not have reached the device; the
    /// node sends it again after `Up` if it is safe to repeat and has not expired.
    Interrupted,
    /// Its time ran out before it could be sent.
    Expired,
    /// It was refused, or the driver's own retries ran out.
    Failed(String),
}
