//! The way from a handler to the process's state.
//!
//! Handlers run on the server's thread, and [`ProcessState`] belongs to the actors'. So an actor holds it and runs jobs on it.

use std::rc::Rc;

use actix::{Actor, Addr, Context, Handler, Message, ResponseFuture};
use tokio::sync::oneshot;

use super::error::HttpError;
use crate::process_state::ProcessState;

#[derive(Clone)]
pub(super) struct ProcessHandle(Addr<ProcessActor>);

impl ProcessHandle {
    pub(super) fn start(process: Rc<ProcessState>) -> Self {
        Self(ProcessActor(process).start())
    }

    /// Runs `job` concurrently with any others, once the pacer lets it begin. It is cancelled if the caller stops waiting.
    pub(super) async fn call<T: Send + 'static>(
        &self,
        job: impl AsyncFnOnce(&ProcessState) -> T + Send + 'static,
    ) -> Result<T, HttpError> {
        self.call_at_once(async |process| {
            process.pacer.run(|| ()).await;
            job(process).await
        })
        .await
    }

    /// As [`Self::call`], but ahead of the jobs that wait for the pacer. It is for the probes.
    pub(super) async fn call_at_once<T: Send + 'static>(
        &self,
        job: impl AsyncFnOnce(&ProcessState) -> T + Send + 'static,
    ) -> Result<T, HttpError> {
        let (mut reply, result) = oneshot::channel();
        self.0.do_send(RunOnProcess(Box::new(move |process| {
            Box::pin(async move {
                tokio::select! {
                    output = job(&process) => drop(reply.send(output)),
                    () = reply.closed() => {}
                }
            })
        })));
        result.await.map_err(|_| HttpError::Stopping)
    }
}

struct ProcessActor(Rc<ProcessState>);

impl Actor for ProcessActor {
    type Context = Context<Self>;
}

struct RunOnProcess(Box<dyn FnOnce(Rc<ProcessState>) -> ResponseFuture<()> + Send>);

impl Message for RunOnProcess {
    type Result = ();
}

impl Handler<RunOnProcess> for ProcessActor {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, RunOnProcess(job): RunOnProcess, _: &mut Self::Context) -> Self::Result {
        job(self.0.clone())
    }
}
