//! What a site file is loaded for, and which process of a cluster uses which of its tables.

use std::collections::BTreeSet;
use std::sync::Arc;

use lang::Program;
use protocol::Name;

/// What the drivers will be used for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LoadMode {
    Run,
    /// They run beside a site that may be running, so they write nothing and take over no identity.
    Inspect,
    /// They will not be started, so secrets need not be at hand.
    Check,
}

/// The part of the site that a process runs.
#[derive(Clone)]
pub(crate) enum SiteScope {
    /// Every link, and no `[cluster]` table.
    Whole,
    /// The `[cluster]` table, and no link.
    Coordinator,
    /// The `[cluster]` table and one node's links. `program` is the coordinator's, once it is known.
    Node { name: Name, program: Option<Arc<Program>> },
}

impl SiteScope {
    pub(super) fn has_link_of(&self, owner: Option<&Name>) -> bool {
        match self {
            Self::Whole => true,
            Self::Coordinator => false,
            Self::Node { name, .. } => owner == Some(name),
        }
    }

    pub(super) fn program(&self) -> Option<Arc<Program>> {
        match self {
            Self::Node { program, .. } => program.clone(),
            _ => None,
        }
    }
}

/// The path of each table that has a `node` key, with that node.
///
/// They are read apart from the links, as a link cannot be built on a machine that lacks its files.
pub(super) struct Owners(Vec<(Vec<String>, Name)>);

impl Owners {
    pub(super) fn of(text: &str) -> Self {
        let mut owners = Self(Vec::new());
        let tables = text.parse::<toml::Table>().unwrap_or_default();
        tables
            .iter()
            .filter(|(key, _)| !["bind", "devices"].contains(&key.as_str()))
            .for_each(|(key, value)| owners.gather(vec![key.clone()], value));
        owners
    }

    fn gather(&mut self, path: Vec<String>, value: &toml::Value) {
        let below = |key: String| [&path[..], &[key]].concat();
        match value {
            toml::Value::Array(items) => items
                .iter()
                .enumerate()
                .for_each(|(position, item)| self.gather(below(position.to_string()), item)),
            toml::Value::Table(table) => {
                self.0.extend(
                    table.get("node").and_then(toml::Value::as_str).map(|node| (path.clone(), node.into())),
                );
                // A link's table is `[[kind]]` or `[kind.name]`; what is inside one is not a link.
                table
                    .iter()
                    .filter(|_| path.len() == 1)
                    .for_each(|(key, inner)| self.gather(below(key.clone()), inner));
            }
            _ => {}
        }
    }

    pub(super) fn nodes(&self) -> BTreeSet<Name> {
        self.0.iter().map(|(_, node)| node.clone()).collect()
    }

    /// Gives the node that owns the links which name none.
    pub(super) fn default_owner(&self) -> Option<&Name> {
        self.0.iter().map(|(_, node)| node).min()
    }

    pub(super) fn owner(&self, path: &[&str]) -> Option<&Name> {
        let named =
            self.0.iter().find(|(table, _)| path.get(..table.len()).is_some_and(|start| table == start));
        named.map(|(_, node)| node).or(self.default_owner())
    }
}
