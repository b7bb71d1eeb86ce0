//! The answers of the JSON API. The OpenAPI document and the console's types are generated from their types,
//! so the doc comments on those types are for the API's users.
//!
//! Only the process that runs the rules can answer a [`CoordinatorQuery`]. The other processes of a cluster relay it over NATS.

mod account_list;
mod actions;
mod alarm_keeper;
mod alarm_sender;
mod alarms;
mod all_nodes;
mod background;
mod capabilities;
mod command_line;
mod commissioning;
mod control;
mod degradations;
mod demo;
mod device_models;
mod device_rows;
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
mod stored_edits;
mod value_history;
mod values;
mod wire_conversions;

pub(crate) use account_list::AccountList;
pub(crate) use actions::ActionList;
pub(crate) use alarms::AlarmList;
pub(crate) use all_nodes::{PermitJoinResults, UnboundDevices};
pub(crate) use background::{work_for_coordinator, work_for_node};
pub(crate) use capabilities::Capabilities;
pub(crate) use command_line::{SiteClient, serve_on_socket};
pub(crate) use commissioning::{DeviceList, choices_as_site_text, device_choices};
pub(crate) use control::{ActResult, ClaimList};
pub(crate) use demo::{DemoRequest, DemoState};
pub(crate) use dispatch::ask;
pub(crate) use entities::EntityList;
pub(crate) use error::ApiError;
pub(crate) use events::{Activity, EventBatch, SiteEvent, StreamStatus};
pub(crate) use explanations::{Why, WhyNot};
pub(crate) use health::Health;
pub(crate) use incidents::IncidentDetails;
pub(crate) use journal::{SearchKind, search_journal};
pub(crate) use process::ProcessInfo;
pub(crate) use query::{
    ActRequest, ArgumentForm, CommissionRequest, CoordinatorQuery, DONE, DeviceRequest, Done, JsonText,
    MAX_JOIN_SECONDS, PermitJoinRequest,
};
pub(crate) use responder::serve_on_nats;
pub(crate) use rules::RuleList;
pub(crate) use value_history::{FoundMember, ValueHistory, history_as_csv};
pub(crate) use values::RuleValue;
