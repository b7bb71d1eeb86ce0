//! How often one rule has fired.

use protocol::Millis;

const MINUTE: Millis = 60_000;
const MINUTES: u64 = 60;

/// Counts the ticks in which one rule gave an action.
#[derive(Default)]
pub struct Firings {
    /// The count since the process started.
    pub total: u64,
    /// When it last fired, on the site's clock.
    pub last: Option<Millis>,
    /// A ring of counts for the 60 minutes up to `last`. It is empty until the rule first fires.
    minutes: Vec<u32>,
}

impl Firings {
    pub(crate) fn count(&mut self, at: Millis) {
        self.minutes.resize(MINUTES as usize, 0);
        let (minute, previous) = (at / MINUTE, self.last.replace(at).unwrap_or(at) / MINUTE);
        for skipped in (previous + 1..=minute).take(MINUTES as usize) {
            self.minutes[(skipped % MINUTES) as usize] = 0;
        }
        let count = &mut self.minutes[(minute % MINUTES) as usize];
        *count = count.saturating_add(1);
        self.total += 1;
    }

    /// Gives a count for each minute of the hour that ends at `now`, oldest first.
    pub fn last_hour(&self, now: Millis) -> Vec<u32> {
        let count = |ago: u64| {
            let minute = (now / MINUTE).checked_sub(ago)?;
            (minute <= self.last? / MINUTE).then(|| self.minutes[(minute % MINUTES) as usize])
        };
        (0..MINUTES).rev().map(|ago| count(ago).unwrap_or(0)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn firings_leave_the_hour_but_not_the_total() {
        let mut firings = Firings::default();
        [0, 1, 30 * MINUTE, 61 * MINUTE].into_iter().for_each(|at| firings.count(at));
        let counted = |now| firings.last_hour(now).into_iter().zip(0..).filter(|(count, _)| *count > 0);
        assert_eq!(counted(62 * MINUTE).collect::<Vec<_>>(), [(1, 27), (1, 58)]);
        assert_eq!((counted(200 * MINUTE).count(), firings.total), (0, 4));
    }
}
