//! The answer to `/api/alarms`, and acknowledging one.

use coordinator::Documents;
use serde::Serialize;
use text::printable;
use tracing::info;
use utoipa::ToSchema;

use super::error::ApiError;
use super::stored_edits::edit_documents;
use super::values::{NamedEntity, Time};
use crate::alarms::{AlarmSubject, PastAlarm, StandingAlarms, StoredAlarm};
use crate::documents::Document;
use crate::process_state::ProcessState;

/// The site's alarms.
#[derive(Serialize, ToSchema)]
pub(crate) struct AlarmList {
    /// Those that have not both cleared and been acknowledged, newest first.
    standing: Vec<Alarm>,
    /// The latest of the others, newest first.
    past: Vec<Alarm>,
}

/// A violated property, or a hazard that a device has reported.
#[derive(Serialize, ToSchema)]
struct Alarm {
    id: u64,
    #[serde(flatten)]
    cause: AlarmCause,
    /// What is wrong, in words.
    title: String,
    /// Who says so and where, in words.
    source: String,
    entities: Vec<NamedEntity>,
    raised: Time,
    /// How often it has been raised while it stood.
    count: u32,
    #[schema(required)]
    cleared: Option<Time>,
    #[schema(required)]
    acknowledged: Option<Time>,
    #[schema(required)]
    acknowledged_by: Option<String>,
}

/// What raised an alarm.
#[derive(Serialize, ToSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum AlarmCause {
    Property {
        property: String,
    },
    /// `hazard` is `smoke`, `heat`, `gas`, `carbon_monoxide`, `water_leak`, `fall` or `sos`.
    Hazard {
        device: String,
        hazard: String,
    },
}

impl AlarmList {
    pub(super) fn new(documents: &Documents, past: usize) -> Self {
        Self {
            standing: StoredAlarm::all(documents).rev().map(|(_, alarm)| alarm.into()).collect(),
            past: PastAlarm::all(documents)
                .rev()
                .take(past)
                .map(|(_, PastAlarm(alarm))| alarm.into())
                .collect(),
        }
    }
}

impl From<StoredAlarm> for Alarm {
    fn from(alarm: StoredAlarm) -> Self {
        let entities = alarm.words.entities.iter();
        Self {
            id: alarm.id,
            cause: match alarm.subject {
                AlarmSubject::Property { property, .. } => {
                    AlarmCause::Property { property: property.to_string() }
                }
                AlarmSubject::Hazard { device, hazard } => {
                    AlarmCause::Hazard { device: device.to_string(), hazard: hazard.to_string() }
                }
            },
            entities: entities
                .map(|(entity, name)| NamedEntity { entity: entity.to_string(), name: name.to_string() })
                .collect(),
            title: alarm.words.title,
            source: alarm.words.source,
            raised: Time::from_unix_ms(alarm.raised),
            count: alarm.count,
            cleared: alarm.cleared.map(Time::from_unix_ms),
            acknowledged: alarm.acknowledged.map(Time::from_unix_ms),
            acknowledged_by: alarm.acknowledged_by,
        }
    }
}

pub(super) async fn acknowledge(process: &ProcessState, id: u64, by: &str) -> Result<(), ApiError> {
    edit_documents(process, |documents, now| {
        let mut alarms = StandingAlarms::read(documents, now);
        if alarms.acknowledge(id, by) { Ok(alarms.into_edits()) } else { Err(ApiError::NoSuchAlarm(id)) }
    })
    .await?;
    info!("{} has acknowledged alarm {id}", printable(by));
    Ok(())
}
