//! The questions that the JSON API answers.
//!
//! Only the process that runs the rules can answer them. Any other of a cluster passes them on over NATS.

mod entities;
mod error;
mod events;
mod explain;
mod health;
mod links;
mod relay;
mod responder;
mod rules;

use std::rc::Rc;

use coordinator::monitor::MonitorState;
pub(crate) use error::Refusal;
pub(crate) use events::Batch;
pub(crate) use explain::explain;
use hyper::StatusCode;
use lang::engine::World;
pub(crate) use links::{Joining, MOST_JOIN_SECONDS};
use protocol::Name;
pub(crate) use responder::serve_on_nats;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use crate::process_state::ProcessState;
use crate::role::Role;

/// It goes between processes, so add to it only at the end.
#[derive(Serialize, Deserialize)]
pub(crate) enum Question {
    Entities,
    Rules { search: String, limit: u32 },
    Actions,
    Health,
    Unbound,
    PermitJoin(Joining),
    Events { cursor: Option<u64> },
}

/// It goes between processes, so add to it only at the end.
#[derive(Clone, Serialize, Deserialize)]
enum Errand {
    Links,
    Unbound,
    PermitJoin(Joining),
}

/// JSON text.
type Answer = Result<String, Refusal>;

pub(crate) async fn ask(process: &Rc<ProcessState>, question: Question) -> Answer {
    if process.is_active() {
        answer(process, question).await
    } else {
        relay::ask_active(process, &question).await
    }
}

async fn answer(process: &Rc<ProcessState>, question: Question) -> Answer {
    let (coordinator, world) = (process.monitor.read().active.as_ref())
        .map(|active| (active.coordinator.clone(), active.world.clone()))
        .ok_or_else(nobody_is_active)?;
    let look = |look: &dyn Fn(Sight<'_>) -> String| {
        look(Sight { world: &world.borrow(), observed: &process.monitor.read() })
    };
    Ok(match question {
        Question::Entities => entities::list(&world.borrow()),
        Question::Rules { search, limit } => {
            let snapshot = coordinator.snapshot().await.ok_or_else(nobody_is_active)?;
            look(&|sight| rules::list(sight, &snapshot, &search, limit as usize).to_string())
        }
        Question::Actions => look(&events::actions),
        Question::Health => {
            let nodes = links::of_nodes(process).await;
            look(&|sight| health::report(process, sight, &nodes).to_string())
        }
        Question::Unbound => json!({ "devices": links::unbound(process).await }).to_string(),
        Question::PermitJoin(joining) => {
            json!({ "links": links::permit_join(process, joining).await? }).to_string()
        }
        Question::Events { cursor } => {
            let (happenings, cursor) = process.monitor.since(cursor);
            look(&|sight| events::since(sight, happenings.as_deref(), cursor))
        }
    })
}

/// What only the process that was asked knows.
pub(crate) fn process(process: &ProcessState) -> Json {
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "role": process.role.name(),
        "node": if let Role::Node(name) = &process.role { Some(name) } else { None },
        "active": process.is_active(),
        "started": time(process.started.as_millisecond()),
        "reload_refusal": process.reloads.borrow().refusal,
        "demo": process.playground.get().is_some(),
    })
}

fn nobody_is_active() -> Refusal {
    Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "no coordinator answers, so the rules may not be running")
}

/// Unix milliseconds as RFC 3339.
fn time(wall: i64) -> String {
    format!("{:.3}", jiff::Timestamp::from_millisecond(wall).unwrap_or_default())
}

/// The site, as the active coordinator sees it.
#[derive(Clone, Copy)]
struct Sight<'a> {
    world: &'a World,
    observed: &'a MonitorState,
}

impl Sight<'_> {
    /// An entity's id, and what people call it.
    fn named(self, entity: &Name) -> Json {
        json!({ "entity": entity, "name": self.observed.name(self.world, entity) })
    }
}

/// `head` with the keys of `tail` too.
fn merged(mut head: Json, tail: Json) -> Json {
    if let (Json::Object(head), Json::Object(tail)) = (&mut head, tail) {
        head.extend(tail);
    }
    head
}

/// `{"key": [...]}`, a row at a time: as one tree, a large building would take ten times the memory.
fn rows(key: &str, rows: impl Iterator<Item = Json>) -> String {
    let mut text = format!("{{\"{key}\":[");
    for (position, row) in rows.enumerate() {
        text.extend((position > 0).then_some(','));
        text += &row.to_string();
    }
    text + "]}"
}
