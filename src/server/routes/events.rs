//! The event stream.
//!
//! A stream asks for new events only when its client has taken the last ones, so no client has a queue.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{StreamExt, stream};
use tokio::sync::OwnedSemaphorePermit;

use crate::api::{self, CoordinatorQuery, EventBatch, JsonText, SiteEvent, StreamStatus};
use crate::server::error::{ErrorBody, HttpError};
use crate::server::limits::KEEP_ALIVE_INTERVAL;
use crate::server::state::ServerState;

const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Everything that happens, as server-sent events.
#[utoipa::path(get, path = "/api/events", responses(
    (status = 200, description = "An endless stream. The schema is that of each event's `data`.",
        content_type = "text/event-stream", body = SiteEvent),
    (status = 503, description = "Too many streams are open.", body = ErrorBody),
))]
pub(in crate::server) async fn events(
    State(state): State<ServerState>,
    headers: HeaderMap,
) -> Result<impl IntoResponse, HttpError> {
    let permit = state.event_streams.clone().try_acquire_owned().map_err(|_| HttpError::TooManyStreams)?;
    let reader = EventReader { state, headers, position: StreamPosition::Start, _permit: permit };
    let batches = stream::unfold(reader, async |mut reader| Some((reader.next_batch().await?, reader)));
    let events = batches.flat_map(stream::iter).map(Ok::<_, Infallible>);
    // nginx would otherwise hold events back.
    let no_buffering = [("x-accel-buffering", "no")];
    Ok((no_buffering, Sse::new(events).keep_alive(KeepAlive::new().interval(KEEP_ALIVE_INTERVAL))))
}

struct EventReader {
    state: ServerState,
    /// The request's headers are checked again for each batch, as a reload can replace the token.
    headers: HeaderMap,
    position: StreamPosition,
    _permit: OwnedSemaphorePermit,
}

#[derive(Clone, Copy, PartialEq)]
enum StreamPosition {
    Start,
    Cursor(u64),
    /// The client has been told that no coordinator answers.
    Stalled,
}

impl EventReader {
    /// Gives the next events, which may be none, or `None` to end the stream.
    async fn next_batch(&mut self) -> Option<Vec<Event>> {
        if self.position != StreamPosition::Start {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        self.state.access.borrow().may_read(&self.headers).ok()?;
        let cursor = if let StreamPosition::Cursor(cursor) = self.position { Some(cursor) } else { None };
        let query = CoordinatorQuery::Events { cursor };
        let answer = self.state.process.call(async |process| api::ask(process, query).await).await.ok()?;
        match answer.and_then(|JsonText(text)| Ok(serde_json::from_str::<EventBatch>(&text)?)) {
            Ok(batch) => {
                self.position = StreamPosition::Cursor(batch.cursor);
                Some(batch.events.iter().map(|event| Event::default().data(event.get())).collect())
            }
            Err(_) if self.position == StreamPosition::Stalled => Some(Vec::new()),
            Err(error) => {
                self.position = StreamPosition::Stalled;
                let stalled = SiteEvent::Status(StreamStatus::Stalled { reason: error.to_string() });
                Some(vec![Event::default().json_data(stalled).ok()?])
            }
        }
    }
}
