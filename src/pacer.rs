//! Limits how much of the actors' thread goes to answering questions, so that the rules come first.

use std::cell::Cell;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

/// Each piece of work is followed by a pause this many times as long, so it gets a quarter of the thread at most.
const PAUSE_FACTOR: u32 = 3;
const SLICE: Duration = Duration::from_millis(1);
/// The timer cannot pause for less, so shorter pauses add up first.
const MIN_PAUSE: Duration = Duration::from_millis(1);
/// This covers the messages and wake-ups around a piece of work.
const MIN_COST: Duration = Duration::from_micros(20);
/// An actor that takes longer to answer is mostly busy with something else.
const MAX_COST: Duration = Duration::from_millis(250);

/// Gives out short turns, first come first served, with pauses between them.
pub(crate) struct Pacer {
    turn: Mutex<()>,
    pause_end: Cell<Instant>,
}

impl Default for Pacer {
    fn default() -> Self {
        Self { turn: Mutex::default(), pause_end: Cell::new(Instant::now()) }
    }
}

impl Pacer {
    /// Does a short piece of work in its turn.
    pub(crate) async fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        let _turn = self.turn.lock().await;
        while self.pause_end.get() > Instant::now() + MIN_PAUSE {
            sleep_until(self.pause_end.get()).await;
        }
        let began = Instant::now();
        let output = work();
        self.charge(began);
        output
    }

    /// Converts each item, in as many turns as it takes. The actors run in between.
    pub(crate) async fn map<T, U>(
        &self,
        items: impl IntoIterator<Item = T>,
        mut convert: impl FnMut(T) -> U,
    ) -> Vec<U> {
        let (mut items, mut converted) = (items.into_iter().peekable(), Vec::new());
        while items.peek().is_some() {
            self.run(|| {
                let end = Instant::now() + SLICE;
                for item in items.by_ref() {
                    converted.push(convert(item));
                    if Instant::now() >= end {
                        break;
                    }
                }
            })
            .await;
        }
        converted
    }

    /// Asks an actor in its turn, and counts the time until the answer as work.
    pub(crate) async fn ask<T>(&self, request: impl Future<Output = T>) -> T {
        let began = self.run(Instant::now).await;
        let answer = request.await;
        self.charge(began);
        answer
    }

    fn charge(&self, began: Instant) {
        let now = Instant::now();
        let cost = (now - began).clamp(MIN_COST, MAX_COST);
        self.pause_end.set(self.pause_end.get().max(now) + cost * PAUSE_FACTOR);
    }
}

#[cfg(test)]
mod tests {
    use futures_util::future::join_all;

    use super::*;

    #[tokio::test]
    async fn many_askers_together_get_a_bounded_share_and_others_run_between_their_slices() {
        let (pacer, began) = (Pacer::default(), Instant::now());
        let (worked, in_a_row, most_in_a_row) = (Cell::new(Duration::ZERO), Cell::new(0), Cell::new(0));
        let work = |item: u32| {
            std::thread::sleep(SLICE);
            worked.update(|time| time + SLICE);
            in_a_row.update(|count| count + 1);
            most_in_a_row.update(|most| most.max(in_a_row.get()));
            item
        };
        let rules = async {
            loop {
                in_a_row.set(0);
                tokio::task::yield_now().await;
            }
        };
        tokio::select! {
            biased;
            () = rules => {}
            answers = join_all((0..10).map(|_| pacer.map(0..5, work))) => assert_eq!(answers, [[0, 1, 2, 3, 4]; 10]),
        }
        // A busy machine only lengthens the pauses.
        assert!(began.elapsed() >= worked.get() * 3);
        assert!(most_in_a_row.get() <= 5, "{most_in_a_row:?}");
    }
}
