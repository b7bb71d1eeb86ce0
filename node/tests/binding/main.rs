//! Binding and discovery, as plain functions of a site's tables and device lists.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod catalog;
mod discovery;

use std::sync::Arc;

use hw::Device;
use lang::Source;
use node::{Bindings, DiscoveredDevice, Listing, NodeStateFile, Settings, discover};
use serde_json::{Value as Json, json};

/// `tables` has the site file's `bind`, `discovery` and `devices`.
fn bindings(program: &str, tables: Json) -> Bindings {
    fn table<T: serde::de::DeserializeOwned>(tables: &Json, key: &str) -> T {
        serde_json::from_value(tables.get(key).cloned().unwrap_or(json!({}))).unwrap()
    }
    let settings = Settings {
        bind: table(&tables, "bind"),
        discovery: table(&tables, "discovery"),
        devices: table(&tables, "devices"),
    };
    let mut errors = Vec::new();
    let bindings =
        Bindings::new(lang::compile(&[Source::new("test.pg", program)]).unwrap(), settings, &mut errors);
    assert_eq!(errors, []);
    bindings
}

fn device(id: &str, name: &str, definition: &Json) -> Device {
    let definition = hw::zigbee2mqtt::parse_definition(definition.to_string().as_bytes()).unwrap();
    Device { id: id.into(), name: name.into(), definition: Ok(Arc::new(definition)) }
}

fn with_verdicts<T>(
    bindings: &Bindings,
    devices: &[Device],
    look: impl FnOnce(&[DiscoveredDevice<'_>]) -> T,
) -> T {
    let (link, attributes) = ("link".into(), [("floor".to_owned(), json!(3))].into());
    look(
        &discover(
            bindings,
            &[Listing { link: &link, attributes: &attributes, devices }],
            &NodeStateFile::default(),
            |_| None,
        )
        .devices,
    )
}
