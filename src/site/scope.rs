//! Which process of a cluster uses which tables of the site file.

use std::collections::BTreeSet;
use std::sync::Arc;

use lang::Program;
use protocol::Name;

pub(crate) enum Scope {
    Whole,
    /// No link; the `[cluster]` table.
    Coordinator,
    /// With the program in force, once it is known.
    Node {
        name: Name,
        program: Option<Arc<Program>>,
    },
}

impl Scope {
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

/// The tables that have a `node`, each with its path. They are read apart from the
/// links, because a link cannot be made where its files are not.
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

    /// The node that has the links which name none.
    pub(super) fn first(&self) -> Option<&Name> {
        self.0.iter().map(|(_, node)| node).min()
    }

    pub(super) fn owner(&self, path: &[&str]) -> Option<&Name> {
        let named =
            self.0.iter().find(|(table, _)| path.get(..table.len()).is_some_and(|start| table == start));
        named.map(|(_, node)| node).or(self.first())
    }
}
