//! Answering a [`CoordinatorQuery`] here, or relaying it to the process that can.

use coordinator::monitor::EventsSince;
use serde_json::value::to_raw_value;

use super::actions::ActionList;
use super::entities::EntityList;
use super::error::ApiError;
use super::events::{EventBatch, SiteEvent, StreamStatus};
use super::health::Health;
use super::query::{CoordinatorQuery, JsonText};
use super::rules::RuleList;
use super::site_view::LiveSite;
use super::{all_nodes, relay};
use crate::process_state::ProcessState;

pub(crate) async fn ask(process: &ProcessState, query: CoordinatorQuery) -> Result<JsonText, ApiError> {
    if process.is_active() {
        answer(process, query).await
    } else {
        relay::ask_coordinator(process, query).await
    }
}

/// Answers as the active coordinator.
pub(super) async fn answer(process: &ProcessState, query: CoordinatorQuery) -> Result<JsonText, ApiError> {
    let (coordinator, world) = (process.monitor.read().active.as_ref())
        .map(|active| (active.coordinator.clone(), active.world.clone()))
        .ok_or(ApiError::NoCoordinator)?;
    let site = LiveSite { process, world: &world };
    let answer = match query {
        CoordinatorQuery::Entities => site.to_json(EntityList::new(site).await?).await,
        CoordinatorQuery::Rules { search, limit } => {
            let snapshot = process.pacer.ask(coordinator.snapshot()).await.ok_or(ApiError::NoCoordinator)?;
            site.to_json(RuleList::new(site, snapshot, &search, limit as usize).await?).await
        }
        CoordinatorQuery::Actions => site.read(|view| JsonText::of(&ActionList::new(view))).await,
        CoordinatorQuery::Health => {
            let nodes = all_nodes::health(process).await;
            site.read(|view| JsonText::of(&Health::new(process, view, nodes))).await
        }
        CoordinatorQuery::Unbound => site.to_json(all_nodes::unbound_devices(process).await).await,
        CoordinatorQuery::PermitJoin(request) => {
            JsonText::of(&all_nodes::permit_join(process, request).await?)
        }
        CoordinatorQuery::Events { cursor } => {
            let EventsSince { events, cursor } =
                process.pacer.run(|| process.monitor.events_since(cursor)).await;
            let events = match events {
                None => vec![to_raw_value(&SiteEvent::Status(StreamStatus::Reset))?],
                Some(events) => {
                    site.list(events, |view, (unix_ms, event)| Some(SiteEvent::new(view, unix_ms, &event)))
                        .await?
                }
            };
            site.to_json(EventBatch { cursor, events }).await
        }
    };
    Ok(answer?)
}
