//! Running a command's asynchronous part.

/// Runs `future` on a new actix system, on this thread.
pub(super) fn block_on<T>(future: impl Future<Output = T>) -> T {
    actix::System::new().block_on(future)
}
