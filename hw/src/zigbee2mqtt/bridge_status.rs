//! Tracks whether the bridge is up, which means that it listens to commands.

use std::time::Duration;

use tokio::time::Instant;

use crate::mqtt::BrokerFault;

/// How long a retained `bridge/state` may take to come.
const STATE_WAIT: Duration = Duration::from_secs(1);
/// The bridge says "online" before it subscribes to commands.
const START_WAIT: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum OutageCause {
    Broker(BrokerFault),
    BridgeOffline,
}

impl OutageCause {
    /// The node puts the link's name, with the broker's address, before this.
    pub(super) fn describe(&self) -> String {
        match self {
            Self::Broker(fault) => format!("the broker {fault}"),
            Self::BridgeOffline => "the broker answers, but zigbee2mqtt is offline".into(),
        }
    }
}

#[derive(Default)]
pub(super) struct BridgeStatus {
    is_up: bool,
    /// The time from which it counts as up even if no device message has come.
    assume_up_at: Option<Instant>,
    /// What the node was last told about this outage.
    reported_cause: Option<OutageCause>,
}

impl BridgeStatus {
    pub(super) fn is_up(&self) -> bool {
        self.is_up
    }

    pub(super) fn assume_up_at(&self) -> Option<Instant> {
        self.assume_up_at
    }

    pub(super) fn subscribed(&mut self, now: Instant) {
        self.assume_up_at = Some(now + STATE_WAIT);
    }

    pub(super) fn bridge_starts(&mut self, now: Instant) {
        if !self.is_up {
            self.assume_up_at = Some(now + START_WAIT);
        }
    }

    /// Returns whether it was down, so that the node must be told.
    pub(super) fn go_up(&mut self) -> bool {
        self.assume_up_at = None;
        self.reported_cause = None;
        !std::mem::replace(&mut self.is_up, true)
    }

    /// Returns whether the node must be told of this cause.
    pub(super) fn go_down(&mut self, cause: &OutageCause) -> bool {
        self.is_up = false;
        self.assume_up_at = None;
        let must_report = match (&self.reported_cause, cause) {
            (Some(OutageCause::Broker(reported)), OutageCause::Broker(fault)) => fault.adds_to(reported),
            (reported_cause, cause) => reported_cause.as_ref() != Some(cause),
        };
        if must_report {
            self.reported_cause = Some(cause.clone());
        }
        must_report
    }
}
