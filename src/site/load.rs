//! Loading a site: its file, its program, and the checks between the two.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, ensure};
use coordinator::journal::Retention;
use node::{Bindings, NodeConfig, Settings};
use protocol::Name;
use transport::cluster::ClusterSettings;

use super::file::{DeviceLink, SiteFile};
use super::http::HttpSettings;
use super::link::SiteLink;
use super::reader::{self, SiteReader};
use super::scope::{self, LoadMode, SiteScope};
use super::standard::with_standard_bindings;
use super::{silence, software};
use crate::diagnostics::Diagnostics;
use crate::files::{self, FileTracker};

/// A site file and its program, checked.
pub(crate) struct Site {
    /// The state folder.
    pub state: PathBuf,
    pub retention: Retention,
    pub bindings: Arc<Bindings>,
    pub links: Vec<SiteLink>,
    pub cluster: Option<ClusterSettings>,
    pub http: Option<HttpSettings>,
    /// The notifiers that alarms are sent to.
    pub alarm_notifiers: Vec<Name>,
    /// The nodes that its links name.
    pub nodes: BTreeSet<Name>,
    pub warnings: Diagnostics,
}

impl Site {
    /// `files` gains every file that was asked for, also when this fails.
    pub(crate) fn load(path: &Path, mode: LoadMode, files: &mut FileTracker) -> anyhow::Result<Self> {
        Self::load_scoped(path, mode, &SiteScope::Whole, files)
    }

    /// As [`Self::load`], for one process of a cluster. It has only that process's links, and needs only its secrets.
    pub(crate) fn load_scoped(
        path: &Path,
        mode: LoadMode,
        scope: &SiteScope,
        files: &mut FileTracker,
    ) -> anyhow::Result<Self> {
        let (source, file) = SiteFile::read(path, files)?;
        let (folder, state) = file.folders(path);
        let owners = scope::Owners::of(&source.text);
        let mut reader =
            SiteReader { folder, state: &state, mode, scope, owners: &owners, files, errors: Vec::new() };

        let mut sources = Vec::new();
        for (position, program) in file.program.0.iter().enumerate() {
            sources.extend(reader.source(&["program", &position.to_string()], Path::new(program)));
        }
        let retention = file.journal.retention(&mut reader);
        let cluster = file.cluster.as_ref().and_then(|table| table.settings(&mut reader));
        let http = file.http.as_ref().map(|table| table.settings(&mut reader));
        let alarm_notifiers = file.alarms.notifiers(&file.notify.names(), &mut reader);
        let links = file.device_links(&mut reader);
        let software = file.software_links(&mut reader);
        if sources.len() < file.program.0.len() {
            return Err(reader::into_diagnostics(source, reader.errors).into());
        }
        let program = scope.program().map_or_else(|| files::compile(sources), Ok)?;
        let bind = with_standard_bindings(&program, file.bind);
        let settings = Settings { bind, discovery: file.discovery, devices: file.devices };
        let mut bindings = Bindings::new(program, settings, &mut reader.errors);
        for DeviceLink { table, position, link } in &links {
            bindings.check_attributes(
                &[table, position, "attributes"],
                &link.setup.attributes,
                &mut reader.errors,
            );
        }
        // Software entities come first, so that a Zigbee device of the same name does not take their place.
        let mut all_links = software::install(software, &mut bindings, &mut reader.errors);
        all_links.extend(links.into_iter().map(|device_link| device_link.link));
        bindings.silence = silence::limits(&file.silence, &all_links, &mut reader);
        let diagnostics = reader::into_diagnostics(source, reader.errors);
        if diagnostics.has_errors() {
            return Err(diagnostics.into());
        }
        all_links.retain(|link| scope.has_link_of(link.node.as_ref().or(owners.default_owner())));
        Ok(Self {
            state,
            retention,
            bindings: Arc::new(bindings),
            links: all_links,
            cluster,
            http,
            alarm_notifiers,
            nodes: owners.nodes(),
            warnings: diagnostics,
        })
    }

    /// Loads it for a command that works on its state, with the cluster that has the journal unless `local` is set.
    pub(crate) fn load_for_inspection(
        path: &Path,
        local: bool,
    ) -> anyhow::Result<(Self, Option<ClusterSettings>)> {
        let load = |mode| Self::load_scoped(path, mode, &SiteScope::Coordinator, &mut FileTracker::default());
        let site = load(LoadMode::Check)?;
        if site.cluster.is_none() || local {
            return Ok((site, None));
        }
        Ok((site, Some(load(LoadMode::Inspect)?.cluster_settings()?)))
    }

    /// Reads only where its state folder is.
    pub(crate) fn state_folder(path: &Path) -> anyhow::Result<PathBuf> {
        load_part(path, LoadMode::Inspect, &SiteScope::Whole, |_, reader| reader.state.to_owned())
    }

    /// Reads only its `[cluster]` table.
    pub(crate) fn cluster_only(path: &Path) -> anyhow::Result<Option<ClusterSettings>> {
        load_part(path, LoadMode::Inspect, &SiteScope::Coordinator, |file, reader| {
            file.cluster.as_ref()?.settings(reader)
        })
    }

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

    pub(crate) fn into_node_config(self) -> NodeConfig {
        NodeConfig { bindings: self.bindings, links: self.links.into_iter().map(|link| link.setup).collect() }
    }

    pub(crate) fn node_state_file(&self, node: &Name) -> PathBuf {
        self.state.join(format!("node-{}.json", reader::file_name(node)))
    }
}

/// Loads only a site's dongles, so that an error in its program cannot stand in the way of a backup.
pub(crate) fn load_dongles(path: &Path) -> anyhow::Result<Vec<hw::zigbee::DongleSettings>> {
    load_part(path, LoadMode::Inspect, &SiteScope::Whole, |file, reader| {
        let tables = file.dongle.iter().enumerate();
        tables
            .filter_map(|(position, table)| table.settings(reader, &["dongle", &position.to_string()]))
            .collect()
    })
}

/// Loads only a site's `[http]` table, with its token.
pub(crate) fn load_http(path: &Path) -> anyhow::Result<Option<HttpSettings>> {
    load_part(path, LoadMode::Run, &SiteScope::Whole, |file, reader| {
        file.http.as_ref().map(|table| table.settings(reader))
    })
}

fn load_part<T>(
    path: &Path,
    mode: LoadMode,
    scope: &SiteScope,
    read: impl FnOnce(&SiteFile, &mut SiteReader<'_>) -> T,
) -> anyhow::Result<T> {
    let files = &mut FileTracker::default();
    let (source, file) = SiteFile::read(path, files)?;
    let (folder, state) = file.folders(path);
    let owners = &scope::Owners::of(&source.text);
    let mut reader = SiteReader { folder, state: &state, mode, scope, owners, files, errors: Vec::new() };
    let tables = read(&file, &mut reader);
    if reader.errors.is_empty() {
        Ok(tables)
    } else {
        Err(reader::into_diagnostics(source, reader.errors).into())
    }
}
