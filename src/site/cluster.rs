//! The `[cluster]` table, and which process has which part of the site.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, ensure};
use lang::Program;
use protocol::Name;
use serde::Deserialize;
use transport::cluster::{ClusterSettings, Credentials, ServerAddr};

use super::Site;
use super::forms::{Duration, OneOrMore, Secret};
use super::reading::Reading;

const PATH: &[&str] = &["cluster"];

pub(crate) enum Part {
    Whole,
    /// No link; the `[cluster]` table.
    Coordinator,
    /// With the program in force, once it is known.
    Node {
        name: Name,
        program: Option<Arc<Program>>,
    },
}

impl Part {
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

/// Whether it can be part of a NATS subject, a file's name and a Kubernetes label.
pub(super) fn is_plain(name: &str) -> bool {
    (1..=63).contains(&name.len()) && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_')
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct Table {
    nats: OneOrMore,
    site: Option<String>,
    replicas: Option<usize>,
    username: Option<Secret>,
    password: Option<Secret>,
    token: Option<Secret>,
    credentials: Option<Secret>,
    ca_file: Option<PathBuf>,
    certificate_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
    input_expiry: Option<Duration>,
    node_timeout: Option<Duration>,
}

impl Table {
    pub(super) fn settings(&self, reading: &mut Reading<'_>) -> Option<ClusterSettings> {
        let address = |url: &String| {
            url.parse::<ServerAddr>().ok().filter(|server| ["nats", "tls"].contains(&server.scheme()))
        };
        let servers: Option<Vec<_>> = self.nats.0.iter().map(address).collect();
        let servers = reading.check(
            PATH,
            "nats",
            servers.ok_or("a server's address looks like \"nats://127.0.0.1:4222\" or \"tls://host\""),
        )?;
        let site = Some(self.site.as_deref().unwrap_or("default")).filter(|site| is_plain(site));
        let site = reading.check(
            PATH,
            "site",
            site.ok_or("a site's name is up to 63 of a-z, A-Z, 0-9, `-` and `_`"),
        );
        let replicas = Some(self.replicas.unwrap_or(if servers.len() >= 3 { 3 } else { 1 }))
            .filter(|replicas| (1..=5).contains(replicas));
        let replicas = reading.check(PATH, "replicas", replicas.ok_or("NATS keeps from 1 to 5 replicas"));
        let credentials = self.credentials(reading, &servers[0]);
        let mut file = |key, file: &PathBuf| {
            reading.bytes(PATH, key, file);
            reading.folder.join(file)
        };
        let ca_file = self.ca_file.as_ref().map(|ca| file("ca_file", ca));
        let certificate_file = match (&self.certificate_file, &self.key_file) {
            (Some(certificate), Some(key)) => {
                Some((file("certificate_file", certificate), file("key_file", key)))
            }
            (None, None) => None,
            _ => {
                return reading.check(
                    PATH,
                    "certificate_file",
                    Err("`certificate_file` and `key_file` go together"),
                );
            }
        };
        Some(ClusterSettings {
            site: site?.to_owned(),
            replicas: replicas?,
            credentials: credentials?,
            input_expiry: self.input_expiry.unwrap_or(Duration(30_000)).into(),
            node_timeout: self.node_timeout.unwrap_or(Duration(5_000)).into(),
            servers,
            ca_file,
            certificate_file,
        })
    }

    fn credentials(&self, reading: &mut Reading<'_>, server: &ServerAddr) -> Option<Credentials> {
        let mut read = |key, secret| reading.secret(PATH, key, secret);
        Some(match (&self.username, &self.password, &self.token, &self.credentials) {
            (None, None, None, None) => match (server.username(), server.password()) {
                (Some(username), Some(password)) => {
                    Credentials::Password { username: username.into(), password: password.into() }
                }
                (Some(token), None) => Credentials::Token(token.into()),
                _ => Credentials::None,
            },
            (Some(username), Some(password), None, None) => Credentials::Password {
                username: read("username", username)?,
                password: read("password", password)?,
            },
            (None, None, Some(token), None) => Credentials::Token(read("token", token)?),
            (None, None, None, Some(credentials)) => Credentials::Jwt(read("credentials", credentials)?),
            _ => {
                return reading.check(
                    &[],
                    "cluster",
                    Err("give `username` and `password`, or `token`, or `credentials`"),
                );
            }
        })
    }
}

impl Site {
    pub(crate) fn cluster_settings(&self) -> anyhow::Result<ClusterSettings> {
        let settings = self
            .cluster
            .clone()
            .context("the site file has no [cluster] table, such as `nats = [\"nats://127.0.0.1:4222\"]`")?;
        ensure!(
            !self.nodes.is_empty(),
            "no link of the site file names its node; give each one a key such as `node = \"floor1\"`"
        );
        Ok(settings)
    }
}
