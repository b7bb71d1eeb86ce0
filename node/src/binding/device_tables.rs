//! What the site file's `[devices]` table says about single devices, or about those whose names fit a pattern.

use std::collections::BTreeMap;

use hw::{Definition, Device, Json};
use protocol::Name;
use regex_lite::Regex;

use super::settings::{DeviceChoices, DeviceTable};

/// The kinds of device that are only switched, and that can therefore stand in for each other.
pub(super) const SWITCHED_KINDS: [&str; 3] = ["light", "switch", "fan"];

#[derive(Default)]
pub(crate) struct DeviceTables {
    /// By name or address, either perhaps with an endpoint. Addresses are in lower case.
    exact: BTreeMap<String, DeviceTable>,
    /// The longest pattern comes first.
    patterns: Vec<(String, Regex, DeviceTable)>,
}

/// What the tables change about one device's entities. Each entry has its endpoint, or none for the whole device.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Adjustments {
    kinds: Vec<(Option<Name>, Name)>,
    pub interfaces: Vec<(Option<Name>, Name)>,
}

impl DeviceTables {
    pub(super) fn add(&mut self, key: &str, table: DeviceTable) -> Result<(), &'static str> {
        if key.contains('*') {
            if table.name.is_some() {
                return Err("a `name` is for one device, and this pattern can fit many");
            }
            let regex = Regex::new(&format!("(?s)^{}$", regex_lite::escape(key).replace(r"\*", ".*")));
            let place = self.patterns.partition_point(|(earlier, ..)| earlier.len() >= key.len());
            self.patterns.insert(place, (key.into(), regex.map_err(|_| "this pattern is too long")?, table));
        } else {
            let is_address = key.get(..2).is_some_and(|start| start.eq_ignore_ascii_case("0x"));
            self.exact.insert(if is_address { key.to_ascii_lowercase() } else { key.into() }, table);
        }
        Ok(())
    }

    fn is_empty(&self) -> bool {
        self.exact.is_empty() && self.patterns.is_empty()
    }

    /// Gives the tables that name this very endpoint, or this whole device, the most exact first.
    fn naming(&self, device: &Device, endpoint: Option<&Name>) -> Vec<&DeviceTable> {
        if self.is_empty() {
            return Vec::new();
        }
        let suffix = endpoint.map(|endpoint| format!("/{endpoint}")).unwrap_or_default();
        let [id, name] = [&device.id, &device.name].map(|own| format!("{own}{suffix}"));
        let exact = [&id, &name].into_iter().filter_map(|key| self.exact.get(key));
        let fitting = self.patterns.iter().filter(|(_, regex, _)| regex.is_match(&name));
        exact.chain(fitting.map(|(.., table)| table)).collect()
    }

    /// Joins all that holds for the whole device. What was chosen in commissioning goes before the site file.
    pub(crate) fn joined(&self, device: &Device, choices: &DeviceChoices) -> DeviceTable {
        let mut joined = choices.get(&device.id).cloned().unwrap_or_default();
        for table in self.naming(device, None) {
            joined.name = joined.name.or_else(|| table.name.clone());
            joined.kind = joined.kind.or_else(|| table.kind.clone());
            joined.interface.extend(table.interface.iter().cloned());
            for (attribute, value) in &table.attributes {
                joined.attributes.entry(attribute.clone()).or_insert_with(|| value.clone());
            }
        }
        joined
    }

    /// `whole` is the device's [joined](Self::joined) table.
    pub(crate) fn attribute<'a>(
        &'a self,
        device: &Device,
        whole: &'a DeviceTable,
        endpoint: Option<&Name>,
        name: &str,
    ) -> Option<&'a Json> {
        let of_endpoint = endpoint.map(|endpoint| self.naming(device, Some(endpoint))).unwrap_or_default();
        of_endpoint.into_iter().chain([whole]).find_map(|table| table.attributes.get(name))
    }

    /// `whole` is the device's [joined](Self::joined) table.
    pub(crate) fn adjustments(
        &self,
        device: &Device,
        whole: &DeviceTable,
        endpoints: &[&Name],
    ) -> Adjustments {
        let mut adjustments = Adjustments::default();
        for endpoint in [None].into_iter().chain(endpoints.iter().copied().map(Some)) {
            let tables = if endpoint.is_some() { self.naming(device, endpoint) } else { vec![whole] };
            let kind = tables.iter().find_map(|table| table.kind.as_deref());
            adjustments.kinds.extend(kind.map(|kind| (endpoint.cloned(), kind.into())));
            for interface in tables.iter().flat_map(|table| &table.interface) {
                if !adjustments.interfaces.contains(&(None, interface.into())) {
                    adjustments.interfaces.push((endpoint.cloned(), interface.into()));
                }
            }
        }
        adjustments
    }

    /// Gives the interfaces that any table states, with repeats.
    pub(crate) fn interfaces(&self) -> impl Iterator<Item = Name> {
        let tables = self.exact.values().chain(self.patterns.iter().map(|(.., table)| table));
        tables.flat_map(|table| &table.interface).map(Name::from)
    }

    /// Gives the keys that fit none of these names and addresses.
    pub(crate) fn unused(&self, names: &[&str]) -> Vec<&str> {
        let exact = self.exact.keys().filter(|key| !names.contains(&key.as_str()));
        let patterns =
            self.patterns.iter().filter(|(_, regex, _)| !names.iter().any(|name| regex.is_match(name)));
        exact.chain(patterns.map(|(key, ..)| key)).map(String::as_str).collect()
    }
}

impl Adjustments {
    pub(crate) fn names_an_endpoint(&self) -> bool {
        self.kinds.iter().chain(&self.interfaces).any(|(endpoint, _)| endpoint.is_some())
    }

    /// Gives the definition with the kinds that the site file states.
    pub(crate) fn apply(&self, definition: &Definition) -> Definition {
        let mut definition = definition.clone();
        for (endpoint, kind) in &self.kinds {
            for property in &mut definition.properties {
                let is_switched = match &property.kind {
                    Some(own) => SWITCHED_KINDS.contains(&own.as_str()),
                    None => property.name == "state",
                };
                if is_switched && (endpoint.is_none() || property.endpoint == *endpoint) {
                    property.kind = Some(kind.clone());
                }
            }
        }
        definition
    }
}
