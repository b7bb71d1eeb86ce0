//! The machine's clock, in Unix milliseconds.

use std::time::Duration;

use jiff::Timestamp;

/// 2026-01-01. A wall clock that is earlier has not been set.
pub(super) const EARLIEST: i64 = 1_767_225_600_000;

pub(super) fn now() -> i64 {
    Timestamp::now().as_millisecond()
}

/// Ends when the wall clock reaches `due`, or sooner if it may have been set.
pub(super) async fn sleep_until(due: i64) {
    #[cfg(target_os = "linux")]
    if wall_timer(due).await.is_ok() {
        return;
    }
    tokio::time::sleep(Duration::from_millis((due - now()).clamp(0, 60_000) as u64)).await;
}

#[cfg(target_os = "linux")]
async fn wall_timer(due: i64) -> std::io::Result<()> {
    use rustix::time::{
        Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
        timerfd_settime,
    };
    let timer = timerfd_create(TimerfdClockId::Realtime, TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC)?;
    // A time of zero would disarm it.
    let it_value = Timespec { tv_sec: (due / 1000).max(1), tv_nsec: 0 };
    let setting = Itimerspec { it_interval: Timespec::default(), it_value };
    timerfd_settime(&timer, TimerfdTimerFlags::ABSTIME | TimerfdTimerFlags::CANCEL_ON_SET, &setting)?;
    #[allow(deprecated, reason = "it is unsound only for a descriptor that is not owned")]
    let timer = tokio::io::unix::AsyncFd::with_interest(timer, tokio::io::Interest::READABLE)?;
    timer.readable().await.map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_sleep_ends_when_the_wall_clock_gets_there() {
        let due = (now() / 1000 + 1) * 1000;
        sleep_until(due).await;
        assert!(now() >= due);
    }
}
