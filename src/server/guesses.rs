//! Slows down those who guess passwords or the site's token, and nobody else.
//!
//! A count belongs to one guesser and one secret, and never to an account alone. So no guesser can hold up a person at
//! another address, or on a browser that has signed in before.

use std::collections::{HashMap, VecDeque};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use protocol::Name;
use tokio::time::Instant;

use super::error::HttpError;

const FREE_GUESSES: u32 = 5;
const FIRST_WAIT: Duration = Duration::from_secs(2);
const MAX_WAIT: Duration = Duration::from_secs(60);
const FORGET_AFTER: Duration = Duration::from_secs(3600);
const MAX_GUESSERS: usize = 10_000;
const REMEMBERED_TOKENS: usize = 16;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Guesser {
    /// It tries the password of the user with this key.
    Stranger(IpAddr, Name),
    /// The user with this key has signed in on it before.
    KnownBrowser(Name),
    OfSiteToken(IpAddr),
}

/// One machine can have a whole IPv6 network of addresses.
pub(super) fn network_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        other => other,
    }
}

#[derive(Default)]
pub(super) struct GuessLimiter(Mutex<HashMap<Guesser, Guesses>>);

struct Guesses {
    count: u32,
    last: Instant,
    /// The digest of the site's token, once it has come from this address.
    right: Option<String>,
    /// The digests of the last wrong ones. A script that repeats an old token is not guessing.
    wrong: VecDeque<String>,
}

impl GuessLimiter {
    /// Counts a guess before it is checked, so that many at once count too.
    pub(super) fn begin_guess(&self, guesser: Guesser) -> Result<(), HttpError> {
        guesses_of(&mut self.guessers(), guesser).begin()
    }

    pub(super) fn forgive(&self, guesser: &Guesser) {
        self.guessers().remove(guesser);
    }

    /// Says whether `offered` is `expected`, unless the address must wait. Both are digests.
    pub(super) fn check_site_token(
        &self,
        address: IpAddr,
        offered: &str,
        expected: &str,
    ) -> Result<bool, HttpError> {
        let mut guessers = self.guessers();
        let guesses = guesses_of(&mut guessers, Guesser::OfSiteToken(address));
        let is_repeat = guesses.right.iter().chain(&guesses.wrong).any(|known| known == offered);
        if !is_repeat {
            guesses.begin()?;
            if offered == expected {
                (guesses.right, guesses.count) = (Some(offered.into()), guesses.count - 1);
            } else {
                guesses.wrong.truncate(REMEMBERED_TOKENS - 1);
                guesses.wrong.push_front(offered.into());
            }
        }
        Ok(offered == expected)
    }

    fn guessers(&self) -> MutexGuard<'_, HashMap<Guesser, Guesses>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn guesses_of(guessers: &mut HashMap<Guesser, Guesses>, guesser: Guesser) -> &mut Guesses {
    if guessers.len() >= MAX_GUESSERS && !guessers.contains_key(&guesser) {
        // The least guilty goes, so that trying many names does not wipe a count out.
        let least = guessers.iter().min_by_key(|(_, guesses)| (guesses.recent_count(), guesses.last));
        least
            .map(|(guesser, _)| guesser.clone())
            .into_iter()
            .for_each(|guesser| drop(guessers.remove(&guesser)));
    }
    guessers.entry(guesser).or_insert_with(|| Guesses {
        count: 0,
        last: Instant::now(),
        right: None,
        wrong: VecDeque::new(),
    })
}

impl Guesses {
    fn recent_count(&self) -> u32 {
        if self.last.elapsed() < FORGET_AFTER { self.count } else { 0 }
    }

    fn begin(&mut self) -> Result<(), HttpError> {
        let count = self.recent_count();
        let wait =
            count.checked_sub(FREE_GUESSES).map(|beyond| MAX_WAIT.min(FIRST_WAIT * (1 << beyond.min(8))));
        match wait.unwrap_or_default().saturating_sub(self.last.elapsed()) {
            Duration::ZERO => {
                (self.count, self.last) = (count.saturating_add(1), Instant::now());
                Ok(())
            }
            left => Err(HttpError::TooManyGuesses { seconds: left.as_secs() + 1 }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HERE: IpAddr = IpAddr::V4(std::net::Ipv4Addr::LOCALHOST);

    #[tokio::test(start_paused = true)]
    async fn a_guesser_gets_one_try_a_minute_and_holds_up_nobody_else() {
        let (limiter, mut tries) = (GuessLimiter::default(), 0);
        for _ in 0..600 {
            tries += usize::from(limiter.begin_guess(Guesser::Stranger(HERE, "ann".into())).is_ok());
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        assert_eq!(tries, 18);
        let others = [
            Guesser::KnownBrowser("ann".into()),
            Guesser::Stranger(HERE, "ben".into()),
            Guesser::Stranger(Ipv6Addr::LOCALHOST.into(), "ann".into()),
        ];
        assert!(others.into_iter().all(|guesser| limiter.begin_guess(guesser).is_ok()));
    }

    #[tokio::test(start_paused = true)]
    async fn a_token_that_has_worked_goes_on_working_and_a_repeated_one_is_no_guess() {
        let limiter = GuessLimiter::default();
        assert!((0..100).all(|_| matches!(limiter.check_site_token(HERE, "old", "key"), Ok(false))));
        assert!(limiter.check_site_token(HERE, "key", "key").unwrap());
        let tried =
            (0..100).filter(|guess| limiter.check_site_token(HERE, &guess.to_string(), "key").is_ok());
        assert_eq!(tried.count(), 4);
        assert!(limiter.check_site_token(HERE, "key", "key").unwrap());
    }
}
