//! Writes the log on a thread of its own, so that a pipe that nobody reads holds up nothing.
//!
//! `tracing-appender` bounds its queue in lines and not in bytes, and cannot tell when dropping begins or ends.

use std::io::{self, Write};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use text::Degradation;
use tracing::warn;

const MAX_BYTES: usize = 1 << 20;
/// How long an exit waits for the last lines.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(1);

/// Each write to it is a whole entry, which is queued or dropped at once.
pub(super) struct LogQueue {
    state: Mutex<QueueState>,
    has_lines: Condvar,
    is_drained: Condvar,
    dropping: Degradation,
}

#[derive(Default)]
struct QueueState {
    waiting: Vec<u8>,
    is_writing: bool,
    dropped_lines: u64,
    /// How many of them the log has told of.
    reported_lines: u64,
}

impl LogQueue {
    pub(super) fn start(out: impl Write + Send + 'static) -> io::Result<&'static Self> {
        let queue: &Self = Box::leak(Box::new(Self {
            state: Mutex::default(),
            has_lines: Condvar::new(),
            is_drained: Condvar::new(),
            dropping: Degradation::new("log lines are being dropped"),
        }));
        std::thread::Builder::new().name("log".into()).spawn(move || queue.write_to(out))?;
        Ok(queue)
    }

    pub(super) fn push(&self, entry: &[u8]) {
        let mut state = self.state();
        if state.waiting.len() >= MAX_BYTES {
            return self.count_dropped(&mut state, entry);
        }
        state.waiting.extend_from_slice(entry);
        if !state.is_writing {
            self.has_lines.notify_one();
        }
    }

    pub(super) fn dropped_lines(&self) -> u64 {
        self.state().dropped_lines
    }

    /// Waits until all is written, but not for long.
    pub(super) fn drain(&self) {
        let is_busy = |state: &mut QueueState| state.is_writing || !state.waiting.is_empty();
        drop(self.is_drained.wait_timeout_while(self.state(), DRAIN_TIMEOUT, is_busy));
    }

    fn write_to(&self, mut out: impl Write) {
        loop {
            let lines = self.take_waiting();
            let written = out.write_all(&lines).and_then(|()| out.flush());
            let mut state = self.state();
            if written.is_err() {
                self.count_dropped(&mut state, &lines);
            } else if state.dropped_lines > state.reported_lines && state.waiting.len() < MAX_BYTES {
                let count = state.dropped_lines - state.reported_lines;
                state.reported_lines = state.dropped_lines;
                self.dropping.clear();
                drop(state);
                warn!("{count} lines of the log were dropped, as they could not be written in time");
            }
        }
    }

    fn take_waiting(&self) -> Vec<u8> {
        let mut state = self.state();
        while state.waiting.is_empty() {
            state.is_writing = false;
            self.is_drained.notify_all();
            state = self.has_lines.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        state.is_writing = true;
        std::mem::take(&mut state.waiting)
    }

    fn count_dropped(&self, state: &mut QueueState, lines: &[u8]) {
        if state.dropped_lines == state.reported_lines {
            self.dropping.set(
                "the log is read too slowly or cannot be written; check the pipe or file that it goes to",
            );
        }
        state.dropped_lines += lines.iter().filter(|byte| **byte == b'\n').count() as u64;
    }

    fn state(&self) -> MutexGuard<'_, QueueState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for &LogQueue {
    fn write(&mut self, entry: &[u8]) -> io::Result<usize> {
        self.push(entry);
        Ok(entry.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
