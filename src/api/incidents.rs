//! What has gone wrong, as the event stream and `/api/health` report it.

use coordinator::monitor::IncidentKind;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::site_view::SiteView;
use super::values::{NamedEntity, Time, strings};

/// Something that went wrong while the rules ran.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Incident {
    #[serde(flatten)]
    pub details: IncidentDetails,
    pub time: Time,
}

/// What went wrong.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum IncidentDetails {
    /// Rules gave one action different values. The first rule won.
    Conflict {
        #[serde(flatten)]
        target: NamedEntity,
        action: String,
        rules: Vec<String>,
    },
    /// A command failed or expired.
    Failure {
        #[serde(flatten)]
        target: NamedEntity,
        action: String,
        reason: String,
    },
    /// A `never` property became violated.
    Violation(Violation),
    /// A round was cut while this rule was still acting.
    Loop { rule: String },
    /// The rule did nothing, as it had too many bindings to try.
    Overrun { rule: String },
}

/// A `never` property, with the entities that violate it.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Violation {
    pub property: String,
    pub entities: Vec<NamedEntity>,
}

impl Incident {
    pub(super) fn new(site: SiteView<'_>, unix_ms: i64, kind: &IncidentKind) -> Self {
        let details = match kind {
            IncidentKind::Conflict(conflict) => IncidentDetails::Conflict {
                target: site.named(&conflict.entity),
                action: conflict.action.to_string(),
                rules: strings(&conflict.rules),
            },
            IncidentKind::Command { entity, action, reason } => IncidentDetails::Failure {
                target: site.named(entity),
                action: action.to_string(),
                reason: reason.to_string(),
            },
            IncidentKind::Violation(violation) => IncidentDetails::Violation(Violation::new(site, violation)),
            IncidentKind::Loop { rule } => IncidentDetails::Loop { rule: rule.to_string() },
            IncidentKind::Overrun { rule } => IncidentDetails::Overrun { rule: rule.to_string() },
        };
        Self { details, time: Time::from_unix_ms(unix_ms) }
    }
}

impl Violation {
    pub(super) fn new(site: SiteView<'_>, violation: &lang::Violation) -> Self {
        let entities = violation.entities.iter().map(|entity| site.named(entity)).collect();
        Self { property: violation.property.to_string(), entities }
    }
}
