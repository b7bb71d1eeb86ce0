//! The site's clock. While we run it follows the monotonic clock alone, so no
//! jump of the wall clock moves a wait. Over a stop it gains only the time that
//! is known to have passed: when in doubt a wait ends late, never early.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use protocol::Millis;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

/// 2026-01-01. A wall clock that is earlier has not been set.
const EARLIEST_WALL: i64 = 1_767_225_600_000;
/// A smaller difference is drift, not a jump.
const TOLERANCE: i64 = 1_000;

/// One moment on the site's clock and on the machine's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Anchor {
    site: Millis,
    machine: Reading,
    /// Whether the wall clock seemed right, so that time can be measured from it.
    trusted: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Reading {
    /// Unix time in milliseconds.
    wall: i64,
    /// The id of this boot, and how long ago it was.
    boot: Option<(String, Millis)>,
}

impl Reading {
    fn take() -> Self {
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok();
        Self { wall: wall_now(), boot: boot.zip(uptime()).map(|(id, uptime)| (id.trim().to_owned(), uptime)) }
    }
}

#[cfg(target_os = "linux")]
fn uptime() -> Option<Millis> {
    let uptime = Duration::try_from(rustix::time::clock_gettime(rustix::time::ClockId::Boottime)).ok()?;
    Some(uptime.as_millis() as Millis)
}

#[cfg(not(target_os = "linux"))]
fn uptime() -> Option<Millis> {
    None
}

pub(crate) fn wall_now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}

impl Anchor {
    /// The Unix time, in milliseconds, of a moment on the site's clock.
    pub fn wall_time(&self, at: Millis) -> i64 {
        self.machine.wall.saturating_add((at as i64).saturating_sub(self.site as i64))
    }

    /// The anchor at start-up, when the last record was at `last`.
    fn resume(previous: Option<&Self>, last: Millis, now: Reading) -> Self {
        let plausible = now.wall >= EARLIEST_WALL;
        let Some(previous) = previous else { return Self { site: last, machine: now, trusted: plausible } };
        let passed = match (&previous.machine.boot, &now.boot) {
            (Some((boot, then)), Some((same, uptime))) if boot == same => uptime.saturating_sub(*then),
            _ if previous.trusted => now.wall.saturating_sub(previous.machine.wall).max(0) as Millis,
            _ => 0,
        };
        let site = last.max(previous.site.saturating_add(passed));
        let behind = now.wall < previous.wall_time(site).saturating_sub(TOLERANCE);
        Self { site, machine: now, trusted: plausible && !behind }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Time {
    started: Instant,
    at_start: Millis,
}

impl Time {
    pub(crate) fn starting(at_start: Millis) -> Self {
        Self { started: Instant::now(), at_start }
    }

    pub(crate) fn now(self) -> Millis {
        self.at_start.saturating_add(self.started.elapsed().as_millis() as Millis)
    }

    /// How long it is until `at`.
    pub(crate) fn until(self, at: Millis) -> Duration {
        Duration::from_millis(at.saturating_sub(self.at_start)).saturating_sub(self.started.elapsed())
    }
}

pub(crate) struct Clock {
    pub time: Time,
    anchor: Anchor,
}

impl Clock {
    pub(crate) fn resume(previous: Option<&Anchor>, last: Millis) -> Self {
        let anchor = Anchor::resume(previous, last, Reading::take());
        Self { time: Time::starting(anchor.site), anchor }
    }

    pub(crate) fn anchor(&self) -> &Anchor {
        &self.anchor
    }

    /// A new anchor, if the wall clock has jumped since the last.
    pub(crate) fn notice_jump(&mut self) -> Option<Anchor> {
        let site = self.time.now();
        if wall_now().abs_diff(self.anchor.wall_time(site)) <= TOLERANCE as u64 {
            return None;
        }
        let machine = Reading::take();
        // A clock that jumps while we run is being set.
        self.anchor = Anchor { site, trusted: machine.wall >= EARLIEST_WALL, machine };
        Some(self.anchor.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: i64 = EARLIEST_WALL + 43_200_000;
    const HOUR: i64 = 3_600_000;

    fn reading(wall: i64, boot: &str, uptime: Millis) -> Reading {
        Reading { wall, boot: Some((boot.into(), uptime)) }
    }

    fn first_run(wall: i64) -> Anchor {
        Anchor::resume(None, 0, reading(wall, "first", 10_000))
    }

    #[test]
    fn within_one_boot_the_wall_clock_is_not_asked() {
        for wall in [0, NOON + 1000 * HOUR] {
            assert_eq!(
                Anchor::resume(Some(&first_run(NOON)), 2_000, reading(wall, "first", 15_000)).site,
                5_000
            );
        }
    }

    #[test]
    fn over_a_reboot_the_wall_clock_gives_the_time_that_passed() {
        assert_eq!(
            Anchor::resume(Some(&first_run(NOON)), 2_000, reading(NOON + HOUR, "second", 1)).site,
            HOUR as Millis
        );
    }

    #[test]
    fn a_clock_that_was_never_set_credits_no_time_when_it_is() {
        assert_eq!(Anchor::resume(Some(&first_run(5_000)), 2_000, reading(NOON, "second", 1)).site, 2_000);
    }

    #[test]
    fn a_clock_that_comes_back_behind_is_not_measured_from() {
        let behind = Anchor::resume(Some(&first_run(NOON)), 60_000, reading(NOON - HOUR, "second", 1));
        assert_eq!(behind.site, 60_000);
        assert_eq!(Anchor::resume(Some(&behind), 61_000, reading(NOON + HOUR, "third", 1)).site, 61_000);
    }

    #[test]
    fn a_jump_moves_the_anchor_and_not_the_site_clock() {
        let mut clock = Clock::resume(None, 500);
        clock.anchor.machine.wall -= 1000 * HOUR;
        let anchor = clock.notice_jump().unwrap();
        assert!(clock.time.now() < HOUR as Millis);
        assert!(anchor.wall_time(clock.time.now()).abs_diff(wall_now()) < HOUR as u64);
    }
}
