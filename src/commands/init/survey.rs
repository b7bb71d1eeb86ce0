//! What the devices would become, found by the same discovery that `run` uses.

use std::collections::{BTreeMap, BTreeSet};

use hw::{Device, Shape};
use lang::Source;
use node::settings::{Bind, Discovery};
use node::{Attributes, Bindings, Listing, NodeStateFile, Settings, discover};
use protocol::{Arrival, Name, Value};

use super::interfaces::{LIGHT, MOTION, STARTERS, Starter, located};
use super::patterns;

pub(super) struct Survey {
    pub(super) patterns: Vec<String>,
    pub(super) entities: Vec<Entity>,
    /// How many devices become no entity.
    pub(super) left_out: usize,
}

pub(super) struct Entity {
    pub(super) name: Name,
    pub(super) floor: Name,
    pub(super) room: Option<Name>,
    /// One of the presses that it reports.
    pub(super) press: Option<String>,
    interfaces: Vec<Name>,
}

#[derive(serde::Deserialize)]
struct Tables {
    bind: BTreeMap<String, Bind>,
}

impl Survey {
    pub(super) fn of(devices: &[Device]) -> anyhow::Result<Self> {
        let usable = devices.iter().filter(|device| device.definition.is_ok());
        let patterns = patterns::infer(&usable.map(|device| device.name.as_str()).collect::<Vec<_>>());
        let text = located(true) + &STARTERS.iter().map(Starter::declaration).collect::<String>();
        let program = crate::files::compile(vec![Source::new("starters", text)])?;
        let Tables { bind } = toml::from_str(&STARTERS.iter().map(Starter::table).collect::<String>())?;
        let settings =
            Settings { bind, discovery: Discovery { names: patterns.clone() }, ..Settings::default() };
        let mut faults = Vec::new();
        let bindings = Bindings::new(program, settings, &mut faults);
        anyhow::ensure!(faults.is_empty(), "the starter bindings are faulty: {faults:?}");
        let listing = Listing { link: &Name::new(), attributes: &Attributes::new(), devices };
        let devices = discover(&bindings, &[listing], &NodeStateFile::default(), |_| None).devices;
        let entities = devices.iter().flat_map(|verdict| {
            verdict.entities.iter().map(|placed| Entity::new(&placed.arrival, verdict.device))
        });
        let left_out = devices.iter().filter(|verdict| verdict.entities.is_empty()).count();
        Ok(Self { patterns, entities: entities.collect(), left_out })
    }

    pub(super) fn all(&self, interface: &str) -> impl Iterator<Item = &Entity> {
        self.entities.iter().filter(move |entity| entity.interfaces.iter().any(|own| own == interface))
    }

    /// Those that some device has, and those of the first rules, for devices that are paired later.
    pub(super) fn starters(&self) -> impl Iterator<Item = &'static Starter> {
        (STARTERS.iter())
            .filter(|it| [LIGHT, MOTION].contains(&it.name) || self.all(it.name).next().is_some())
    }

    pub(super) fn has_floors(&self) -> bool {
        self.patterns.iter().any(|pattern| pattern.contains("{floor}"))
    }

    /// Whether rooms on different floors have the same name, so that rules must look at both.
    pub(super) fn rooms_repeat(&self) -> bool {
        let places = places(self.entities.iter());
        places.iter().map(|(_, room)| room).collect::<BTreeSet<_>>().len() < places.len()
    }
}

/// The floors and rooms that these are in.
pub(super) fn places<'a>(entities: impl Iterator<Item = &'a Entity>) -> BTreeSet<(&'a str, &'a str)> {
    entities.filter_map(|entity| Some((entity.floor.as_str(), entity.room.as_deref()?))).collect()
}

impl Entity {
    fn new(arrival: &Arrival, device: &Device) -> Self {
        let text = |wanted| {
            arrival.attributes.iter().find_map(|(attribute, value)| match value {
                Some(Value::String(text)) if attribute == wanted => Some(text.clone()),
                _ => None,
            })
        };
        let mut properties = device.definition.iter().flat_map(|definition| &definition.properties);
        let press = properties.find_map(|property| match &property.shape {
            Shape::Enum(values) if property.name == "action" => values.first()?.as_str(),
            _ => None,
        });
        Self {
            name: text("name").unwrap_or_default(),
            floor: text("floor").unwrap_or_default(),
            room: text("room"),
            press: press.map(str::to_owned),
            interfaces: arrival.interfaces.clone(),
        }
    }
}
