//! Tells live reports from those that the bridge repeats from its state cache.
//!
//! When it starts, and after a rename, the bridge publishes its cache with no
//! marker. Most versions leave `linkquality` out of the start-up burst.

use std::time::Duration;

use tokio::time::Instant;

use crate::Freshness;

const BURST_DURATION: Duration = Duration::from_secs(5);
const RENAME_REPEAT_WINDOW: Duration = Duration::from_secs(1);

/// What is known of the bridge's state cache, and of the burst in which it publishes that at start-up.
#[derive(Default)]
pub(super) struct FreshnessClassifier {
    /// `bridge/info` says that no burst is sent.
    pub(super) sends_no_burst: bool,
    started_at: Option<Instant>,
    /// A device list has come since the start, so any device that is new after it has just joined and has
    /// nothing cached.
    has_list: bool,
    omits_linkquality: bool,
}

/// What is known of one device's messages.
#[derive(Default)]
pub(super) struct DeviceHistory {
    awaits_burst: bool,
    renamed_at: Option<Instant>,
    /// We have had a report of it and been connected since, so the cache holds nothing newer.
    has_reported: bool,
    has_reported_linkquality: bool,
    /// The cache may have missed its last reports.
    cache_may_be_stale: bool,
}

/// The features of a message that hint at whether it comes from the radio or from the cache.
pub(super) struct FreshnessHints {
    pub(super) arrived: Instant,
    /// It is retained, or has waited long for the device list.
    pub(super) is_replayed: bool,
    pub(super) is_press: bool,
    pub(super) has_linkquality: bool,
    pub(super) answers_read: bool,
}

impl FreshnessClassifier {
    /// The bridge has said "online", which it also does when it merely reconnects.
    pub(super) fn start<'a>(&mut self, now: Instant, all: impl Iterator<Item = &'a mut DeviceHistory>) {
        self.started_at = Some(now);
        self.has_list = false;
        all.for_each(|history| history.awaits_burst = true);
    }

    /// Forgets what the last burst showed, as the next may come from another version of the bridge.
    pub(super) fn stop(&mut self) {
        self.omits_linkquality = false;
    }

    /// Returns whether the devices that are new in this list may be in a burst.
    pub(super) fn note_list(&mut self, now: Instant) -> bool {
        let first = !std::mem::replace(&mut self.has_list, true) && self.is_bursting(now);
        if first {
            // A list follows only a real start, and not a reconnection, so the bridge's version may have
            // changed.
            self.stop();
        }
        first
    }

    pub(super) fn burst_end(&self) -> Option<Instant> {
        self.started_at.filter(|_| !self.sends_no_burst).map(|at| at + BURST_DURATION)
    }

    fn is_bursting(&self, at: Instant) -> bool {
        self.started_at.is_some_and(|start| start <= at) && Some(at) < self.burst_end()
    }

    pub(super) fn classify_and_record(
        &mut self,
        history: &mut DeviceHistory,
        hints: &FreshnessHints,
    ) -> Freshness {
        let freshness = self.classify(history, hints);
        if !hints.is_replayed && freshness != Freshness::Stale {
            history.has_reported = true;
            history.has_reported_linkquality |= hints.has_linkquality;
            history.cache_may_be_stale = false;
        }
        freshness
    }

    fn classify(&mut self, history: &mut DeviceHistory, hints: &FreshnessHints) -> Freshness {
        if hints.is_replayed {
            return match history.cache_may_be_stale && !hints.has_linkquality {
                true => Freshness::Stale,
                false => Freshness::Learnt,
            };
        }
        let renamed_at = history.renamed_at.take();
        if hints.is_press {
            return Freshness::Live;
        }
        let from_radio = hints.has_linkquality && self.omits_linkquality;
        if history.awaits_burst && !from_radio && self.is_bursting(hints.arrived) {
            history.awaits_burst = false;
            if hints.has_linkquality {
                return Freshness::Learnt;
            }
            self.omits_linkquality = true;
            history.cache_may_be_stale |= history.has_reported_linkquality;
            return history.cached_freshness();
        }
        // If the cache holds nothing that we have not seen, a message with `linkquality` is new even just
        // after a rename.
        let maybe_cached = history.cache_may_be_stale || !history.has_reported || !hints.has_linkquality;
        if maybe_cached && renamed_at.is_some_and(|at| hints.arrived < at + RENAME_REPEAT_WINDOW) {
            return history.cached_freshness();
        }
        match hints.answers_read {
            true => Freshness::Learnt,
            false => Freshness::Live,
        }
    }
}

impl DeviceHistory {
    pub(super) fn new(awaits_burst: bool) -> Self {
        Self { awaits_burst, ..Self::default() }
    }

    pub(super) fn rename(&mut self, now: Instant) {
        self.renamed_at = Some(now);
    }

    /// The connection is lost, so from now on we may miss reports.
    pub(super) fn disconnect(&mut self) {
        self.has_reported = false;
        self.has_reported_linkquality = false;
    }

    fn cached_freshness(&self) -> Freshness {
        match self.cache_may_be_stale {
            true => Freshness::Stale,
            false => Freshness::Learnt,
        }
    }
}
