//! Tells what has just happened from what the bridge only remembers.
//!
//! When it starts, and after a rename, the bridge publishes its cache with no
//! marker. Most versions leave `linkquality` out of the start-up burst.

use std::time::Duration;

use tokio::time::Instant;

use crate::Freshness;

const BURST: Duration = Duration::from_secs(5);
const RENAME_ECHO: Duration = Duration::from_secs(1);

/// What is known of the bridge's cache.
#[derive(Default)]
pub(super) struct Cache {
    /// `bridge/info` says that no burst is sent.
    pub(super) silent: bool,
    started: Option<Instant>,
    /// A list has come since the start, so a new device has joined and has nothing cached.
    listed: bool,
    omits_linkquality: bool,
}

/// What is known of one device's messages.
#[derive(Default)]
pub(super) struct History {
    awaits_burst: bool,
    renamed: Option<Instant>,
    /// We heard it and have been connected since, so the cache holds nothing newer.
    heard: bool,
    heard_linkquality: bool,
    /// The cache may have missed its last reports.
    cache_suspect: bool,
}

/// What a message shows of its origin.
pub(super) struct Signs {
    pub(super) arrived: Instant,
    /// It is retained, or has waited long for the device list.
    pub(super) replayed: bool,
    pub(super) press: bool,
    pub(super) linkquality: bool,
    pub(super) first_read: bool,
}

impl Cache {
    /// The bridge has said "online", which it also does when it merely reconnects.
    pub(super) fn start<'a>(&mut self, now: Instant, all: impl Iterator<Item = &'a mut History>) {
        self.started = Some(now);
        self.listed = false;
        all.for_each(|history| history.awaits_burst = true);
    }

    /// The next burst may come from another version.
    pub(super) fn stop(&mut self) {
        self.omits_linkquality = false;
    }

    /// Returns whether the devices that are new in this list may be in a burst.
    pub(super) fn note_list(&mut self, now: Instant) -> bool {
        let first = !std::mem::replace(&mut self.listed, true) && self.is_bursting(now);
        if first {
            // Only a real start is followed by a list.
            self.stop();
        }
        first
    }

    pub(super) fn burst_end(&self) -> Option<Instant> {
        self.started.filter(|_| !self.silent).map(|at| at + BURST)
    }

    fn is_bursting(&self, at: Instant) -> bool {
        self.started.is_some_and(|start| start <= at) && Some(at) < self.burst_end()
    }

    pub(super) fn judge(&mut self, history: &mut History, signs: &Signs) -> Freshness {
        let freshness = self.classify(history, signs);
        if !signs.replayed && freshness != Freshness::Stale {
            history.heard = true;
            history.heard_linkquality |= signs.linkquality;
            history.cache_suspect = false;
        }
        freshness
    }

    fn classify(&mut self, history: &mut History, signs: &Signs) -> Freshness {
        if signs.replayed {
            return match history.cache_suspect && !signs.linkquality {
                true => Freshness::Stale,
                false => Freshness::Learnt,
            };
        }
        let renamed = history.renamed.take();
        if signs.press {
            return Freshness::Live;
        }
        let from_radio = signs.linkquality && self.omits_linkquality;
        if history.awaits_burst && !from_radio && self.is_bursting(signs.arrived) {
            history.awaits_burst = false;
            if signs.linkquality {
                return Freshness::Learnt;
            }
            self.omits_linkquality = true;
            history.cache_suspect |= history.heard_linkquality;
            return history.remembered();
        }
        // If we know all that the cache does, what differs and bears a radio's mark is new.
        let maybe_cached = history.cache_suspect || !history.heard || !signs.linkquality;
        if maybe_cached && renamed.is_some_and(|at| signs.arrived < at + RENAME_ECHO) {
            return history.remembered();
        }
        match signs.first_read {
            true => Freshness::Learnt,
            false => Freshness::Live,
        }
    }
}

impl History {
    pub(super) fn new(awaits_burst: bool) -> Self {
        Self { awaits_burst, ..Self::default() }
    }

    pub(super) fn rename(&mut self, now: Instant) {
        self.renamed = Some(now);
    }

    /// From here on we may miss reports.
    pub(super) fn disconnect(&mut self) {
        self.heard = false;
        self.heard_linkquality = false;
    }

    fn remembered(&self) -> Freshness {
        match self.cache_suspect {
            true => Freshness::Stale,
            false => Freshness::Learnt,
        }
    }
}
