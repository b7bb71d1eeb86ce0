//! Answering a [`CoordinatorQuery`] here, or relaying it to the process that can.

use coordinator::monitor::EventsSince;
use serde_json::value::RawValue;

use super::actions::ActionList;
use super::entities::EntityList;
use super::error::ApiError;
use super::events::EventBatch;
use super::health::Health;
use super::query::{CoordinatorQuery, JsonText};
use super::rules::RuleList;
use super::site_view::SiteView;
use super::{all_nodes, relay};
use crate::process_state::ProcessState;

pub(crate) async fn ask(process: &ProcessState, query: CoordinatorQuery) -> Result<JsonText, ApiError> {
    if process.is_active() {
        answer(process, query).await
    } else {
        relay::ask_coordinator(process, query).await
    }
}

/// Gives the events since `cursor`. They stay unparsed, as a newer coordinator may know more kinds.
pub(crate) async fn events_since(
    process: &ProcessState,
    cursor: Option<u64>,
) -> Result<EventBatch<Box<RawValue>>, ApiError> {
    let JsonText(batch) = ask(process, CoordinatorQuery::Events { cursor }).await?;
    Ok(serde_json::from_str(&batch)?)
}

/// Answers as the active coordinator.
pub(super) async fn answer(process: &ProcessState, query: CoordinatorQuery) -> Result<JsonText, ApiError> {
    let (coordinator, world) = (process.monitor.read().active.as_ref())
        .map(|active| (active.coordinator.clone(), active.world.clone()))
        .ok_or(ApiError::NoCoordinator)?;
    // The coordinator writes to both of these, so they are borrowed only between two `await`s.
    macro_rules! site {
        () => {
            SiteView { world: &world.borrow(), monitor: &process.monitor.read() }
        };
    }
    let answer = match query {
        CoordinatorQuery::Entities => JsonText::of(&EntityList { world: &world.borrow() }),
        CoordinatorQuery::Rules { search, limit } => {
            let snapshot = coordinator.snapshot().await.ok_or(ApiError::NoCoordinator)?;
            JsonText::of(&RuleList::new(site!(), &snapshot, &search, limit as usize))
        }
        CoordinatorQuery::Actions => JsonText::of(&ActionList::new(site!())),
        CoordinatorQuery::Health => {
            let nodes = all_nodes::health(process).await;
            JsonText::of(&Health::new(process, site!(), nodes))
        }
        CoordinatorQuery::Unbound => JsonText::of(&all_nodes::unbound_devices(process).await),
        CoordinatorQuery::PermitJoin(request) => {
            JsonText::of(&all_nodes::permit_join(process, request).await?)
        }
        CoordinatorQuery::Events { cursor } => {
            let EventsSince { events, cursor } = process.monitor.events_since(cursor);
            JsonText::of(&EventBatch::new(site!(), events.as_deref(), cursor))
        }
    };
    Ok(answer?)
}
