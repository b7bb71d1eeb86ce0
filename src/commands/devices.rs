//! `pantagruel devices`

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use hw::{Device, Driver, Event, Json, Port};
use lang::Program;
use node::{Listing, NodeStateFile, discover};
use serde_json::json;
use text::printable;
use tokio::sync::mpsc;
use transport::cluster::SiteSubject;

use super::cluster;
use super::executor::block_on;
use super::flags::parse_duration;
use crate::api::{CoordinatorQuery, choices_as_site_text};
use crate::files::FileTracker;
use crate::inventory::{DeviceRow, EntityRow, Inventory};
use crate::output::{Format, write_json};
use crate::role::SINGLE_NODE;
use crate::site::{LoadMode, Site, SiteScope};

const DEFAULT_TIMEOUT: &str = "10s";

#[derive(clap::Args)]
pub(crate) struct DevicesCommand {
    /// The site file
    site: PathBuf,
    /// Also list each device's properties, and why it is not of the other interfaces
    #[arg(short, long)]
    verbose: bool,
    /// How long to wait for the links' device lists
    #[arg(long, default_value = DEFAULT_TIMEOUT, value_parser = parse_duration)]
    timeout: Duration,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Ask the links from here, though the site has a [cluster] whose nodes could be asked
    #[arg(long)]
    local: bool,
    /// Print what was chosen for devices in the running site's console, as text for the site file
    #[arg(long, conflicts_with_all = ["verbose", "format", "local"])]
    choices: bool,
}

/// Gives what `devices` would list for `site`, whose file is at `path`. An incomplete list is an error.
pub(super) fn inventory(path: &Path, site: &Site) -> anyhow::Result<Inventory> {
    let timeout = parse_duration(DEFAULT_TIMEOUT)?;
    let inventory = DevicesCommand {
        site: path.into(),
        verbose: false,
        timeout,
        format: Format::Json,
        local: false,
        choices: false,
    }
    .ask(site)?;
    anyhow::ensure!(inventory.gaps.is_empty(), "{}", inventory.gaps.join("\n       "));
    Ok(inventory)
}

