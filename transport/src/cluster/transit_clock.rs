//! Measures how long a message was on its way, with no clocks in step.
//!
//! Each side echoes the other's clock, moved on by the time since it received it. A message that lay in a buffer,
//! or at a frozen process, then shows its age.

use std::time::Duration;

use protocol::Millis;
use protocol::wire::Timestamps;
use tokio::time::Instant;

#[derive(Clone, Copy)]
pub(super) struct TransitClock {
    started: Instant,
    peer: Option<PeerReading>,
}

/// The other side's clock, as its last message gave it.
#[derive(Clone, Copy)]
struct PeerReading {
    clock: Millis,
    received_at: Instant,
}

impl TransitClock {
    pub(super) fn new(started: Instant) -> Self {
        Self { started, peer: None }
    }

    pub(super) fn own_time(self, now: Instant) -> Millis {
        (now - self.started).as_millis() as Millis
    }

    pub(super) fn note_peer_time(&mut self, clock: Millis, now: Instant) {
        self.peer = Some(PeerReading { clock, received_at: now });
    }

    pub(super) fn since_last_message(self, now: Instant) -> Duration {
        now - self.peer.map_or(self.started, |peer| peer.received_at)
    }

    pub(super) fn timestamps(self, now: Instant) -> Timestamps {
        let passed = self.since_last_message(now).as_millis() as Millis;
        Timestamps {
            sent_at: self.own_time(now),
            echo: self.peer.map_or(0, |peer| peer.clock.saturating_add(passed)),
        }
    }

    /// Gives the longest that a message with these timestamps can have taken.
    pub(super) fn transit_time(self, timestamps: Timestamps, now: Instant) -> Duration {
        Duration::from_millis(self.own_time(now).saturating_sub(timestamps.echo))
    }
}

/// A message that took longer than this is ignored, and its content is sent again with its true age.
pub(super) fn max_transit_time(input_expiry: Duration) -> Duration {
    (input_expiry / 3).clamp(Duration::from_millis(500), Duration::from_secs(3))
}
