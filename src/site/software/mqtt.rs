//! The `[[mqtt]]` table and its `[[mqtt.device]]` tables.

use std::collections::BTreeMap;

use hw::plain::{AvailabilityTopic, Plain, PlainDevice, PlainProperty, check_topic};
use hw::{Json, Shape};
use node::software::{Software, SoftwareKind};
use node::{Attributes, LinkSetup};
use serde::Deserialize;

use super::link::{SoftwareLink, names};
use crate::files::hash;
use crate::site::broker::table_with_broker;
use crate::site::link::COMMAND_EXPIRY;
use crate::site::reader::SiteReader;
use crate::site::values::{Duration, OneOrMore};

/// One write must fit among the publications that may be unconfirmed.
const MAX_PROPERTIES: usize = 200;

table_with_broker! {
    "a table such as [[mqtt]]",
    struct MqttDevicesTable {
        device: Vec<DeviceTable>,
        command_expiry: Option<Duration>,
        #[serde(default)]
        attributes: Attributes,
        node: Option<String>,
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[mqtt.device]]")]
struct DeviceTable {
    name: String,
    topic: Option<String>,
    properties: BTreeMap<String, PropertyTable>,
    availability: Option<AvailabilityTable>,
    #[serde(default)]
    interface: OneOrMore,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { type = \"number\", field = \"ENERGY.Power\" }")]
struct PropertyTable {
    r#type: PropertyType,
    topic: Option<String>,
    field: Option<String>,
    set_topic: Option<String>,
    set_field: Option<String>,
    on: Option<Json>,
    off: Option<Json>,
    #[serde(default)]
    momentary: bool,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
enum PropertyType {
    Boolean,
    Number,
    Text,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { topic = \"tele/plug/LWT\" }")]
struct AvailabilityTable {
    topic: String,
    online: Option<String>,
    offline: Option<String>,
}

impl MqttDevicesTable {
    pub(in crate::site) fn link(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<SoftwareLink> {
        let (broker, broker_hash) = self.broker_keys().broker(reader, path)?;
        let things = self.device.iter().enumerate().map(|(position, device)| {
            device.thing(reader, &[path, &["device", &position.to_string()]].concat())
        });
        let things = things.collect::<Vec<_>>().into_iter().collect::<Option<_>>()?;
        let driver = reader.check(path, "url", Plain::for_devices(&broker, things))?;
        let interfaces = self.device.iter().map(|device| names(&device.interface));
        let software = Software {
            kind: SoftwareKind::Mqtt,
            devices: driver.devices().into_iter().zip(interfaces).collect(),
        };
        let on_node = self.node.as_ref().map(|node| format!(" for {node}")).unwrap_or_default();
        let setup = LinkSetup {
            name: format!("MQTT devices at {broker}{on_node}").into(),
            attributes: self.attributes.clone(),
            command_expiry: self.command_expiry.unwrap_or(COMMAND_EXPIRY).into(),
            settings_hash: hash(&(broker_hash, format!("{:?}", self.device))),
            driver: Box::new(driver),
        };
        SoftwareLink::new(setup, software, &self.node, reader, path)
    }
}

impl DeviceTable {
    fn thing(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<PlainDevice> {
        reader.check(path, "topic", self.topic.as_deref().map_or(Ok(()), check_topic))?;
        if self.properties.len() > MAX_PROPERTIES {
            return reader.check(
                path,
                "properties",
                Err(format!("a device has at most {MAX_PROPERTIES} properties")),
            );
        }
        let mut presence = None;
        if let Some(AvailabilityTable { topic, online, offline }) = &self.availability {
            reader.check(path, "availability", check_topic(topic))?;
            let word = |word: &Option<String>, default: &str| word.as_deref().unwrap_or(default).to_owned();
            presence = Some(AvailabilityTopic {
                topic: topic.clone(),
                online: word(online, "online"),
                offline: word(offline, "offline"),
            });
        }
        let properties_path = [path, &["properties"]].concat();
        let fields = self.properties.iter().map(|(key, property)| {
            reader.check(&properties_path, key, property.field(key, self.topic.as_ref()))
        });
        Some(PlainDevice {
            name: self.name.as_str().into(),
            properties: fields.collect::<Option<_>>()?,
            availability: presence,
        })
    }
}

impl PropertyTable {
    fn field(&self, key: &str, default_topic: Option<&String>) -> Result<PlainProperty, &'static str> {
        let topic = self.topic.as_ref().or(default_topic).cloned();
        topic.iter().chain(&self.set_topic).try_for_each(|topic| check_topic(topic))?;
        if topic.is_none() && self.set_topic.is_none() {
            return Err("a property needs a `topic` to be read from, or a `set_topic` to be written to");
        }
        if self.set_field.is_some() && self.set_topic.is_none() {
            return Err("`set_field` needs a `set_topic`");
        }
        let shape = match (&self.r#type, self.on.clone(), self.off.clone()) {
            (PropertyType::Boolean, None, None) => Shape::Binary { on: true.into(), off: false.into() },
            (PropertyType::Boolean, Some(on), Some(off)) if on != off && !on.is_boolean() => {
                Shape::Binary { on, off }
            }
            (PropertyType::Number, None, None) => Shape::Numeric { min: None, max: None },
            (PropertyType::Text, None, None) => Shape::Text,
            _ => {
                return Err(
                    "`on` and `off` are two different words or numbers, and go with type = \"boolean\"",
                );
            }
        };
        let steps = |field: &Option<String>| {
            field.iter().flat_map(|field| field.split('.')).map(Into::into).collect()
        };
        Ok(PlainProperty {
            key: key.into(),
            shape,
            momentary: self.momentary,
            topic,
            path: steps(&self.field),
            set_topic: self.set_topic.clone(),
            set_path: steps(&self.set_field),
        })
    }
}
