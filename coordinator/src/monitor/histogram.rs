//! Durations, counted in fixed buckets.

use std::time::Duration;

/// The upper bounds, in microseconds.
#[rustfmt::skip]
const BOUNDS: [u64; 19] = [
    10, 25, 50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000,
    1_000_000, 2_500_000, 10_000_000, 30_000_000,
];

/// Counts durations, in the shape that Prometheus expects.
#[derive(Clone, Default)]
pub struct Histogram {
    counts: [u64; BOUNDS.len() + 1],
    /// The sum of all durations.
    pub sum: Duration,
}

impl Histogram {
    pub(super) fn observe(&mut self, time: Duration) {
        self.counts[BOUNDS.partition_point(|bound| Duration::from_micros(*bound) < time)] += 1;
        self.sum = self.sum.saturating_add(time);
    }

    /// Gives each bound, with how many durations were no longer than it.
    pub fn buckets(&self) -> impl Iterator<Item = (Duration, u64)> {
        BOUNDS.into_iter().zip(self.counts).scan(0, |total, (bound, count)| {
            *total += count;
            Some((Duration::from_micros(bound), *total))
        })
    }

    /// Counts all durations.
    pub fn count(&self) -> u64 {
        self.counts.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bound_is_in_its_own_bucket_and_the_longest_are_only_in_the_count() {
        let mut histogram = Histogram::default();
        [10_000, 10_001, 60_000_000_000]
            .map(Duration::from_nanos)
            .iter()
            .for_each(|it| histogram.observe(*it));
        let counts: Vec<u64> = histogram.buckets().map(|(_, count)| count).collect();
        assert_eq!((counts[0], counts[1], counts[BOUNDS.len() - 1], histogram.count()), (1, 2, 2, 3));
    }
}
