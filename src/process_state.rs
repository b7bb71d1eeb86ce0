//! How a long-running process is doing, gathered where the HTTP server can see it.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Instant;

use coordinator::monitor::Monitor;
use jiff::Timestamp;
use node::{Inspector, NodeStatus};
use protocol::Name;
use transport::cluster::{Nats, UplinkStatus};

use crate::history::JournalSource;
use crate::role::Role;
use crate::site::Site;

pub(crate) struct ProcessState {
    pub role: Role,
    pub started: Timestamp,
    pub monitor: Monitor,
    pub node: RefCell<Option<Inspector>>,
    pub uplink: Rc<Cell<Option<UplinkStatus>>>,
    pub reloads: RefCell<Reloads>,
    /// What its own files say.
    pub outline: RefCell<Outline>,
    /// In a cluster, once it is connected.
    pub nats: RefCell<Option<Nats>>,
    /// By link, until when the API has let devices join.
    pub open_until: RefCell<BTreeMap<Name, Instant>>,
    pub journal: OnceCell<JournalSource>,
    pub playground: OnceCell<Rc<dyn Playground>>,
}

/// The demo's devices, which a visitor can work.
pub(crate) trait Playground {
    fn describe(&self) -> serde_json::Value;
    fn play(&self, play: Play) -> Result<(), String>;
}

#[derive(serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Play {
    /// Whether the demo's people go on moving about.
    Story(bool),
    Control {
        entity: String,
        label: String,
    },
}

#[derive(Default)]
pub(crate) struct Reloads {
    pub accepted: u64,
    pub refused: u64,
    /// Why the last was refused, if it was.
    pub refusal: Option<String>,
}

#[derive(Default)]
pub(crate) struct Outline {
    pub rules: Vec<Name>,
    pub properties: Vec<Name>,
    pub nodes: Vec<Name>,
}

impl ProcessState {
    pub(crate) fn new(role: Role) -> Rc<Self> {
        Rc::new(Self {
            role,
            started: Timestamp::now(),
            monitor: Monitor::default(),
            node: RefCell::default(),
            uplink: Rc::default(),
            reloads: RefCell::default(),
            outline: RefCell::default(),
            nats: RefCell::default(),
            open_until: RefCell::default(),
            journal: OnceCell::new(),
            playground: OnceCell::new(),
        })
    }

    /// Whether this process runs the rules.
    pub(crate) fn is_active(&self) -> bool {
        self.monitor.read().active.is_some()
    }

    pub(crate) fn follow(&self, site: &Site) {
        // Neither can change without a restart.
        self.journal.get_or_init(|| match (&self.role, &site.cluster) {
            (Role::Run, _) | (_, None) => JournalSource::Folder(site.state.clone()),
            (_, Some(settings)) => JournalSource::Cluster(Box::new(settings.clone())),
        });
        self.outline.replace(Outline {
            rules: site.bindings.program().rule_names().cloned().collect(),
            properties: site.bindings.program().property_names().cloned().collect(),
            nodes: site.nodes.iter().cloned().collect(),
        });
    }

    pub(crate) fn count_reload(&self, refusal: Option<String>) {
        let reloads = &mut *self.reloads.borrow_mut();
        *if refusal.is_some() { &mut reloads.refused } else { &mut reloads.accepted } += 1;
        reloads.refusal = refusal;
    }

    /// Empty in a process that has no node.
    pub(crate) async fn node_status(&self) -> NodeStatus {
        let node = self.node.borrow().clone();
        async { node?.status().await }.await.unwrap_or_default()
    }

    /// A link that goes down later does not count: restarting or avoiding this process would not help.
    pub(crate) fn why_unready(&self, node: &NodeStatus) -> Option<String> {
        let observed = self.monitor.read();
        if let Some(link) = node.links.iter().find(|link| !link.listed) {
            // Probes need no token, so the link's address is not given.
            return Some(format!(
                "a link is {} and has not listed its devices",
                if link.up { "up" } else { "down" }
            ));
        }
        let (is_ready, lack) = match self.role {
            Role::Run => (observed.active.is_some(), "the rules are not running"),
            Role::Node(_) => (
                self.uplink.get().is_some_and(|uplink| uplink.hears_coordinator),
                "no coordinator can be heard",
            ),
            Role::Coordinator => {
                (observed.active.is_some() || observed.is_standing_by, "the log in NATS cannot be reached")
            }
        };
        (!is_ready).then(|| lack.into())
    }
}
