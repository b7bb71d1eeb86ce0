//! Waking for each packet costs more than handling it. So when reports come in
//! crowds, the thread lets the next ones gather, as a network card does with its interrupts.

use std::cell::Cell;
use std::time::Duration;

/// A lone report, however soon after the last, is never made to wait.
const CROWD: u32 = 2;
const NAP: Duration = Duration::from_millis(1);

thread_local! {
    static REPORTS_SINCE_IDLE: Cell<u32> = const { Cell::new(0) };
}

pub(crate) fn note_report() {
    REPORTS_SINCE_IDLE.set(REPORTS_SINCE_IDLE.get().saturating_add(1));
}

/// For the runtime to call when the node's thread has nothing left to do.
pub fn nap_after_crowd() {
    if REPORTS_SINCE_IDLE.take() >= CROWD {
        // A timer would not do: each packet would still wake the thread.
        std::thread::sleep(NAP);
    }
}
