//! Airtime, loss and the routers' broadcast tables. `docs/emulator.md` states the assumptions.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

/// One frame over one hop, with its back-off and the next node's acknowledgement.
const HOP_TIME: Duration = Duration::from_millis(5);
const HOPS: u32 = 2;
/// A router waits up to this long before it repeats a broadcast, and is taken to wait it all.
const RELAY_JITTER: Duration = Duration::from_millis(64);
const BROADCAST_TABLE_SIZE: usize = 9;
const BROADCAST_ENTRY_LIFETIME: Duration = Duration::from_secs(12);

/// One channel that all devices share.
pub(super) struct Air {
    /// The chance that a frame does not reach a device, or the chip.
    loss: f64,
    random: fastrand::Rng,
    /// When all that has been sent is through.
    pub(super) free_at: Instant,
    broadcasts: VecDeque<Instant>,
    pub(super) dropped_broadcasts: usize,
}

impl Air {
    pub(super) fn new(loss: f64, seed: u64) -> Self {
        let random = fastrand::Rng::with_seed(seed);
        Self { loss, random, free_at: Instant::now(), broadcasts: VecDeque::new(), dropped_broadcasts: 0 }
    }

    /// Carries one frame between the chip and a device. Gives when it arrives, if it does.
    pub(super) fn carry(&mut self) -> Option<Instant> {
        let arrival = self.occupy(HOP_TIME * HOPS) + HOP_TIME * HOPS;
        self.is_heard().then_some(arrival)
    }

    /// Carries a broadcast that so many routers repeat. Gives when it arrives, unless their tables are full.
    pub(super) fn broadcast(&mut self, routers: usize) -> Option<Instant> {
        self.broadcasts.retain(|sent| sent.elapsed() < BROADCAST_ENTRY_LIFETIME);
        if self.broadcasts.len() == BROADCAST_TABLE_SIZE {
            self.dropped_broadcasts += 1;
            return None;
        }
        self.broadcasts.push_back(Instant::now());
        Some(self.occupy(HOP_TIME * (routers as u32 + 1)) + (HOP_TIME + RELAY_JITTER) * HOPS)
    }

    pub(super) fn is_heard(&mut self) -> bool {
        self.random.f64() >= self.loss
    }

    /// Gives when the channel is free to begin.
    fn occupy(&mut self, time: Duration) -> Instant {
        let start = self.free_at.max(Instant::now());
        self.free_at = start + time;
        start
    }
}
