//! The site's clock. While the process runs, it follows the monotonic clock alone, so no jump of the wall clock moves
//! a wait. Over a stop it gains only the time that is known to have passed, so a wait may end late but never early.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use protocol::Millis;
use tokio::time::Instant;

/// A wall clock that is before 2026 has not been set.
const EARLIEST_UNIX_MS: i64 = 1_767_225_600_000;
/// A smaller difference is drift, not a jump.
const TOLERANCE: i64 = 1_000;

/// Ties one moment on the site's clock to the machine's clocks.
#[derive(Clone, Debug, PartialEq)]
pub struct ClockAnchor {
    pub(crate) site_time: Millis,
    pub(crate) machine: MachineTime,
    /// Whether the wall clock seemed right, so that time can be measured from it.
    pub(crate) is_trusted: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MachineTime {
    pub unix_ms: i64,
    /// The id of this boot, and the uptime.
    pub boot: Option<(String, Millis)>,
}

impl MachineTime {
    fn now() -> Self {
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok();
        Self {
            unix_ms: unix_now_ms(),
            boot: boot.zip(uptime()).map(|(id, uptime)| (id.trim().to_owned(), uptime)),
        }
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

pub(crate) fn unix_now_ms() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}

impl ClockAnchor {
    /// Gives the Unix time, in milliseconds, of a moment on the site's clock.
    pub fn unix_ms(&self, at: Millis) -> i64 {
        self.machine.unix_ms.saturating_add((at as i64).saturating_sub(self.site_time as i64))
    }

    /// Gives the anchor at start-up, when the last record was at `last`.
    fn resume(previous: Option<&Self>, last: Millis, now: MachineTime) -> Self {
        let plausible = now.unix_ms >= EARLIEST_UNIX_MS;
        let Some(previous) = previous else {
            return Self { site_time: last, machine: now, is_trusted: plausible };
        };
        let passed = match (&previous.machine.boot, &now.boot) {
            (Some((boot, then)), Some((same, uptime))) if boot == same => uptime.saturating_sub(*then),
            _ if previous.is_trusted => now.unix_ms.saturating_sub(previous.machine.unix_ms).max(0) as Millis,
            _ => 0,
        };
        let site_time = last.max(previous.site_time.saturating_add(passed));
        let behind = now.unix_ms < previous.unix_ms(site_time).saturating_sub(TOLERANCE);
        Self { site_time, machine: now, is_trusted: plausible && !behind }
    }
}

/// Tells the time on the site's clock.
#[derive(Clone, Copy)]
pub(crate) struct SiteClock {
    started: Instant,
    at_start: Millis,
}

impl SiteClock {
    pub(crate) fn starting_at(at_start: Millis) -> Self {
        Self { started: Instant::now(), at_start }
    }

    pub(crate) fn now(self) -> Millis {
        self.at_start.saturating_add(self.started.elapsed().as_millis() as Millis)
    }

    /// Says how long it is until `at`.
    pub(crate) fn until(self, at: Millis) -> Duration {
        Duration::from_millis(at.saturating_sub(self.at_start)).saturating_sub(self.started.elapsed())
    }
}

/// The site's time, with the anchor that keeps it related to the wall clock.
pub(crate) struct AnchoredClock {
    pub site: SiteClock,
    anchor: ClockAnchor,
}

impl AnchoredClock {
    pub(crate) fn resume(previous: Option<&ClockAnchor>, last: Millis) -> Self {
        let anchor = ClockAnchor::resume(previous, last, MachineTime::now());
        Self { site: SiteClock::starting_at(anchor.site_time), anchor }
    }

    pub(crate) fn anchor(&self) -> &ClockAnchor {
        &self.anchor
    }

    /// Gives a new anchor if the wall clock has jumped since the last.
    pub(crate) fn notice_jump(&mut self) -> Option<ClockAnchor> {
        let site_time = self.site.now();
        if unix_now_ms().abs_diff(self.anchor.unix_ms(site_time)) <= TOLERANCE as u64 {
            return None;
        }
        let machine = MachineTime::now();
        // A clock that jumps while the process runs is being set.
        self.anchor = ClockAnchor { site_time, is_trusted: machine.unix_ms >= EARLIEST_UNIX_MS, machine };
        Some(self.anchor.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: i64 = EARLIEST_UNIX_MS + 43_200_000;
    const HOUR: i64 = 3_600_000;

    fn machine_time(unix_ms: i64, boot: &str, uptime: Millis) -> MachineTime {
        MachineTime { unix_ms, boot: Some((boot.into(), uptime)) }
    }

    fn first_run(unix_ms: i64) -> ClockAnchor {
        ClockAnchor::resume(None, 0, machine_time(unix_ms, "first", 10_000))
    }

    #[test]
    fn within_one_boot_the_wall_clock_is_not_asked() {
        for unix_ms in [0, NOON + 1000 * HOUR] {
            assert_eq!(
                ClockAnchor::resume(Some(&first_run(NOON)), 2_000, machine_time(unix_ms, "first", 15_000))
                    .site_time,
                5_000
            );
        }
    }

    #[test]
    fn over_a_reboot_the_wall_clock_gives_the_time_that_passed() {
        assert_eq!(
            ClockAnchor::resume(Some(&first_run(NOON)), 2_000, machine_time(NOON + HOUR, "second", 1))
                .site_time,
            HOUR as Millis
        );
    }

    #[test]
    fn a_clock_that_was_never_set_credits_no_time_when_it_is() {
        assert_eq!(
            ClockAnchor::resume(Some(&first_run(5_000)), 2_000, machine_time(NOON, "second", 1)).site_time,
            2_000
        );
    }

    #[test]
    fn a_clock_that_comes_back_behind_is_not_measured_from() {
        let behind =
            ClockAnchor::resume(Some(&first_run(NOON)), 60_000, machine_time(NOON - HOUR, "second", 1));
        assert_eq!(behind.site_time, 60_000);
        assert_eq!(
            ClockAnchor::resume(Some(&behind), 61_000, machine_time(NOON + HOUR, "third", 1)).site_time,
            61_000
        );
    }

    #[test]
    fn a_jump_moves_the_anchor_and_not_the_site_clock() {
        let mut clock = AnchoredClock::resume(None, 500);
        clock.anchor.machine.unix_ms -= 1000 * HOUR;
        let anchor = clock.notice_jump().unwrap();
        assert!(clock.site.now() < HOUR as Millis);
        assert!(anchor.unix_ms(clock.site.now()).abs_diff(unix_now_ms()) < HOUR as u64);
    }
}
