//! What background work is due for one device.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::Instant;

const FIRST_INTERVIEW_BACKOFF: Duration = Duration::from_secs(10);
const MAX_INTERVIEW_BACKOFF: Duration = Duration::from_secs(3600);

/// The kinds of job, most urgent first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MaintenanceJob {
    Interview,
    /// Asks a silent device whether it is there.
    Ping,
    /// Reads the properties that rules look at.
    ReadWatched,
    /// Reads the values that the device does not report.
    Poll,
}

/// It starts afresh with each session.
#[derive(Default)]
pub(super) struct MaintenanceSchedule {
    pub(super) due: BTreeSet<MaintenanceJob>,
    /// A task is working through `due`.
    pub(super) has_task: bool,
    pub(super) is_interviewing: bool,
    pub(super) failed_interviews: u32,
    pub(super) next_interview: Option<Instant>,
    pub(super) next_poll: Option<Instant>,
    pub(super) last_ping: Option<Instant>,
    /// The device slept through a read, which is repeated when it next sends something.
    pub(super) read_on_waking: bool,
}

impl MaintenanceSchedule {
    /// Plans the next attempt, unless the interview is complete.
    pub(super) fn end_interview(&mut self, is_complete: bool) {
        let backoff = FIRST_INTERVIEW_BACKOFF.saturating_mul(1 << self.failed_interviews.min(16));
        self.is_interviewing = false;
        self.failed_interviews = if is_complete { 0 } else { self.failed_interviews + 1 };
        self.next_interview = (!is_complete).then(|| Instant::now() + backoff.min(MAX_INTERVIEW_BACKOFF));
    }
}
