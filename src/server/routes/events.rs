//! The event stream.
//!
//! A stream asks for new events only when its client has taken the last ones, so no client has a queue.

use std::convert::Infallible;
use std::time::Duration;

use axum::Extension;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Deserializer};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::Instant;
use utoipa::IntoParams;

use crate::api::{self, CoordinatorQuery, EventBatch, JsonText, SiteEvent, StreamStatus};
use crate::server::access::Peer;
use crate::server::error::{ErrorBody, HttpError};
use crate::server::extract::{Parameters, parse_parameter};
use crate::server::limits::KEEP_ALIVE_INTERVAL;
use crate::server::state::ServerState;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(2);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(in crate::server) struct EventsParameters {
    /// Whether to get `heartbeat` events, by which a client can tell a quiet site from a stuck one.
    #[serde(default, deserialize_with = "parse_heartbeat")]
    heartbeat: Option<bool>,
}

fn parse_heartbeat<'de, D: Deserializer<'de>>(parameter: D) -> Result<Option<bool>, D::Error> {
    parse_parameter(parameter, "`heartbeat` must be true or false")
}

/// Everything that happens, as server-sent events.
#[utoipa::path(get, path = "/api/events", params(EventsParameters), responses(
    (status = 200, description = "An endless stream. The schema is that of each event's `data`.",
        content_type = "text/event-stream", body = SiteEvent),
    (status = 503, description = "Too many streams are open.", body = ErrorBody),
))]
pub(in crate::server) async fn events(
    State(state): State<ServerState>,
    Extension(peer): Extension<Peer>,
    Parameters(EventsParameters { heartbeat }): Parameters<EventsParameters>,
    headers: HeaderMap,
) -> Result<impl IntoResponse, HttpError> {
    let permit = state.event_streams.clone().try_acquire_owned().map_err(|_| HttpError::TooManyStreams)?;
    let next_heartbeat = (heartbeat == Some(true)).then(Instant::now);
    let reader = EventReader {
        state,
        headers,
        peer,
        next_heartbeat,
        position: StreamPosition::Start,
        _permit: permit,
    };
    let batches = stream::unfold(reader, async |mut reader| Some((reader.next_batch().await?, reader)));
    let events = batches.flat_map(stream::iter).map(Ok::<_, Infallible>);
    // nginx would otherwise hold events back.
    let no_buffering = [("x-accel-buffering", "no")];
    Ok((no_buffering, Sse::new(events).keep_alive(KeepAlive::new().interval(KEEP_ALIVE_INTERVAL))))
}

struct EventReader {
    state: ServerState,
    /// The request's headers are checked again for each batch, as a token or a session can end.
    headers: HeaderMap,
    peer: Peer,
    /// `None` if the client wants none.
    next_heartbeat: Option<Instant>,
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
        self.state.identify(&self.headers, self.peer).await.ok()?;
        let cursor = if let StreamPosition::Cursor(cursor) = self.position { Some(cursor) } else { None };
        let query = CoordinatorQuery::Events { cursor };
        let answer = self.state.process.call(async |process| api::ask(process, query).await).await.ok()?;
        match answer.and_then(|JsonText(text)| Ok(serde_json::from_str::<EventBatch>(&text)?)) {
            Ok(batch) => {
                self.position = StreamPosition::Cursor(batch.cursor);
                let mut events: Vec<_> =
                    batch.events.iter().map(|event| Event::default().data(event.get())).collect();
                if let Some(due) =
                    self.next_heartbeat.as_mut().filter(|due| !events.is_empty() || **due <= Instant::now())
                {
                    *due = Instant::now() + HEARTBEAT_INTERVAL;
                    if events.is_empty() {
                        events.push(
                            Event::default().json_data(SiteEvent::Status(StreamStatus::Heartbeat)).ok()?,
                        );
                    }
                }
                Some(events)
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
