//! Finds a device's profile. The files refer to each other by line numbers, which start at 1.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use serde::de::DeserializeOwned;

use super::profile::ModelProfile;
use crate::zigbee::record::DeviceRecord;

type CatalogLines = LazyLock<Vec<&'static str>>;

/// It is sorted by model, and of one model's rows the first that fits counts.
static MODELS: CatalogLines = LazyLock::new(|| include_str!("models.tsv").lines().collect());
static PROFILES: CatalogLines = LazyLock::new(|| include_str!("profiles.jsonl").lines().collect());
static PROPERTIES: CatalogLines = LazyLock::new(|| include_str!("properties.jsonl").lines().collect());
static RULES: CatalogLines = LazyLock::new(|| include_str!("rules.jsonl").lines().collect());
static PARSED: Mutex<BTreeMap<usize, Arc<ModelProfile>>> = Mutex::new(BTreeMap::new());

/// Tuya gives each product a manufacturer's name of its own, so that tells it whatever its model says.
const TUYA_VENDOR_PREFIX: &str = "_TZE";
const TUYA_MODEL: &str = "TS0601";

/// How a device names itself. An empty field fits any device.
#[derive(Clone, Copy)]
pub(crate) struct ModelRow {
    pub(crate) model: &'static str,
    pub(crate) vendor: &'static str,
    pub(crate) application_version: &'static str,
    pub(crate) software_build: &'static str,
    pub(crate) profile: usize,
    pub(crate) product: usize,
}

impl ModelRow {
    fn parse(line: &'static str) -> Option<Self> {
        let mut fields = line.split('\t');
        Some(Self {
            model: fields.next()?,
            vendor: fields.next()?,
            application_version: fields.next()?,
            software_build: fields.next()?,
            profile: fields.next()?.parse().ok()?,
            product: fields.next()?.parse().ok()?,
        })
    }

    fn fits(&self, record: &DeviceRecord) -> bool {
        let version = record.application_version.map(|version| version.to_string());
        [
            (self.vendor, &record.vendor),
            (self.application_version, &version),
            (self.software_build, &record.software_build),
        ]
        .iter()
        .all(|(wanted, own)| wanted.is_empty() || own.as_deref() == Some(wanted))
    }
}

pub(crate) fn all_models() -> impl Iterator<Item = ModelRow> {
    MODELS.iter().filter_map(|line| ModelRow::parse(line))
}

fn rows_of(model: &str) -> impl Iterator<Item = ModelRow> {
    let first = MODELS.partition_point(|line| line.split('\t').next() < Some(model));
    MODELS[first..].iter().map_while(move |line| ModelRow::parse(line).filter(|row| row.model == model))
}

pub(crate) fn profile_of(record: &DeviceRecord) -> Option<Arc<ModelProfile>> {
    let is_tuya = record.vendor.as_deref().is_some_and(|vendor| vendor.starts_with(TUYA_VENDOR_PREFIX));
    let by_vendor = rows_of(TUYA_MODEL).take_while(|_| is_tuya).filter(|row| !row.vendor.is_empty());
    let mut rows = record.model.as_deref().into_iter().flat_map(rows_of).chain(rows_of("")).chain(by_vendor);
    profile(rows.find(|row| row.fits(record))?.profile)
}

/// Whether the device's profile, or its meaning, depends on the firmware's version.
pub(crate) fn depends_on_firmware(record: &DeviceRecord) -> bool {
    let mut rows = record.model.as_deref().into_iter().flat_map(rows_of);
    rows.any(|row| !(row.application_version.is_empty() && row.software_build.is_empty()))
        || profile_of(record).is_some_and(|profile| profile.whole_percent_before.is_some())
}

pub(crate) fn profile(line: usize) -> Option<Arc<ModelProfile>> {
    let mut parsed = PARSED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(profile) = parsed.get(&line) {
        return Some(profile.clone());
    }
    let mut profile: ModelProfile = parse(&PROFILES, line)?;
    profile.properties =
        profile.property_lines.iter().map(|line| parse(&PROPERTIES, *line)).collect::<Option<_>>()?;
    profile.rules = profile.rule_lines.iter().map(|line| parse(&RULES, *line)).collect::<Option<_>>()?;
    Some(parsed.entry(line).or_insert(Arc::new(profile)).clone())
}

fn parse<T: DeserializeOwned>(file: &CatalogLines, line: usize) -> Option<T> {
    serde_json::from_str(file.get(line.checked_sub(1)?)?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_of_the_catalog_can_be_read() {
        for (line, text) in (1..).zip(PROFILES.iter()) {
            assert!(profile(line).is_some(), "{text}");
        }
        assert_eq!(all_models().count(), MODELS.len());
        assert!(all_models().all(|row| !row.model.is_empty() || !row.vendor.is_empty()));
        assert!(all_models().map(|row| row.model).is_sorted());
    }
}
