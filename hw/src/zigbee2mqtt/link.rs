//! Whether the bridge listens to commands.

use std::time::Duration;

use tokio::time::Instant;

use crate::mqtt::BrokerFault;

/// How long a retained `bridge/state` may take to come.
const STATE_WAIT: Duration = Duration::from_secs(1);
/// The bridge says "online" before it subscribes to commands.
const START_WAIT: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cause {
    Broker(BrokerFault),
    BridgeOffline,
}

impl Cause {
    /// The node puts the link's name, with the broker's address, before this.
    pub(super) fn describe(&self) -> String {
        match self {
            Self::Broker(fault) => format!("the broker {fault}"),
            Self::BridgeOffline => "the broker answers, but zigbee2mqtt is offline".into(),
        }
    }
}

#[derive(Default)]
pub(super) struct Link {
    up: bool,
    /// When it counts as up even without a sign of life.
    expected: Option<Instant>,
    /// What the node was last told about this outage.
    told: Option<Cause>,
}

impl Link {
    pub(super) fn is_up(&self) -> bool {
        self.up
    }

    pub(super) fn expected(&self) -> Option<Instant> {
        self.expected
    }

    pub(super) fn subscribed(&mut self, now: Instant) {
        self.expected = Some(now + STATE_WAIT);
    }

    pub(super) fn bridge_starts(&mut self, now: Instant) {
        if !self.up {
            self.expected = Some(now + START_WAIT);
        }
    }

    /// Returns whether that is news.
    pub(super) fn go_up(&mut self) -> bool {
        self.expected = None;
        self.told = None;
        !std::mem::replace(&mut self.up, true)
    }

    /// Returns whether that is news.
    pub(super) fn go_down(&mut self, cause: &Cause) -> bool {
        self.up = false;
        self.expected = None;
        let news = match (&self.told, cause) {
            (Some(Cause::Broker(told)), Cause::Broker(fault)) => fault.adds_to(told),
            (told, cause) => told.as_ref() != Some(cause),
        };
        if news {
            self.told = Some(cause.clone());
        }
        news
    }
}
