//! The site file: what to run, and through which links.

mod broker;
mod cluster;
mod dongle;
mod http;
mod journal;
mod reader;
mod scope;
mod silence;
mod software;
mod values;
mod zigbee2mqtt;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use coordinator::journal::Retention;
pub(crate) use http::{Http, check_token, parse_listen};
use lang::Source;
use node::settings::{Bind, Discovery};
use node::{Bindings, LinkSetup, NodeConfig, Settings};
use protocol::Name;
use reader::SiteReader;
pub(crate) use scope::Scope;
use serde::Deserialize;
use values::OneOrMore;

use crate::diagnostics::Diagnostics;
use crate::files::{self, FileTracker};
use crate::source_text;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SiteFile {
    program: OneOrMore,
    state: Option<PathBuf>,
    #[serde(default)]
    journal: journal::Table,
    #[serde(default)]
    zigbee2mqtt: Vec<zigbee2mqtt::Table>,
    #[serde(default)]
    mqtt: Vec<software::mqtt::Table>,
    #[serde(default)]
    clock: Vec<software::clock::Table>,
    #[serde(default)]
    variables: Vec<software::variables::Table>,
    #[serde(default)]
    startup: Vec<software::startup::Table>,
    #[serde(default)]
    notify: software::notify::Tables,
    #[serde(default)]
    silence: Vec<silence::Table>,
    #[serde(default)]
    dongle: Vec<dongle::Table>,
    #[serde(default)]
    bind: BTreeMap<String, Bind>,
    #[serde(default)]
    discovery: Discovery,
    #[serde(default)]
    devices: BTreeMap<String, String>,
    cluster: Option<cluster::Table>,
    http: Option<http::Table>,
}

/// A site file and its program, checked.
pub(crate) struct Site {
    pub state: PathBuf,
    pub retention: Retention,
    pub bindings: Arc<Bindings>,
    pub links: Vec<Link>,
    pub cluster: Option<transport::cluster::ClusterSettings>,
    pub http: Option<Http>,
    /// The nodes that its links name.
    pub nodes: BTreeSet<Name>,
    pub warnings: Diagnostics,
}

pub(crate) struct Link {
    pub setup: LinkSetup,
    /// Which node owns it in a cluster.
    pub node: Option<Name>,
}

impl Link {
    fn new(setup: LinkSetup, node: Option<&str>, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<Self> {
        if node.is_some_and(|name| !cluster::is_plain(name)) {
            return reader.check(
                path,
                "node",
                Err("a node's name is up to 63 of a-z, A-Z, 0-9, `-` and `_`"),
            );
        }
        Some(Self { setup, node: node.map(Name::from) })
    }
}

/// What the drivers will be used for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LoadMode {
    Run,
    /// Beside a site that may be running: nothing is written, and no identity is taken over.
    Inspect,
    /// They will not be started, so secrets need not be at hand.
    Check,
}

impl Site {
    /// `files` gains every file that was asked for, also when this fails.
    pub(crate) fn load(path: &Path, mode: LoadMode, files: &mut FileTracker) -> anyhow::Result<Self> {
        Self::load_scoped(path, mode, &Scope::Whole, files)
    }

    /// As [`Self::load`], for one process of a cluster. It has only that process's links, and needs only its secrets.
    pub(crate) fn load_scoped(
        path: &Path,
        mode: LoadMode,
        scope: &Scope,
        files: &mut FileTracker,
    ) -> anyhow::Result<Self> {
        let (source, file) = SiteFile::read(path, files)?;
        let (folder, state) = file.folders(path);
        let owners = scope::Owners::of(&source.text);
        let mut reader =
            SiteReader { folder, state: &state, mode, scope, owners: &owners, files, faults: Vec::new() };

        let mut sources = Vec::new();
        for (position, program) in file.program.0.iter().enumerate() {
            sources.extend(reader.source(&["program", &position.to_string()], Path::new(program)));
        }
        let retention = file.journal.retention(&mut reader);
        let cluster = file.cluster.as_ref().and_then(|table| table.settings(&mut reader));
        let http = file.http.as_ref().map(|table| table.settings(&mut reader));
        let links = file.links(&mut reader);
        let software = software::read(&file, &mut reader);
        if sources.len() < file.program.0.len() {
            return Err(reader::locate(source, reader.faults).into());
        }
        let settings = Settings { bind: file.bind, discovery: file.discovery, devices: file.devices };
        let mut bindings = Bindings::new(
            scope.program().map_or_else(|| files::compile(sources), Ok)?,
            settings,
            &mut reader.faults,
        );
        for (table, position, link) in &links {
            bindings.check_attributes(
                &[table, position, "attributes"],
                &link.setup.attributes,
                &mut reader.faults,
            );
        }
        // They come first, so that a Zigbee device of the same name does not take their place.
        let mut all = software::install(software, &mut bindings, &mut reader.faults);
        all.extend(links.into_iter().map(|(.., link)| link));
        bindings.silence = silence::limits(&file.silence, &all, &mut reader);
        let problems = reader::locate(source, reader.faults);
        if problems.has_errors() {
            return Err(problems.into());
        }
        all.retain(|link| scope.has_link_of(link.node.as_ref().or(owners.first())));
        Ok(Self {
            state,
            retention,
            bindings: Arc::new(bindings),
            links: all,
            cluster,
            http,
            nodes: owners.nodes(),
            warnings: problems,
        })
    }

