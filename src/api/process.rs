//! The answer to `/api/process`.

use serde::Serialize;
use utoipa::ToSchema;

use super::degradations::{self, DegradationEntry};
use super::values::Time;
use crate::process_state::ProcessState;
use crate::role::ProcessRole;

/// The process that was asked.
#[derive(Serialize, ToSchema)]
pub(crate) struct ProcessInfo {
    version: String,
    role: RoleName,
    /// Its name, if it is a cluster's node.
    #[schema(required)]
    node: Option<String>,
    /// Whether it runs the rules.
    active: bool,
    started: Time,
    /// Why it refused its last reload, if it did.
    #[schema(required)]
    reload_refusal: Option<String>,
    /// The faults that it runs on in spite of.
    degradations: Vec<DegradationEntry>,
    /// Whether it is `pantagruel demo`, and so has `/api/demo`.
    demo: bool,
}

/// The command that started a process. The demo counts as `run`.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum RoleName {
    Run,
    Node,
    Coordinator,
}

impl ProcessInfo {
    pub(crate) fn new(process: &ProcessState) -> Self {
        let (role, node) = match &process.role {
            ProcessRole::Run => (RoleName::Run, None),
            ProcessRole::Node(name) => (RoleName::Node, Some(name.to_string())),
            ProcessRole::Coordinator => (RoleName::Coordinator, None),
        };
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            role,
            node,
            active: process.is_active(),
            started: Time::from_unix_ms(process.started.as_millisecond()),
            reload_refusal: process.reloads.borrow().refusal.clone(),
            degradations: degradations::current(),
            demo: process.demo.get().is_some(),
        }
    }
}
