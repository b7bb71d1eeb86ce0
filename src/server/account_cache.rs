//! This process's copy of the accounts, which the active coordinator keeps.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

use super::process_handle::ProcessHandle;
use crate::accounts::Accounts;
use crate::api::{self, CoordinatorQuery};

/// A change that was made through another process counts here after this long.
const MAX_AGE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct AccountCache {
    copy: Mutex<AccountsCopy>,
    asking: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct AccountsCopy {
    /// It stays while no coordinator answers, and is `None` if none ever has.
    accounts: Option<Arc<Accounts>>,
    /// When the last question was put, and when its answer came or was given up.
    last_asked: Option<[Instant; 2]>,
}

impl AccountCache {
    /// Gives them as they last were, without asking.
    pub(super) fn known(&self) -> Option<Arc<Accounts>> {
        self.copy().accounts.clone()
    }

    pub(super) async fn recent(&self, process: &ProcessHandle) -> Option<Arc<Accounts>> {
        self.get(process, |[_, ended]| ended.elapsed() < MAX_AGE).await
    }

    /// Gives the accounts with every change that has been made so far.
    pub(super) async fn current(&self, process: &ProcessHandle) -> Option<Arc<Accounts>> {
        let now = Instant::now();
        self.get(process, |[began, _]| began >= now).await
    }

    async fn get(
        &self,
        process: &ProcessHandle,
        is_good_enough: impl Fn([Instant; 2]) -> bool,
    ) -> Option<Arc<Accounts>> {
        let is_usable = || self.copy().last_asked.is_some_and(&is_good_enough);
        if !is_usable() {
            let _turn = self.asking.lock().await;
            if !is_usable() {
                let began = Instant::now();
                let answer =
                    process.call(async |process| api::ask(process, CoordinatorQuery::Accounts).await).await;
                let accounts = answer.ok().and_then(|answer| answer.ok()?.parse().ok()).map(Arc::new);
                let mut copy = self.copy();
                *copy = AccountsCopy {
                    accounts: accounts.or(copy.accounts.take()),
                    last_asked: Some([began, Instant::now()]),
                };
            }
        }
        self.known()
    }

    fn copy(&self) -> MutexGuard<'_, AccountsCopy> {
        self.copy.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