    pub(crate) fn into_node_config(self) -> NodeConfig {
        NodeConfig { bindings: self.bindings, links: self.links.into_iter().map(|link| link.setup).collect() }
    }

    pub(crate) fn node_state_file(&self, node: &Name) -> PathBuf {
        self.state.join(format!("node-{}.json", reader::file_name(node)))
    }
}

/// A site's dongles alone, so that a fault in its program cannot stand in the way of a backup.
pub(crate) fn dongles(path: &Path) -> anyhow::Result<Vec<hw::zigbee::Settings>> {
    read_alone(path, LoadMode::Inspect, |file, reader| {
        let tables = file.dongle.iter().enumerate();
        tables
            .filter_map(|(position, table)| table.settings(reader, &["dongle", &position.to_string()]))
            .collect()
    })
}

/// A site's `[http]` table alone, with its token.
pub(crate) fn http(path: &Path) -> anyhow::Result<Option<Http>> {
    read_alone(path, LoadMode::Run, |file, reader| file.http.as_ref().map(|table| table.settings(reader)))
}

fn read_alone<T>(
    path: &Path,
    mode: LoadMode,
    read: impl FnOnce(&SiteFile, &mut SiteReader<'_>) -> T,
) -> anyhow::Result<T> {
    let files = &mut FileTracker::default();
    let (source, file) = SiteFile::read(path, files)?;
    let (folder, state) = file.folders(path);
    let (scope, owners) = (&Scope::Whole, &scope::Owners::of(&source.text));
    let mut reader = SiteReader { folder, state: &state, mode, scope, owners, files, faults: Vec::new() };
    let tables = read(&file, &mut reader);
    if reader.faults.is_empty() { Ok(tables) } else { Err(reader::locate(source, reader.faults).into()) }
}

/// Reading TOML can take a hundred times its size in memory.
const LARGEST_SITE_FILE: usize = 2 << 20;

impl SiteFile {
    fn read(path: &Path, files: &mut FileTracker) -> anyhow::Result<(Source, Self)> {
        let source =
            files.source(path).with_context(|| format!("cannot read the site file {}", path.display()))?;
        let (name, limit) = (&source.name, LARGEST_SITE_FILE);
        anyhow::ensure!(
            source.text.len() <= limit,
            "the site file {name} is larger than {} MiB",
            limit >> 20
        );
        let source = Source::new(source.name, source_text::plain_spaces(&source.text));
        let file = reader::parse(&source)?;
        Ok((source, file))
    }

    /// Its own folder, and that of its state.
    fn folders<'a>(&self, path: &'a Path) -> (&'a Path, PathBuf) {
        let folder = path.parent().unwrap_or(Path::new(""));
        (folder, folder.join(self.state.as_deref().unwrap_or(Path::new("state"))))
    }

    /// Each with its table's name and position.
    fn links(&self, reader: &mut SiteReader<'_>) -> Vec<(&'static str, String, Link)> {
        let mut links: Vec<(_, _, Link)> = Vec::new();
        let mut add = |reader: &mut SiteReader<'_>,
                       table,
                       position: usize,
                       make: &dyn Fn(&mut SiteReader<'_>, &[&str]) -> Option<Link>| {
            let position = position.to_string();
            let Some(link) = make(reader, &[table, &position]) else { return };
            if links.iter().any(|(.., earlier)| earlier.setup.name == link.setup.name) {
                return reader.fault(&[table, &position], format!("{} is listed twice", link.setup.name));
            }
            links.push((table, position, link));
        };
        for (position, table) in self.zigbee2mqtt.iter().enumerate() {
            add(reader, "zigbee2mqtt", position, &|reader, path| table.link(reader, path));
        }
        for (position, table) in self.dongle.iter().enumerate() {
            add(reader, "dongle", position, &|reader, path| table.link(reader, path));
        }
        links
    }
}
