//! `/api/events`, as server-sent events.
//!
//! A stream asks for what is new only when its client has taken the last, so no client has a queue.

use std::cell::RefCell;
use std::convert::Infallible;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::Duration;

use http_body_util::BodyExt;
use hyper::body::{Body, Bytes, Frame};
use hyper::header::HeaderValue;
use hyper::{HeaderMap, StatusCode};
use serde_json::json;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

use super::Service;
use super::guard::Guard;
use super::reply::{self, Reply};
use crate::api::{self, Batch, Question, Refusal};
use crate::process_state::ProcessState;

const MOST_STREAMS: usize = 16;
const PACE: Duration = Duration::from_millis(100);
/// Something is sent at least this often, so that both ends and any proxy know that the other lives.
pub(crate) const KEEP_ALIVE: Duration = Duration::from_secs(10);

pub(super) fn open(service: &Service, headers: HeaderMap) -> Result<Reply, Refusal> {
    if Rc::strong_count(&service.streams) > MOST_STREAMS {
        let message = format!("{MOST_STREAMS} consoles or other readers are connected already; close one");
        return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message));
    }
    let (sender, chunks) = mpsc::channel(1);
    let (process, guard, seat) = (service.process.clone(), service.guard.clone(), service.streams.clone());
    actix::spawn(async move {
        tokio::select! {
            _ = feed(&process, &guard, &headers, &sender) => {}
            () = sender.closed() => {}
        }
        drop(seat);
    });
    let mut reply = reply::with_body(StatusCode::OK, "text/event-stream", Chunks(chunks).boxed());
    // nginx would hold events back.
    reply.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    Ok(reply)
}

/// Ends when the client goes, or its token is replaced.
async fn feed(
    process: &Rc<ProcessState>,
    guard: &RefCell<Guard>,
    headers: &HeaderMap,
    sender: &mpsc::Sender<Bytes>,
) -> Option<()> {
    let (mut cursor, mut is_stalled, mut last_sent) = (None, false, Instant::now());
    loop {
        let room = sender.reserve().await.ok()?;
        guard.borrow().may_read(headers).ok()?;
        let mut text = String::new();
        match api::ask(process, Question::Events { cursor }).await {
            Ok(answer) => {
                let batch: Batch<'_> = serde_json::from_str(&answer).ok()?;
                text.extend(batch.events.iter().flat_map(|event| ["data: ", event.get(), "\n\n"]));
                (cursor, is_stalled) = (Some(batch.cursor), false);
            }
            Err(_) if is_stalled => {}
            Err(refusal) => {
                text = format!("data: {}\n\n", json!({ "kind": "stalled", "reason": refusal.message }));
                (cursor, is_stalled) = (None, true);
            }
        }
        if text.is_empty() && last_sent.elapsed() >= KEEP_ALIVE {
            text.push_str(":\n\n");
        }
        if !text.is_empty() {
            room.send(text.into());
            last_sent = Instant::now();
        }
        sleep(PACE).await;
    }
}

struct Chunks(mpsc::Receiver<Bytes>);

impl Body for Chunks {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        self.0.poll_recv(task).map(|chunk| chunk.map(|bytes| Ok(Frame::data(bytes))))
    }
}
