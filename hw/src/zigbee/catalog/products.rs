//! The products that the catalog knows, under the names that they are sold by.

use std::collections::BTreeMap;

use serde::Serialize;

use super::lookup::{all_models, profile};

/// One of zigbee2mqtt's definitions, and what the dongle driver makes of it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Product {
    /// Its maker.
    pub vendor: &'static str,
    /// The model's name on the box.
    pub model: &'static str,
    /// What it is.
    pub description: &'static str,
    /// The other brands and names that it is sold under.
    pub sold_as: Vec<&'static str>,
    /// The models' and manufacturers' names that such devices give over the radio.
    pub identifiers: Vec<&'static str>,
    /// How much of it works.
    pub support: Support,
    /// The properties that the driver gives it, under zigbee2mqtt's names.
    pub properties: Vec<String>,
    /// The functions that zigbee2mqtt has and the driver does not. Settings and diagnostics are not counted.
    pub missing: Vec<String>,
}

/// How much of a product the dongle driver serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Support {
    /// All of its functions.
    Full,
    /// Some of them.
    Partial,
    /// None of them.
    None,
    /// The catalog cannot tell it by its name, or knows no function of it. It has what its clusters show.
    Unknown,
}

/// These tell of a device, and are not what it is for.
const UPKEEP: [&str; 5] = ["battery", "battery_low", "voltage", "tamper", "power_on_behavior"];

/// Every product for which `is_wanted` holds of one of its names or identifiers.
pub fn products(is_wanted: impl Fn(&str) -> bool) -> Vec<Product> {
    let mut identifiers: BTreeMap<usize, Vec<&str>> = BTreeMap::new();
    let mut matched_profiles = BTreeMap::new();
    for row in all_models() {
        let own = identifiers.entry(row.product).or_default();
        for name in [row.model, row.vendor].into_iter().filter(|name| !name.is_empty()) {
            own.extend((!own.contains(&name)).then_some(name));
            // One product's variants can differ, so the one that was asked for is described.
            if is_wanted(name) {
                matched_profiles.entry(row.product).or_insert(row.profile);
            }
        }
    }
    let product = |(number, line): (usize, &'static str)| {
        let mut fields = line.split('\t');
        let (first_profile, vendor, model, description) =
            (fields.next()?, fields.next()?, fields.next()?, fields.next()?);
        let (sold_as, matched): (Vec<_>, _) = (fields.collect(), matched_profiles.get(&number).copied());
        let is_named = is_wanted(model)
            || is_wanted(&format!("{vendor} {model} {description}"))
            || sold_as.iter().any(|name| is_wanted(name));
        if matched.is_none() && !is_named {
            return None;
        }
        let profile = matched.or(first_profile.parse().ok()).and_then(profile);
        let (mut properties, mut missing) = (Vec::new(), Vec::new());
        if let Some(profile) = &profile {
            properties.extend(
                profile
                    .standard
                    .iter()
                    .chain(profile.properties.iter().map(|it| &it.key))
                    .map(ToString::to_string),
            );
            properties.extend(
                (!profile.rules.is_empty() && !properties.iter().any(|key| key == "action"))
                    .then(|| "action".into()),
            );
            missing.extend(profile.missing.iter().map(ToString::to_string));
        }
        let support = match (missing.is_empty(), properties.iter().any(|key| !UPKEEP.contains(&key.as_str())))
        {
            _ if profile.is_none() => Support::Unknown,
            (true, true) => Support::Full,
            (false, true) => Support::Partial,
            (false, false) => Support::None,
            // It is a repeater, or all that it does counts as a setting.
            (true, false) => Support::Unknown,
        };
        let identifiers = identifiers.get(&number).cloned().unwrap_or_default();
        Some(Product { vendor, model, description, sold_as, identifiers, support, properties, missing })
    };
    (1..).zip(include_str!("products.tsv").lines()).filter_map(product).collect()
}
