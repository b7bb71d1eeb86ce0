//! The faults that a process is running on in spite of, such as a full disk.
//!
//! Whatever meets such a fault keeps a [`Degradation`] for it. The list is global, as the log is, so that a driver's
//! task or a worker thread can add to it, and the probes and the console can read it.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

static CURRENT: Mutex<BTreeMap<u64, DegradationNotice>> = Mutex::new(BTreeMap::new());
static NEXT_ID: AtomicU64 = AtomicU64::new(0);

/// One way in which the process can be degraded. It is listed from [`Self::set`] until it is cleared or dropped.
#[derive(Debug)]
pub struct Degradation {
    id: u64,
    summary: &'static str,
}

/// What users are told of a [`Degradation`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DegradationNotice {
    /// A few fixed words. They hold no path or address, so they can be shown without a token.
    pub summary: &'static str,
    /// What is wrong, and what to do about it.
    pub detail: String,
}

impl Degradation {
    /// It is not listed yet.
    pub fn new(summary: &'static str) -> Self {
        Self { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), summary }
    }

    /// Lists it, and says whether it was not listed before, so that the caller logs it once.
    pub fn set(&self, detail: impl Into<String>) -> bool {
        current()
            .insert(self.id, DegradationNotice { summary: self.summary, detail: detail.into() })
            .is_none()
    }

    /// Takes it off the list, and says whether it was on it.
    pub fn clear(&self) -> bool {
        current().remove(&self.id).is_some()
    }

    /// Says whether it is listed.
    pub fn is_set(&self) -> bool {
        current().contains_key(&self.id)
    }

    /// Lists every degradation of this process.
    pub fn all() -> Vec<DegradationNotice> {
        current().values().cloned().collect()
    }
}

impl Drop for Degradation {
    fn drop(&mut self) {
        self.clear();
    }
}

fn current() -> MutexGuard<'static, BTreeMap<u64, DegradationNotice>> {
    CURRENT.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_listed_with_its_latest_detail_until_it_is_cleared_or_dropped() {
        let details = || Degradation::all().into_iter().map(|notice| notice.detail).collect::<Vec<_>>();
        let (disk, log) = (Degradation::new("disk"), Degradation::new("log"));
        assert_eq!([disk.set("full"), disk.set("read-only"), log.set("unread")], [true, false, true]);
        assert_eq!(details(), ["read-only", "unread"]);
        assert_eq!([disk.clear(), disk.clear()], [true, false]);
        drop(log);
        assert_eq!(details(), [""; 0]);
    }
}
