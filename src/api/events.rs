//! The events of `/api/events`.

use coordinator::monitor::MonitorEvent;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::actions::Action;
use super::incidents::Incident;
use super::site_view::SiteView;
use super::values::{NamedEntity, RuleValue, Time};

/// One event of the stream. Its `kind` tells which it is.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum SiteEvent {
    Status(StreamStatus),
    Activity(Activity),
    Incident(Incident),
}

/// An event about the stream itself.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum StreamStatus {
    /// Events may have been missed, so fetch anew whatever you keep. Every stream begins with it.
    Reset,
    /// No coordinator answers. A `reset` follows when one does.
    Stalled { reason: String },
    /// Nothing has happened for two seconds, and the rules still run. Only a stream that asks for it gets it.
    Heartbeat,
}

/// An event of the site's normal running.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Activity {
    /// A member has a new value.
    Change {
        #[serde(flatten)]
        entity: NamedEntity,
        time: Time,
        member: String,
        value: RuleValue,
    },
    /// An entity has joined the site.
    Join {
        #[serde(flatten)]
        entity: NamedEntity,
        time: Time,
    },
    /// An entity has left the site.
    Leave {
        #[serde(flatten)]
        entity: NamedEntity,
        time: Time,
    },
    /// A rule has given an action.
    Action(Box<Action>),
    /// An action's command has ended.
    Outcome(Box<Action>),
    /// A device has confirmed an action's command.
    Confirmation(Box<Action>),
}

/// The answer to a query for events. It is relayed as JSON, so every release must be able to read it.
#[derive(Serialize, Deserialize)]
pub(crate) struct EventBatch {
    /// The cursor for the next query.
    pub cursor: u64,
    /// They stay unparsed, as a newer coordinator may know more kinds.
    pub events: Vec<Box<RawValue>>,
}

impl SiteEvent {
    pub(super) fn new(site: SiteView<'_>, unix_ms: i64, event: &MonitorEvent) -> Self {
        let time = Time::from_unix_ms(unix_ms);
        Self::Activity(match event {
            MonitorEvent::Change(change) => Activity::Change {
                entity: site.named(&change.entity),
                time,
                member: change.member.to_string(),
                value: change.value.as_ref().into(),
            },
            MonitorEvent::Join(entity) => Activity::Join { entity: site.named(entity), time },
            MonitorEvent::Leave(entity) => Activity::Leave { entity: site.named(entity), time },
            MonitorEvent::Action(record) => Activity::Action(Box::new(Action::new(site, record))),
            MonitorEvent::Outcome(record) => Activity::Outcome(Box::new(Action::new(site, record))),
            MonitorEvent::Confirmation(record) => Activity::Confirmation(Box::new(Action::new(site, record))),
            MonitorEvent::Incident(kind) => return Self::Incident(Incident::new(site, unix_ms, kind)),
        })
    }
}
