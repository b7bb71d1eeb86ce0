//! Keeps groupcasts from flooding the mesh.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

/// A router remembers about 9 broadcasts for this long each, and drops any that finds its table full.
const WINDOW: Duration = Duration::from_secs(12);
/// The rest of that table is left to route discovery and to remotes.
const MAX_IN_WINDOW: usize = 6;

/// The times of the latest groupcasts.
#[derive(Default)]
pub(crate) struct BroadcastBudget(VecDeque<Instant>);

impl BroadcastBudget {
    /// Counts so many frames if there is room for them all.
    pub(crate) fn try_spend(&mut self, frames: usize, now: Instant) -> bool {
        self.0.retain(|sent| now < *sent + WINDOW);
        let has_room = self.0.len() + frames <= MAX_IN_WINDOW;
        if has_room {
            (0..frames).for_each(|_| self.spend(now));
        }
        has_room
    }

    /// Counts a frame that goes out whatever the budget.
    pub(crate) fn spend(&mut self, now: Instant) {
        self.0.push_front(now);
        self.0.truncate(MAX_IN_WINDOW);
    }
}
