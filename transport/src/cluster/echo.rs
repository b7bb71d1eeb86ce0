//! How long a message was on its way, with no clocks in step.
//!
//! Each side echoes the other's clock, moved on by the time since it heard it.
//! A message that lay in a buffer, or at a frozen process, then shows its age.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use protocol::Millis;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub sent: Millis,
    /// The receiver's clock was at least this when the message was sent.
    echo: Millis,
}

#[derive(Clone, Copy)]
pub(super) struct Echo {
    started: Instant,
    /// The other side's clock, and when it was heard.
    heard: Option<(Millis, Instant)>,
}

impl Echo {
    pub(super) fn new(started: Instant) -> Self {
        Self { started, heard: None }
    }

    pub(super) fn clock(self, now: Instant) -> Millis {
        (now - self.started).as_millis() as Millis
    }

    pub(super) fn hear(&mut self, sent: Millis, now: Instant) {
        self.heard = Some((sent, now));
    }

    pub(super) fn silence(self, now: Instant) -> Duration {
        now - self.heard.map_or(self.started, |(_, at)| at)
    }

    pub(super) fn stamp(self, now: Instant) -> Stamp {
        let echo =
            self.heard.map_or(0, |(sent, _)| sent.saturating_add(self.silence(now).as_millis() as Millis));
        Stamp { sent: self.clock(now), echo }
    }

    /// The most that a message with this stamp can have taken.
    pub(super) fn transit(self, stamp: Stamp, now: Instant) -> Duration {
        Duration::from_millis(self.clock(now).saturating_sub(stamp.echo))
    }
}

/// A message that took longer is ignored, and what it held comes again with its true age.
pub(super) fn tolerance(expiry: Duration) -> Duration {
    (expiry / 3).clamp(Duration::from_millis(500), Duration::from_secs(3))
}
