//! `pantagruel devices`

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use hw::{Device, Driver, Event, Port, Property, Shape};
use lang::trace::to_json;
use node::{Listing, Memory, Verdict, discover};
use protocol::{Arrival, printable};
use serde_json::json;
use tokio::sync::mpsc;

use super::{Format, write_json};
use crate::files::Files;
use crate::runtime::NODE;
use crate::site::{Purpose, Site};

#[derive(clap::Args)]
pub(crate) struct Devices {
    /// The site file
    site: PathBuf,
    /// Also list each device's properties, and why it is not of the other interfaces
    #[arg(short, long)]
    verbose: bool,
    /// How long to wait for the links' device lists
    #[arg(long, default_value = "10s", value_parser = super::duration)]
    timeout: Duration,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Devices {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let site = Site::load(&self.site, Purpose::Look, &mut Files::default())?;
        site.warnings.print();
        let memory = Memory::load(&site.memory_file(&NODE.into()))?;
        let links = super::on_actors(async {
            let asked = site.links.into_iter().map(|link| {
                (
                    link.setup.name,
                    link.setup.attributes,
                    link.node,
                    actix::spawn(list(link.setup.driver, self.timeout)),
                )
            });
            let mut links = Vec::new();
            for (name, attributes, node, answer) in asked.collect::<Vec<_>>() {
                links.push((name, attributes, node, answer.await?));
            }
            anyhow::Ok(links)
        })?;
        let mut listings: Vec<_> = links
            .iter()
            .map(|(link, attributes, _, devices)| Listing {
                link,
                attributes,
                devices: devices.as_deref().unwrap_or_default(),
            })
            .collect();
        let rooms = node::software::room_devices(&site.bindings, &listings, &memory);
        for (link, devices) in &rooms {
            listings[*link].devices = devices;
        }
        let discovered = discover(&site.bindings, &listings, &memory, |_| None);
        let mut out = io::BufWriter::new(io::stdout().lock());
        for (position, (name, _, node, _)) in
            links.iter().enumerate().filter(|(_, (.., devices))| devices.is_ok())
        {
            if self.format == Format::Text {
                writeln!(
                    out,
                    "{name}{}",
                    node.as_ref().map(|node| format!(", on the node {node}")).unwrap_or_default()
                )?;
            }
            for verdict in discovered.verdicts.iter().filter(|verdict| verdict.link == position) {
                match self.format {
                    Format::Text => self.describe(&mut out, verdict)?,
                    Format::Json => write_json(&mut out, &row(name, verdict))?,
                }
            }
        }
        let sources = site.bindings.program().sources();
        for (declared, reason) in &discovered.deviceless {
            let (file, line) = (&sources[declared.span.file()].name, declared.span.line(sources));
            match self.format {
                Format::Text => writeln!(
                    out,
                    "warning: {file}:{line}: the entity `{}` has no device: {}",
                    declared.name,
                    printable(reason)
                )?,
                Format::Json => write_json(
                    &mut out,
                    &json!({ "kind": "deviceless", "entity": declared.name, "reason": reason, "file": file, "line": line }),
                )?,
            }
        }
        out.flush()?;
        let silent: Vec<String> = links
            .iter()
            .filter_map(|(name, .., devices)| {
                Some(format!("{name} gave no device list: {}", devices.as_ref().err()?))
            })
            .collect();
        anyhow::ensure!(silent.is_empty(), "{}", silent.join("\n       "));
        Ok(())
    }

    fn describe(&self, out: &mut impl Write, verdict: &Verdict<'_>) -> io::Result<()> {
        let Device { id, name, definition } = verdict.device;
        let model = definition
            .as_ref()
            .map(|definition| format!(", {} {}", definition.vendor, definition.model))
            .unwrap_or_default();
        let mut lines: Vec<String> = verdict
            .entities
            .iter()
            .map(|placed| format!("entity {}", declaration(&placed.arrival)))
            .collect();
        lines.extend(why_none(verdict).map(|reason| format!("no entity, because {reason}")));
        if self.verbose || verdict.entities.is_empty() {
            lines.extend(
                verdict.refusals().iter().map(|(interface, reason)| format!("  not {interface}: {reason}")),
            );
        }
        lines.extend(verdict.warnings.iter().map(|warning| format!("warning: {warning}")));
        if let Some(definition) = definition.as_ref().ok().filter(|_| self.verbose) {
            lines.extend(definition.properties.iter().flat_map(|property| properties("", property)));
            lines.extend(
                definition
                    .skipped
                    .iter()
                    .map(|skipped| format!("skipped {}: {}", skipped.what, skipped.reason)),
            );
        }
        writeln!(out, "  {}", printable(&format!("{name} ({id}{model})")))?;
        lines.iter().try_for_each(|line| writeln!(out, "    {}", printable(line)))
    }
}

