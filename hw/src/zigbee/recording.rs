//! Keeps what passes between the driver and a dongle.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// This is hours of a busy network.
const MAX_ENTRIES: usize = 500_000;

/// A recording of a dongle's serial traffic. Its clones share it, and it gives out only a [redacted](Self::redacted) text.
#[derive(Clone)]
pub struct TrafficRecording {
    started_at: Instant,
    entries: Arc<Mutex<Vec<(Duration, Traffic)>>>,
}

#[derive(Clone)]
pub(super) enum Traffic {
    /// A port was opened, so no frame goes on from before.
    Opened,
    /// Something happened on the line that is no bytes.
    Note(String),
    ToDongle(Vec<u8>),
    FromDongle(Vec<u8>),
    AnswersAsZStack,
    AnswersAsEmber,
}

impl Default for TrafficRecording {
    fn default() -> Self {
        Self { started_at: Instant::now(), entries: Arc::default() }
    }
}

impl TrafficRecording {
    pub(super) fn record(&self, traffic: Traffic) {
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = match entries.len() {
            ..MAX_ENTRIES => traffic,
            MAX_ENTRIES => Traffic::Note("the recording is full".into()),
            _ => return,
        };
        entries.push((self.started_at.elapsed(), entry));
    }

    pub(super) fn entries(&self) -> Vec<(Duration, Traffic)> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// It holds keys, so it shows nothing.
impl fmt::Debug for TrafficRecording {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("TrafficRecording")
    }
}

/// Settings that differ only in their recording are the same.
impl Hash for TrafficRecording {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}
