//! What the devices would become, found by the same discovery that `run` uses.

use std::collections::{BTreeMap, BTreeSet};

use hw::{Device, Shape};
use lang::Source;
use node::settings::{Bind, Discovery};
use node::{Attributes, Bindings, Listing, NodeStateFile, Settings, discover};
use protocol::{Arrival, Name, Value};

use super::interfaces::{LIGHT, MOTION, STARTERS, StarterInterface, located};
use super::patterns;

pub(super) struct Survey {
    pub(super) patterns: Vec<String>,
    pub(super) entities: Vec<SurveyedEntity>,
    /// How many devices become no entity.
    pub(super) unbound_devices: usize,
}

pub(super) struct SurveyedEntity {
    pub(super) name: Name,
    pub(super) floor: Name,
    pub(super) room: Option<Name>,
    /// One of the presses that it reports.
    pub(super) press: Option<String>,
    interfaces: Vec<Name>,
}

#[derive(serde::Deserialize)]
struct BindTables {
    bind: BTreeMap<String, Bind>,
}

impl Survey {
    pub(super) fn of(devices: &[Device]) -> anyhow::Result<Self> {
        let usable = devices.iter().filter(|device| device.definition.is_ok());
        let patterns = patterns::infer(&usable.map(|device| device.name.as_str()).collect::<Vec<_>>());
        let text = located(true) + &STARTERS.iter().map(StarterInterface::declaration).collect::<String>();
        let program = crate::files::compile(vec![Source::new("starters", text)])?;
        let BindTables { bind } =
            toml::from_str(&STARTERS.iter().map(StarterInterface::table).collect::<String>())?;
        let settings =
            Settings { bind, discovery: Discovery { names: patterns.clone() }, ..Settings::default() };
        let mut errors = Vec::new();
        let bindings = Bindings::new(program, settings, &mut errors);
        anyhow::ensure!(errors.is_empty(), "the starter bindings are faulty: {errors:?}");
        let listing = Listing { link: &Name::new(), attributes: &Attributes::new(), devices };
        let devices = discover(&bindings, &[listing], &NodeStateFile::default(), |_| None).devices;
        let entities = devices.iter().flat_map(|found| {
            found.entities.iter().map(|entity| SurveyedEntity::new(&entity.arrival, found.device))
        });
        let unbound_devices = devices.iter().filter(|found| found.entities.is_empty()).count();
        Ok(Self { patterns, entities: entities.collect(), unbound_devices })
    }

    pub(super) fn all(&self, interface: &str) -> impl Iterator<Item = &SurveyedEntity> {
        self.entities.iter().filter(move |entity| entity.interfaces.iter().any(|name| name == interface))
    }

    /// Gives the interfaces that some device has. Those of the first rules are always there, for devices paired later.
    pub(super) fn starters(&self) -> impl Iterator<Item = &'static StarterInterface> {
        (STARTERS.iter()).filter(|starter| {
            [LIGHT, MOTION].contains(&starter.name) || self.all(starter.name).next().is_some()
        })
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

/// Gives the floor and room of each entity that has a room.
pub(super) fn places<'a>(entities: impl Iterator<Item = &'a SurveyedEntity>) -> BTreeSet<(&'a str, &'a str)> {
    entities.filter_map(|entity| Some((entity.floor.as_str(), entity.room.as_deref()?))).collect()
}

impl SurveyedEntity {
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
