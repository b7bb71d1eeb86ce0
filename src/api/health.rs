//! The answer to `/api/health`.

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::all_nodes::NodeHealth;
use super::degradations::{self, DegradationEntry};
use super::incidents::{Incident, Violation};
use super::site_view::SiteView;
use super::values::{NamedEntity, Time};
use crate::alarms::StoredAlarm;
use crate::documents::Document;
use crate::process_state::ProcessState;

const MAX_LISTED: usize = 200;
/// A command that has not ended after this long is overdue.
const COMMAND_TIME_MS: i64 = 5_000;

/// What may need someone's attention.
#[derive(Serialize, ToSchema)]
pub(crate) struct Health {
    /// The host name and process id of the process that runs the rules.
    coordinator: String,
    /// Why that process refused its last reload, if it did.
    #[schema(required)]
    reload_refusal: Option<String>,
    /// Whether the journal on disk cannot be written.
    journal_failing: bool,
    /// The faults that it runs on in spite of. A coordinator of an older release leaves this out.
    #[schema(required = false)]
    degradations: Vec<DegradationEntry>,
    nodes: Vec<NodeHealth>,
    /// How many entities the rules see.
    entities: usize,
    unavailable: UnavailableEntities,
    violations: StandingViolations,
    /// The last 100 distinct incidents, newest first.
    #[serde(rename = "troubles")]
    incidents: Vec<CountedIncident>,
    /// When someone last dismissed the incidents so far. An older release leaves this and the next three out.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    dismissed: Option<Time>,
    /// The time of this answer.
    #[schema(required = false)]
    time: Time,
    /// How many alarms stand.
    #[schema(required = false)]
    alarms: usize,
    /// How many of the latest commands have not ended after five seconds.
    #[schema(required = false)]
    overdue_commands: usize,
}

/// The entities that are unavailable now.
#[derive(Serialize, ToSchema)]
struct UnavailableEntities {
    count: usize,
    /// The first 200.
    entities: Vec<NamedEntity>,
}

/// The violations that stand now.
#[derive(Serialize, ToSchema)]
struct StandingViolations {
    count: usize,
    /// The first 200.
    standing: Vec<Violation>,
}

/// An incident that may have happened several times. Its `time` is that of the last.
#[derive(Serialize, ToSchema)]
struct CountedIncident {
    #[serde(flatten)]
    incident: Incident,
    count: u64,
    /// Whether it is a failed command, and a later one for the same action has gone through.
    #[schema(required = false)]
    mended: bool,
}

impl Health {
    pub(super) fn new(process: &ProcessState, site: SiteView<'_>, nodes: Vec<NodeHealth>) -> Self {
        let SiteView { world, monitor } = site;
        let unavailable = || world.availability().filter(|(_, is_available)| !is_available);
        let violations = world.violations();
        let incidents = monitor.incidents.iter().map(|incident| CountedIncident {
            incident: Incident::new(site, incident.unix_ms, &incident.kind),
            count: incident.count,
            mended: incident.is_mended,
        });
        let (now, active) = (Timestamp::now().as_millisecond(), monitor.active.as_ref());
        let overdue = (monitor.timeline.actions())
            .filter(|entry| entry.finished.is_none() && now - entry.cause.unix_ms > COMMAND_TIME_MS);
        Self {
            coordinator: crate::role::instance_id(),
            reload_refusal: process.reloads.borrow().refusal.clone(),
            journal_failing: monitor.active.as_ref().is_some_and(|active| active.is_journal_failing),
            degradations: degradations::current(),
            nodes,
            entities: world.availability().count(),
            unavailable: UnavailableEntities {
                count: unavailable().count(),
                entities: unavailable().take(MAX_LISTED).map(|(entity, _)| site.named(entity)).collect(),
            },
            violations: StandingViolations {
                count: violations.len(),
                standing: violations.iter().take(MAX_LISTED).map(|each| Violation::new(site, each)).collect(),
            },
            incidents: incidents.collect(),
            dismissed: process
                .incidents_dismissed
                .get()
                .map(|time| Time::from_unix_ms(time.as_millisecond())),
            time: Time::from_unix_ms(now),
            alarms: active.map_or(0, |active| active.documents.all(StoredAlarm::COLLECTION).count()),
            overdue_commands: overdue.count().min(active.map_or(0, |active| active.unfinished_commands)),
        }
    }
}
