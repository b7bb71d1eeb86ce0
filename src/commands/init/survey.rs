//! What the devices would become, found by the same discovery that `run` uses.

use std::collections::BTreeSet;

use hw::{Device, Shape};
use lang::Source;
use node::settings::Discovery;
use node::{Attributes, Bindings, Listing, NodeStateFile, Settings, discover};
use protocol::{Arrival, Name, Value};

use super::extras::{self, Extra};
use super::patterns;
use crate::site::with_standard_bindings;

pub(super) struct Survey {
    pub(super) patterns: Vec<String>,
    pub(super) entities: Vec<SurveyedEntity>,
    pub(super) extras: Vec<Extra>,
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

impl Survey {
    pub(super) fn of(devices: &[Device]) -> anyhow::Result<Self> {
        let usable = devices.iter().filter(|device| device.definition.is_ok());
        let patterns = patterns::infer(&usable.map(|device| device.name.as_str()).collect::<Vec<_>>());
        let (library, listing) = (
            Source::new("building.pg", "use standard"),
            Listing { link: &Name::new(), attributes: &Attributes::new(), devices },
        );
        let bindings = bindings_for(vec![library.clone()], "", &patterns)?;
        let extras = extras::find(
            &discover(&bindings, &[listing], &NodeStateFile::default(), |_| None).devices,
            bindings.program(),
        );
        let sources = vec![library, Source::new(extras::EXTRAS_FILE, extras::text(&extras))];
        let bindings =
            bindings_for(sources, &extras.iter().map(Extra::binding).collect::<String>(), &patterns)?;
        let devices = discover(&bindings, &[listing], &NodeStateFile::default(), |_| None).devices;
        let entities = devices.iter().flat_map(|found| {
            found.entities.iter().map(|entity| SurveyedEntity::new(&entity.arrival, found.device))
        });
        let unbound_devices = devices.iter().filter(|found| found.entities.is_empty()).count();
        Ok(Self { patterns, entities: entities.collect(), extras, unbound_devices })
    }

    pub(super) fn all(&self, interface: &str) -> impl Iterator<Item = &SurveyedEntity> {
        self.entities.iter().filter(move |entity| entity.interfaces.iter().any(|name| name == interface))
    }
}

/// `bind` is the lines of the site file's `[bind]` table.
fn bindings_for(sources: Vec<Source>, bind: &str, patterns: &[String]) -> anyhow::Result<Bindings> {
    let program = crate::files::compile(sources)?;
    let bind = with_standard_bindings(&program, toml::from_str(bind)?);
    let settings =
        Settings { bind, discovery: Discovery { names: patterns.to_vec() }, ..Settings::default() };
    let mut errors = Vec::new();
    let bindings = Bindings::new(program, settings, &mut errors);
    anyhow::ensure!(errors.is_empty(), "the bindings that init makes are faulty: {errors:?}");
    Ok(bindings)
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
