//! Reads `bridge/devices` entry by entry, as a JSON tree of a large list would take much memory.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use protocol::Name;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::exposes::{parse_definition, parse_steps};
use super::steps::ValueStep;
use crate::{Definition, Device};

/// A definition, with the text that it can be read from again.
#[derive(Debug)]
pub(super) struct ParsedDefinition {
    pub(super) definition: Arc<Definition>,
    pub(super) steps: Vec<ValueStep>,
    pub(super) source: Box<RawValue>,
}

impl ParsedDefinition {
    pub(super) fn parse(source: &RawValue) -> Result<Self, serde_json::Error> {
        Ok(Self {
            definition: Arc::new(parse_definition(source.get().as_bytes())?),
            steps: parse_steps(source.get()),
            source: source.to_owned(),
        })
    }
}

impl PartialEq for ParsedDefinition {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.definition, &other.definition)
            || (self.definition == other.definition && self.steps == other.steps)
    }
}

/// The parts of a device list entry that the driver uses.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct ListedDevice {
    pub(super) id: Name,
    pub(super) name: Name,
    /// It is mains-powered, so it is awake and can be asked for values.
    pub(super) is_mains_powered: bool,
    pub(super) model: Result<Arc<ParsedDefinition>, Name>,
}

impl ListedDevice {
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

pub(super) struct DeviceList {
    pub(super) listed_devices: Vec<ListedDevice>,
    /// Why entries were dropped.
    pub(super) entry_errors: Vec<String>,
}

/// Every field is left unparsed, so that a malformed one does not spoil the entry.
#[derive(Deserialize)]
struct RawListEntry<'a> {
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
    Ok(list.listed_devices.iter().map(ListedDevice::device).collect())
}

/// Shares names and definitions with `previous` where they are the same.
pub(super) fn parse_list<'a>(
    json: &[u8],
    previous: impl IntoIterator<Item = &'a ListedDevice>,
) -> Result<DeviceList, serde_json::Error> {
    let text = match std::str::from_utf8(json) {
        Ok(text) => text.into(),
        Err(_) => String::from_utf8_lossy(json),
    };
    let entries: Vec<&RawValue> = serde_json::from_str(&text)?;
    let previous: HashMap<&str, &ListedDevice> =
        (previous.into_iter()).map(|listed| (listed.id.as_str(), listed)).collect();
    let mut models = DefinitionPool::default();
    for model in previous.values().flat_map(|listed| &listed.model) {
        models.share(model.clone());
    }
    let mut seen = HashSet::default();
    let mut listed_devices = Vec::with_capacity(entries.len());
    let mut entry_errors = Vec::new();
    for (index, raw) in entries.into_iter().enumerate() {
        let entry_error = match parse_entry(raw, &previous, &mut models) {
            Ok(None) => continue,
            Ok(Some(listed)) if seen.insert(listed.id.clone()) => {
                listed_devices.push(listed);
                continue;
            }
            Ok(Some(_)) => "repeats an earlier entry's address",
            Err(entry_error) => entry_error,
        };
        entry_errors.push(format!("entry {} of the device list {entry_error}", index + 1));
    }
    Ok(DeviceList { listed_devices, entry_errors })
}

fn parse_entry<'a>(
    raw: &'a RawValue,
    previous: &HashMap<&str, &ListedDevice>,
    models: &mut DefinitionPool<'a>,
) -> Result<Option<ListedDevice>, &'static str> {
    let entry: RawListEntry = field(Some(raw)).ok_or("is not an object")?;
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
    let is_mains_powered = match field::<&str>(entry.power_source) {
        Some("Battery") => false,
        Some(source) if source.to_ascii_lowercase().contains("mains") => true,
        _ => role == Some("Router"),
    };
    Ok(Some(ListedDevice { id, name, is_mains_powered, model }))
}

/// An address goes into topics, so it must hold nothing that means something there.
pub(super) fn is_address(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// Parses each distinct text once, and keeps each distinct definition once.
#[derive(Default)]
struct DefinitionPool<'a> {
    by_text: HashMap<&'a str, Result<Arc<ParsedDefinition>, Name>>,
    by_name: HashMap<Name, Vec<Arc<ParsedDefinition>>>,
}

impl<'a> DefinitionPool<'a> {
    fn read(&mut self, source: &'a RawValue) -> Result<Arc<ParsedDefinition>, Name> {
        if let Some(model) = self.by_text.get(source.get()) {
            return model.clone();
        }
        let model = match ParsedDefinition::parse(source) {
            Ok(model) => Ok(self.share(Arc::new(model))),
            Err(error) => Err(format!("its definition cannot be read ({error})").into()),
        };
        self.by_text.insert(source.get(), model.clone());
        model
    }

    fn share(&mut self, model: Arc<ParsedDefinition>) -> Arc<ParsedDefinition> {
        let same_model = (self.by_name.entry(model.definition.model.clone())).or_default();
        if let Some(same) = same_model.iter().find(|other| **other == model) {
            return same.clone();
        }
        same_model.push(model.clone());
        model
    }
}
