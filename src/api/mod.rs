//! The answers of the JSON API. The OpenAPI document and the console's types are generated from their types,
//! so the doc comments on those types are for the API's users.
//!
//! Only the process that runs the rules can answer a [`CoordinatorQuery`]. The other processes of a cluster relay it over NATS.

mod actions;
mod all_nodes;
mod degradations;
mod demo;
mod dispatch;
mod drawing;
mod entities;
mod error;
mod events;
mod explanations;
mod health;
mod incidents;
mod journal;
mod local_node;
mod process;
mod query;
mod relay;
mod responder;
mod rules;
mod site_view;
mod values;
mod wire_conversions;

pub(crate) use actions::ActionList;
pub(crate) use all_nodes::{PermitJoinResults, UnboundDevices};
pub(crate) use demo::{DemoRequest, DemoState};
pub(crate) use dispatch::ask;
pub(crate) use entities::EntityList;
pub(crate) use error::ApiError;
pub(crate) use events::{Activity, EventBatch, SiteEvent, StreamStatus};
pub(crate) use explanations::{Why, WhyNot};
pub(crate) use health::Health;
pub(crate) use incidents::IncidentDetails;
pub(crate) use journal::search_journal;
pub(crate) use process::ProcessInfo;
pub(crate) use query::{CoordinatorQuery, JsonText, MAX_JOIN_SECONDS, PermitJoinRequest};
pub(crate) use responder::serve_on_nats;
pub(crate) use rules::RuleList;