/// The link's first device list, or why there is none.
pub(super) async fn list(driver: Box<dyn Driver + Send>, timeout: Duration) -> Result<Vec<Device>, String> {
    let (events, mut inbox) = mpsc::channel(64);
    let (_requests, requests) = mpsc::unbounded_channel();
    let mut driver = driver.run(Port { events, requests });
    let mut trouble = format!("none came within {}", lang::duration::format(timeout.as_millis() as u64));
    let mut timeout = std::pin::pin!(tokio::time::sleep(timeout));
    loop {
        tokio::select! {
            Some(event) = inbox.recv() => match event {
                Event::Devices(devices) => return Ok(devices),
                Event::Down { reason } | Event::Malformed { reason } => trouble = reason,
                _ => {}
            },
            () = &mut driver => return Err(trouble),
            () = &mut timeout => return Err(trouble),
        }
    }
}

fn why_none(verdict: &Verdict<'_>) -> Option<String> {
    verdict.entities.is_empty().then(|| match &verdict.device.definition {
        Err(reason) => reason.to_string(),
        Ok(_) if verdict.is_software => {
            "no declared entity has its name, and its table has no `interface`".into()
        }
        Ok(_) if verdict.refusals().is_empty() => {
            "no declared entity has its name, and the site file has no [bind] table".into()
        }
        Ok(_) => "it fits no bound interface".into(),
    })
}

/// The entity as a program would declare it, under the name that people know it by.
fn declaration(arrival: &Arrival) -> String {
    let mut name = arrival.entity.to_string();
    let mut attributes = String::new();
    for (attribute, value) in &arrival.attributes {
        match value {
            Some(protocol::Value::String(own)) if attribute == "name" => name = own.to_string(),
            Some(value) => attributes += &format!(" {attribute} : {value},"),
            None => attributes += &format!(" {attribute} undefined,"),
        }
    }
    format!("{name} : {} {{{} }}", arrival.interfaces.join(", "), attributes.trim_end_matches(','))
}

fn properties(prefix: &str, property: &Property) -> Vec<String> {
    let key = format!("{prefix}{}", property.key);
    let holds = match &property.shape {
        Shape::Composite(parts) => {
            return parts.iter().flat_map(|part| properties(&format!("{key}."), part)).collect();
        }
        Shape::Binary { on, off } => format!("{on} or {off}"),
        Shape::Numeric { min: Some(min), max: Some(max) } => format!("a number from {min} to {max}"),
        Shape::Numeric { .. } => "a number".into(),
        Shape::Enum(values) => {
            format!("one of {}", values.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "))
        }
        Shape::Text => "text".into(),
    };
    let uses = [
        (property.momentary, "momentary"),
        (property.access.reported, "reported"),
        (property.access.settable, "settable"),
    ];
    let uses: Vec<&str> = property
        .kind
        .as_deref()
        .into_iter()
        .chain(uses.into_iter().filter_map(|(has, word)| has.then_some(word)))
        .collect();
    vec![format!("property {key} ({}): {holds}", uses.join(", "))]
}

fn row(link: &str, verdict: &Verdict<'_>) -> serde_json::Value {
    let entities = verdict.entities.iter().map(|placed| {
        let Arrival { entity, interfaces, attributes } = &placed.arrival;
        let attributes: serde_json::Value = attributes
            .iter()
            .map(|(name, value)| (name.as_str(), json!(value.as_ref().map(to_json))))
            .collect();
        json!({ "id": entity, "interfaces": interfaces, "attributes": attributes })
    });
    json!({
        "kind": "device",
        "link": link,
        "id": verdict.device.id,
        "name": verdict.device.name,
        "entities": entities.collect::<Vec<_>>(),
        "reason": why_none(verdict),
        "refusals": verdict.refusals().iter().map(|(interface, reason)| (interface.as_str(), reason.as_str())).collect::<serde_json::Value>(),
        "warnings": verdict.warnings,
    })
}
