//! The tasks that end with a session.

use std::cell::RefCell;
use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio::task::JoinSet;

/// How many responses to devices, and reads after writes, may be under way.
const MAX_OPTIONAL: usize = 256;

pub(super) struct SessionTasks {
    tasks: RefCell<JoinSet<()>>,
    optional_permits: Arc<Semaphore>,
}

impl SessionTasks {
    pub(super) fn new() -> Self {
        Self { tasks: RefCell::default(), optional_permits: Arc::new(Semaphore::new(MAX_OPTIONAL)) }
    }

    pub(super) fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        let mut tasks = self.tasks.borrow_mut();
        while tasks.try_join_next().is_some() {}
        tasks.spawn_local(task);
    }

    /// Runs a task that is dropped instead if too many of its kind are under way.
    pub(super) fn spawn_optional(&self, task: impl Future<Output = ()> + 'static) {
        if let Ok(permit) = self.optional_permits.clone().try_acquire_owned() {
            self.spawn(async move {
                task.await;
                drop(permit);
            });
        }
    }

    /// The tasks hold references to this set, so they do not end unless this is called.
    pub(super) fn abort_all(&self) {
        drop(self.tasks.take());
    }
}