impl DevicesCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        if self.choices {
            let choices = super::remote::ask_site(&self.site, CoordinatorQuery::DeviceChoices)?.parse()?;
            return Ok(write!(io::stdout(), "{}", choices_as_site_text(&choices))?);
        }
        let site = Site::load_scoped(
            &self.site,
            LoadMode::Check,
            &SiteScope::Coordinator,
            &mut FileTracker::default(),
        )?;
        site.warnings.print();
        let inventory = self.ask(&site)?;
        self.print(&inventory, site.bindings.program())?;
        let entities = inventory.devices.iter().flat_map(|device| &device.entities);
        let names = entities.flat_map(|entity| [entity.id.as_str(), display_name(entity)]);
        let devices = inventory.devices.iter().flat_map(|device| [device.id.as_str(), &device.name]);
        if inventory.gaps.is_empty() {
            for key in site.bindings.unused_device_tables(&devices.chain(names).collect::<Vec<_>>()) {
                writeln!(io::stderr(), "warning: `{}` under [devices] fits no device", printable(key))?;
            }
        }
        anyhow::ensure!(inventory.gaps.is_empty(), "{}", inventory.gaps.join("\n       "));
        Ok(())
    }

    fn ask(&self, site: &Site) -> anyhow::Result<Inventory> {
        if site.cluster.is_some() && !self.local {
            block_on(self.ask_nodes())
        } else {
            block_on(self.ask_links())
        }
    }

    async fn ask_links(&self) -> anyhow::Result<Inventory> {
        let site = Site::load(&self.site, LoadMode::Inspect, &mut FileTracker::default())?;
        let node_state = NodeStateFile::load(&site.node_state_file(&SINGLE_NODE.into()))?;
        let (links, answers): (Vec<_>, Vec<_>) = (site.links.into_iter())
            .map(|link| {
                (
                    (link.setup.name, link.node, link.setup.attributes),
                    actix::spawn(list(link.setup.driver, self.timeout)),
                )
            })
            .unzip();
        let (mut lists, mut gaps) = (Vec::new(), Vec::new());
        for ((name, ..), answer) in links.iter().zip(answers) {
            lists.push(
                answer
                    .await?
                    .map_err(|cause| gaps.push(format!("{name} gave no device list: {cause}")))
                    .unwrap_or_default(),
            );
        }
        let mut listings: Vec<_> = links
            .iter()
            .zip(&lists)
            .map(|((link, _, attributes), devices)| Listing { link, attributes, devices })
            .collect();
        let rooms = node::room_devices(&site.bindings, &listings, &node_state);
        for (link, devices) in &rooms {
            listings[*link].devices = devices;
        }
        let discovered = discover(&site.bindings, &listings, &node_state, |_| None);
        Ok(Inventory {
            gaps,
            ..Inventory::of(&discovered, |link| (links[link].0.clone(), links[link].1.clone()))
        })
    }

    async fn ask_nodes(&self) -> anyhow::Result<Inventory> {
        let (settings, site) = cluster::settings(&self.site)?;
        let nats = cluster::connect(&settings).await?;
        let (deadline, mut inboxes) = (tokio::time::Instant::now() + self.timeout, Vec::new());
        for node in &site.nodes {
            inboxes
                .push(nats.ask::<String>(SiteSubject::Devices(node), &()).await.map_err(anyhow::Error::msg)?);
        }
        let mut inventory = Inventory::default();
        for (node, mut inbox) in site.nodes.iter().zip(inboxes) {
            let Ok(answer) = tokio::time::timeout_at(deadline, inbox.next()).await else {
                inventory
                    .gaps
                    .push(format!("the node {node} does not answer; `--local` asks the links from here"));
                continue;
            };
            let part: Inventory = serde_json::from_str(&answer)?;
            inventory.devices.extend(part.devices);
            inventory.deviceless.extend(part.deviceless);
            inventory.gaps.extend(part.gaps);
        }
        for entity in inventory.devices.iter().flat_map(|device| &device.entities) {
            inventory.deviceless.remove(&entity.id);
        }
        Ok(inventory)
    }

    fn print(&self, inventory: &Inventory, program: &Program) -> io::Result<()> {
        let mut out = io::BufWriter::new(io::stdout().lock());
        for devices in inventory.devices.chunk_by(|a, b| a.link == b.link) {
            if self.format == Format::Json {
                devices.iter().try_for_each(|device| write_json(&mut out, device))?;
                continue;
            }
            let node =
                devices[0].node.as_ref().map(|node| format!(", on the node {node}")).unwrap_or_default();
            writeln!(out, "{}{node}", printable(&devices[0].link))?;
            devices.iter().try_for_each(|device| self.describe(&mut out, device, program))?;
        }
        for (declared, reason) in program
            .entities()
            .filter_map(|declared| Some((declared, inventory.deviceless.get(&declared.name)?)))
        {
            let (entity, file, line) = (
                &declared.name,
                &program.sources()[declared.span.file()].name,
                declared.span.line(program.sources()),
            );
            let row = json!({ "kind": "deviceless", "entity": entity, "reason": reason, "file": file, "line": line });
            match self.format {
                Format::Text => writeln!(
                    out,
                    "warning: {file}:{line}: the entity `{entity}` has no device: {}",
                    printable(reason)
                )?,
                Format::Json => write_json(&mut out, &row)?,
            }
        }
        out.flush()
    }

    fn describe(&self, out: &mut impl Write, device: &DeviceRow, program: &Program) -> io::Result<()> {
        let mut lines: Vec<String> =
            device.entities.iter().map(|entity| format!("entity {}", declaration(entity))).collect();
        lines.extend(device.reason.iter().map(|reason| format!("no entity, because {reason}")));
        if self.verbose || device.entities.is_empty() {
            // The library has too many interfaces to list unasked.
            let is_own = |name| program.interface(name).is_none_or(|it| it.standard_name.is_none());
            let refusals = device.refusals.iter().filter(|(interface, _)| self.verbose || is_own(interface));
            lines.extend(refusals.map(|(interface, reason)| format!("  not {interface}: {reason}")));
        }
        lines.extend(device.warnings.iter().map(|warning| format!("warning: {warning}")));
        lines.extend(device.properties.iter().filter(|_| self.verbose).cloned());
        let model = device.model.as_ref().map(|model| format!(", {model}")).unwrap_or_default();
        writeln!(out, "  {}", printable(&format!("{} ({}{model})", device.name, device.id)))?;
        lines.iter().try_for_each(|line| writeln!(out, "    {}", printable(line)))
    }
}

/// A bridge's groups come in a message of their own, just before or after its devices.
const GROUP_LIST_WAIT: Duration = Duration::from_millis(100);

/// Runs a driver until it gives its device list. The error is the last reason why it has not.
pub(super) async fn list(driver: Box<dyn Driver + Send>, timeout: Duration) -> Result<Vec<Device>, String> {
    let (events, mut inbox) = mpsc::channel(64);
    let (_requests, requests) = mpsc::unbounded_channel();
    let mut driver = driver.run(Port { events, requests });
    let mut last_error = format!("none came within {}", lang::duration::format(timeout.as_millis() as u64));
    let mut listed = None;
    let mut timeout = std::pin::pin!(tokio::time::sleep(timeout));
    loop {
        tokio::select! {
                    Some(event) = inbox.recv() => match event {
                        Event::Devices(devices) => {
         timeout.as_mut().reset(tokio::time::Instant::now() + GROUP_LIST_WAIT);
         listed = Some(devices);
        }
                        Event::Down { reason, bars_list: true } => return listed.ok_or(reason),
                        Event::Down { reason, .. } | Event::Malformed { reason } => last_error = reason,
                        _ => {}
                    },
                    () = &mut driver => return listed.ok_or(last_error),
                    () = &mut timeout => return listed.ok_or(last_error),
                }
    }
}

fn display_name(entity: &EntityRow) -> &str {
    entity.attributes.get("name").and_then(Json::as_str).unwrap_or(&entity.id)
}

/// Writes the entity as a program would declare it, under the name that people know it by.
fn declaration(entity: &EntityRow) -> String {
    let name = display_name(entity);
    let attributes =
        entity.attributes.iter().filter(|(attribute, _)| *attribute != "name").map(|(attribute, value)| {
            match value {
                Json::Null => format!(" {attribute} undefined"),
                value => format!(" {attribute} : {value}"),
            }
        });
    format!("{name} : {} {{{} }}", entity.interfaces.join(", "), attributes.collect::<Vec<_>>().join(","))
}
