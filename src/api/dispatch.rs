//! Answering a [`CoordinatorQuery`] here, or relaying it to the process that can.

use coordinator::monitor::EventsSince;
use serde_json::value::to_raw_value;

use super::actions::{ActionList, restore_timeline};
use super::alarms::{self, AlarmList};
use super::capabilities::Capabilities;
use super::control::{self, ClaimList};
use super::entities::EntityList;
use super::error::ApiError;
use super::events::{EventBatch, SiteEvent, StreamStatus};
use super::health::Health;
use super::query::{CoordinatorQuery, DONE, JsonText};
use super::rules::RuleList;
use super::site_view::LiveSite;
use super::stored_edits::{documents, edit_documents};
use super::value_history::FoundMember;
use super::{alarm_keeper, all_nodes, commissioning, relay};
use crate::accounts::Accounts;
use crate::process_state::ProcessState;

pub(crate) async fn ask(process: &ProcessState, query: CoordinatorQuery) -> Result<JsonText, ApiError> {
    if process.is_active() {
        answer(process, query).await
    } else {
        let nats = process.nats.borrow().clone();
        relay::ask_coordinator(nats, query).await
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
        CoordinatorQuery::Actions => {
            restore_timeline(process).await;
            site.read(|view| JsonText::of(&ActionList::new(view))).await
        }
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
        CoordinatorQuery::Capabilities => site.to_json(Capabilities::new(site).await).await,
        CoordinatorQuery::FindMember { entity, member } => {
            JsonText::of(&site.read(|view| FoundMember::find(view.world, &entity, &member)).await?)
        }
        CoordinatorQuery::DismissIncidents => {
            process.incidents_dismissed.set(Some(jiff::Timestamp::now()));
            JsonText::of(&DONE)
        }
        CoordinatorQuery::Alarms { past } => {
            let documents = documents(process)?;
            process.pacer.run(|| JsonText::of(&AlarmList::new(&documents, past as usize))).await
        }
        CoordinatorQuery::Acknowledge { alarm, by } => {
            alarms::acknowledge(process, alarm, &by).await?;
            JsonText::of(&DONE)
        }
        CoordinatorQuery::Notices(node::Notices { hazards, confirmed }) => {
            if !confirmed.is_empty() {
                coordinator.confirm(confirmed);
            }
            if !hazards.is_empty() {
                alarm_keeper::note_hazards(process, hazards).await?;
            }
            JsonText::of(&DONE)
        }
        CoordinatorQuery::Devices => site.to_json(commissioning::devices(process).await).await,
        CoordinatorQuery::Commission(request) => {
            commissioning::commission(site, request).await?;
            JsonText::of(&DONE)
        }
        CoordinatorQuery::ManageDevice { device, operation } => {
            commissioning::manage(process, device, operation).await?;
            JsonText::of(&DONE)
        }
        CoordinatorQuery::DeviceChoices => {
            let documents = documents(process)?;
            process.pacer.run(|| JsonText::of(&commissioning::device_choices(&documents))).await
        }
        CoordinatorQuery::Act { request, form, by } => {
            JsonText::of(&control::act(site, request, form, &by).await?)
        }
        CoordinatorQuery::Release { entity, by } => {
            control::release(site, &entity, &by).await?;
            JsonText::of(&DONE)
        }
        CoordinatorQuery::Claims => site.to_json(ClaimList::new(site, coordinator.now()).await?).await,
        CoordinatorQuery::Accounts => JsonText::of(&Accounts::read(&documents(process)?)),
        CoordinatorQuery::EditAccounts(edit) => {
            edit_documents(process, |documents, now| Ok(edit.plan(Accounts::read(documents), now)?)).await?;
            JsonText::of(&DONE)
        }
    };
    Ok(answer?)
}
