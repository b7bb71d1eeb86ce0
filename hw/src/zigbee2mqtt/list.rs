//! Reads `bridge/devices`, entry by entry and with no tree of the whole.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use protocol::Name;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::parse_definition;
use crate::{Definition, Device};

/// A definition, with the text that it can be read from again.
#[derive(Debug)]
pub(super) struct Model {
    pub(super) definition: Arc<Definition>,
    pub(super) source: Box<RawValue>,
}

impl Model {
    pub(super) fn parse(source: &RawValue) -> Result<Self, serde_json::Error> {
        Ok(Self {
            definition: Arc::new(parse_definition(source.get().as_bytes())?),
            source: source.to_owned(),
        })
    }
}

impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.definition, &other.definition) || self.definition == other.definition
    }
}

/// All that matters about a list entry.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Listing {
    pub(super) id: Name,
    pub(super) name: Name,
    /// It is awake, so it can be asked for values.
    pub(super) mains: bool,
    pub(super) model: Result<Arc<Model>, Name>,
}

impl Listing {
    pub(super) fn device(&self) -> Device {
        Device {
            id: self.id.clone(),
            name: self.name.clone(),
            definition: self.model.clone().map(|model| model.definition.clone()),
        }
    }

    pub(super) fn definition(&self) -> Option<&Definition> {
        self.model.as_ref().ok().map(|model| &*model.definition)
    }
}

pub(super) struct List {
    pub(super) listings: Vec<Listing>,
    /// Why entries were dropped.
    pub(super) faults: Vec<String>,
}

/// Every field is raw, so that an odd one costs only itself.
#[derive(Deserialize)]
struct Entry<'a> {
    #[serde(borrow)]
    ieee_address: Option<&'a RawValue>,
    friendly_name: Option<&'a RawValue>,
    #[serde(rename = "type")]
    role: Option<&'a RawValue>,
    power_source: Option<&'a RawValue>,
    disabled: Option<&'a RawValue>,
    interviewing: Option<&'a RawValue>,
    interview_state: Option<&'a RawValue>,
    definition: Option<&'a RawValue>,
}

fn field<'a, T: Deserialize<'a>>(raw: Option<&'a RawValue>) -> Option<T> {
    serde_json::from_str(raw?.get()).ok()
}

/// Reads the payload of `bridge/devices`. The coordinator, and entries without
/// an address, are left out.
pub fn parse_devices(json: &[u8]) -> Result<Vec<Device>, serde_json::Error> {
    let list = parse_list(json, [])?;
    Ok(list.listings.iter().map(Listing::device).collect())
}

/// Shares names and definitions with `previous` where they are the same.
pub(super) fn parse_list<'a>(
    json: &[u8],
    previous: impl IntoIterator<Item = &'a Listing>,
) -> Result<List, serde_json::Error> {
    let text = match std::str::from_utf8(json) {
        Ok(text) => text.into(),
        Err(_) => String::from_utf8_lossy(json),
    };
    let entries: Vec<&RawValue> = serde_json::from_str(&text)?;
    let previous: HashMap<&str, &Listing> =
        (previous.into_iter()).map(|listing| (listing.id.as_str(), listing)).collect();
    let mut models = Models::default();
    for model in previous.values().flat_map(|listing| &listing.model) {
        models.share(model.clone());
    }
    let mut seen = HashSet::default();
    let mut listings = Vec::with_capacity(entries.len());
    let mut faults = Vec::new();
    for (index, raw) in entries.into_iter().enumerate() {
        let fault = match parse_entry(raw, &previous, &mut models) {
            Ok(None) => continue,
            Ok(Some(listing)) if seen.insert(listing.id.clone()) => {
                listings.push(listing);
                continue;
            }
            Ok(Some(_)) => "repeats an earlier entry's address",
            Err(fault) => fault,
        };
        faults.push(format!("entry {} of the device list {fault}", index + 1));
    }
    Ok(List { listings, faults })
}

fn parse_entry<'a>(
    raw: &'a RawValue,
    previous: &HashMap<&str, &Listing>,
    models: &mut Models<'a>,
) -> Result<Option<Listing>, &'static str> {
    let entry: Entry = field(Some(raw)).ok_or("is not an object")?;
    let role: Option<&str> = field(entry.role);
    if role == Some("Coordinator") {
        return Ok(None);
    }
    let id = field::<&str>(entry.ieee_address)
        .filter(|id| is_address(id))
        .ok_or("has no usable address")?
        .to_ascii_lowercase();
    let old = previous.get(id.as_str());
    let id = old.map_or_else(|| id.into(), |old| old.id.clone());
    let name = match (field::<Name>(entry.friendly_name), old) {
        (Some(name), Some(old)) if name == old.name => old.name.clone(),
        (Some(name), _) if !name.is_empty() => name,
        _ => id.clone(),
    };
    let interviewing = match field(entry.interview_state) {
        Some(state) => matches!(state, "PENDING" | "IN_PROGRESS"),
        None => field(entry.interviewing) == Some(true),
    };
    let model = if field(entry.disabled) == Some(true) {
        Err("it is disabled in zigbee2mqtt".into())
    } else if interviewing {
        old.and_then(|old| old.model.clone().ok())
            .ok_or_else(|| "zigbee2mqtt is still interviewing it".into())
    } else if let Some(source) = entry.definition {
        models.read(source)
    } else {
        Err("zigbee2mqtt has no definition of it".into())
    };
    let mains = match field::<&str>(entry.power_source) {
        Some("Battery") => false,
        Some(source) if source.to_ascii_lowercase().contains("mains") => true,
        _ => role == Some("Router"),
    };
    Ok(Some(Listing { id, name, mains, model }))
}

/// An address goes into topics, so it must hold nothing that means something there.
pub(super) fn is_address(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// Parses each distinct text once, and keeps each distinct definition once.
#[derive(Default)]
struct Models<'a> {
    by_text: HashMap<&'a str, Result<Arc<Model>, Name>>,
    by_name: HashMap<Name, Vec<Arc<Model>>>,
}

impl<'a> Models<'a> {
    fn read(&mut self, source: &'a RawValue) -> Result<Arc<Model>, Name> {
        if let Some(model) = self.by_text.get(source.get()) {
            return model.clone();
        }
        let model = match Model::parse(source) {
            Ok(model) => Ok(self.share(Arc::new(model))),
            Err(error) => Err(format!("its definition cannot be read ({error})").into()),
        };
        self.by_text.insert(source.get(), model.clone());
        model
    }

    fn share(&mut self, model: Arc<Model>) -> Arc<Model> {
        let namesakes = (self.by_name.entry(model.definition.model.clone())).or_default();
        if let Some(same) = namesakes.iter().find(|other| **other == model) {
            return same.clone();
        }
        namesakes.push(model.clone());
        model
    }
}
