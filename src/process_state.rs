//! What a long-running process knows about itself, gathered where the HTTP server can read it.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use coordinator::Coordinator;
use coordinator::monitor::Monitor;
use jiff::Timestamp;
use node::{Inspector, NodeStatus};
use protocol::Name;
use tokio::sync::{Mutex, Notify};
use transport::cluster::{Nats, UplinkStatus};

use crate::history::JournalSource;
use crate::pacer::Pacer;
use crate::role::ProcessRole;
use crate::site::Site;

pub(crate) struct ProcessState {
    pub role: ProcessRole,
    pub started: Timestamp,
    pub monitor: Monitor,
    /// All work for the API and the metrics goes through it.
    pub pacer: Pacer,
    /// `None` in a process that has no node.
    pub node: RefCell<Option<Inspector>>,
    /// `None` in any process but a cluster's node.
    pub uplink: Rc<Cell<Option<UplinkStatus>>>,
    pub reloads: RefCell<Reloads>,
    pub declared: RefCell<DeclaredNames>,
    /// A cluster's connection, once it is made.
    pub nats: RefCell<Option<Nats>>,
    /// It is held from reading the documents until the edits that follow from them are stored.
    pub document_turn: Arc<Mutex<()>>,
    pub hazard_raised: Notify,
    /// It tells this process's node to ask for the choices that were made in commissioning.
    pub choices_changed: Notify,
    /// When someone last dismissed the incidents.
    pub incidents_dismissed: Cell<Option<Timestamp>>,
    /// How often this process had become active when it last read the timeline back from the journal.
    pub timeline_restored_in_term: Cell<u64>,
    pub journal: OnceCell<JournalSource>,
    /// Only `pantagruel demo` sets this.
    pub demo: OnceCell<Rc<dyn DemoControls>>,
}

/// What a visitor can do to the demo. Its story is a script in which people move about the building.
pub(crate) trait DemoControls {
    fn is_story_running(&self) -> bool;

    fn set_story_running(&self, is_running: bool);

    /// Gives the labels of each entity's controls, by the entity's id.
    fn labels(&self) -> BTreeMap<String, Vec<String>>;

    fn operate(&self, entity: &str, label: &str) -> Result<(), DemoError>;
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum DemoError {
    #[error("the demo has no such device")]
    NoSuchDevice,
    #[error("that device has no such control")]
    NoSuchControl,
    /// The emulated device refused, for this reason.
    #[error("{0}")]
    Device(String),
}

#[derive(Default)]
pub(crate) struct Reloads {
    pub accepted: u64,
    pub refused: u64,
    /// Why the last reload was refused, if it was.
    pub refusal: Option<String>,
}

/// The names in this process's own files. In a cluster, the active coordinator's may differ.
#[derive(Default)]
pub(crate) struct DeclaredNames {
    pub rules: Vec<Name>,
    pub properties: Vec<Name>,
    pub nodes: Vec<Name>,
    pub alarm_notifiers: Vec<Name>,
}

impl ProcessState {
    pub(crate) fn new(role: ProcessRole) -> Rc<Self> {
        Rc::new(Self {
            role,
            started: Timestamp::now(),
            monitor: Monitor::default(),
            pacer: Pacer::default(),
            node: RefCell::default(),
            uplink: Rc::default(),
            reloads: RefCell::default(),
            declared: RefCell::default(),
            nats: RefCell::default(),
            document_turn: Arc::default(),
            hazard_raised: Notify::new(),
            choices_changed: Notify::new(),
            incidents_dismissed: Cell::default(),
            timeline_restored_in_term: Cell::default(),
            journal: OnceCell::new(),
            demo: OnceCell::new(),
        })
    }

    /// Whether this process runs the rules.
    pub(crate) fn is_active(&self) -> bool {
        self.monitor.read().active.is_some()
    }

    pub(crate) fn coordinator(&self) -> Option<Coordinator> {
        Some(self.monitor.read().active.as_ref()?.coordinator.clone())
    }

    pub(crate) fn apply_site(&self, site: &Site) {
        // The place of the journal cannot change without a restart.
        self.journal.get_or_init(|| {
            JournalSource::new(site, site.cluster.clone().filter(|_| !matches!(self.role, ProcessRole::Run)))
        });
        self.declared.replace(DeclaredNames {
            rules: site.bindings.program().rule_names().cloned().collect(),
            properties: site.bindings.program().property_names().cloned().collect(),
            nodes: site.nodes.iter().cloned().collect(),
            alarm_notifiers: site.alarm_notifiers.clone(),
        });
    }

    pub(crate) fn count_reload(&self, refusal: Option<String>) {
        let reloads = &mut *self.reloads.borrow_mut();
        *if refusal.is_some() { &mut reloads.refused } else { &mut reloads.accepted } += 1;
        reloads.refusal = refusal;
    }

    pub(crate) fn inspector(&self) -> Option<Inspector> {
        self.node.borrow().clone()
    }

    /// It is empty in a process that has no node.
    pub(crate) async fn node_status(&self) -> NodeStatus {
        async { self.inspector()?.status().await }.await.unwrap_or_default()
    }

    /// Says why the readiness probe fails, if it does.
    ///
    /// A link that goes down later does not count, as restarting or avoiding this process would not help.
    pub(crate) fn unready_reason(&self, node: &NodeStatus) -> Option<String> {
        let monitor = self.monitor.read();
        if let Some(link) = node.links.iter().find(|link| !link.listed) {
            // Probes need no token, so the link's address is not given.
            return Some(format!(
                "a link is {} and has not listed its devices",
                if link.up { "up" } else { "down" }
            ));
        }
        let (is_ready, reason) = match self.role {
            ProcessRole::Run => (monitor.active.is_some(), "the rules are not running"),
            ProcessRole::Node(_) => (
                self.uplink.get().is_some_and(|uplink| uplink.hears_coordinator),
                "no coordinator can be heard",
            ),
            ProcessRole::Coordinator if monitor.is_log_full => (false, "NATS has no room for the log"),
            ProcessRole::Coordinator => {
                (monitor.active.is_some() || monitor.is_standing_by, "the log in NATS cannot be reached")
            }
        };
        (!is_ready).then(|| reason.into())
    }
}
