//! The answer to `/api/health`.

use serde::Serialize;
use utoipa::ToSchema;

use super::all_nodes::NodeHealth;
use super::degradations::{self, DegradationEntry};
use super::incidents::{Incident, Violation};
use super::site_view::SiteView;
use super::values::NamedEntity;
use crate::process_state::ProcessState;

const MAX_LISTED: usize = 200;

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
}

impl Health {
    pub(super) fn new(process: &ProcessState, site: SiteView<'_>, nodes: Vec<NodeHealth>) -> Self {
        let SiteView { world, monitor } = site;
        let unavailable = || world.availability().filter(|(_, is_available)| !is_available);
        let violations = world.violations();
        let incidents = monitor.incidents.iter().map(|incident| CountedIncident {
            incident: Incident::new(site, incident.unix_ms, &incident.kind),
            count: incident.count,
        });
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
        }
    }
}
