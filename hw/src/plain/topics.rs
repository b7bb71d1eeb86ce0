//! Converts a plain device's payloads to properties, and back.

use std::collections::BTreeMap;

use protocol::Name;

use super::payload::{find, parse_json};
use super::unmatched::UnmatchedFields;
use crate::software_device::software_device;
use crate::{Access, Device, Event, Freshness, Json, Properties, Property, Report, Shape};

/// A plain device's message is small; a larger one is not meant for us.
const MAX_PAYLOAD_BYTES: usize = 256 << 10;

/// A device that is described in the site file by its topics.
pub struct PlainDevice {
    /// Its name, which is also its id.
    pub name: Name,
    /// Its properties.
    pub properties: Vec<PlainProperty>,
    /// The topic that says whether it is online, if it has one.
    pub availability: Option<AvailabilityTopic>,
}

/// One property of a plain device, and where on the broker it is.
pub struct PlainProperty {
    /// The property's key.
    pub key: Name,
    /// The values that it takes.
    pub shape: Shape,
    /// Each report of it is an occurrence and not a state.
    pub momentary: bool,
    /// The topic that reports it.
    pub topic: Option<String>,
    /// The keys and array indices that lead to the value within a JSON payload. If there are none, the value
    /// is the whole payload.
    pub path: Vec<String>,
    /// The topic that sets it.
    pub set_topic: Option<String>,
    /// The keys under which the value goes in a JSON payload. If there are none, the value is the whole
    /// payload.
    pub set_path: Vec<String>,
}

/// A topic that says whether the device is there, such as its last will.
pub struct AvailabilityTopic {
    /// The topic.
    pub topic: String,
    /// The payload that means online. Case is ignored.
    pub online: String,
    /// The payload that means offline.
    pub offline: String,
}

/// Checks that `topic` names exactly one MQTT topic. The error is a message for the user.
pub fn check_topic(topic: &str) -> Result<(), &'static str> {
    if topic.contains(['+', '#']) {
        Err("name one topic, with no `+` or `#`")
    } else if topic.is_empty() || topic.len() > usize::from(u16::MAX) || topic.contains(char::is_control) {
        Err("a topic is 1 to 65,535 bytes of text without control characters")
    } else {
        Ok(())
    }
}

impl PlainDevice {
    pub(super) fn device(&self) -> Device {
        let properties = self.properties.iter().map(|property| Property {
            key: property.key.clone(),
            name: property.key.clone(),
            kind: None,
            endpoint: None,
            access: Access {
                reported: property.topic.is_some(),
                settable: property.set_topic.is_some(),
                readable: false,
            },
            momentary: property.momentary,
            shape: property.shape.clone(),
        });
        software_device(&self.name, "MQTT device", properties.collect())
    }

    pub(super) fn topics(&self) -> impl Iterator<Item = &str> {
        let properties = self.properties.iter().filter_map(|property| property.topic.as_deref());
        properties.chain(self.availability.iter().map(|availability| availability.topic.as_str()))
    }

    pub(super) fn on_message(
        &self,
        topic: &str,
        payload: &[u8],
        retained: bool,
        unmatched: &mut UnmatchedFields,
        events: &mut Vec<Event>,
    ) {
        let malformed = |what| Event::Malformed { reason: format!("the message on {topic} {what}") };
        let text = match std::str::from_utf8(payload) {
            _ if payload.len() > MAX_PAYLOAD_BYTES => return events.push(malformed("is over 256 KiB")),
            Err(_) => return events.push(malformed("is not UTF-8 text")),
            Ok(text) => text.trim_start_matches('\u{feff}').trim(),
        };
        // An empty message only clears a retained one.
        if text.is_empty() {
            return;
        }
        if let Some(AvailabilityTopic { online, offline, .. }) =
            self.availability.as_ref().filter(|own| own.topic == topic)
        {
            events.push(match [online, offline].map(|word| text.eq_ignore_ascii_case(word)) {
                [false, false] => malformed("says neither online nor offline"),
                [online, _] => Event::Availability { device: self.name.clone(), online },
            });
        }
        let json = parse_json(text);
        let mut properties = Properties::new();
        for property in self.properties.iter().filter(|property| property.topic.as_deref() == Some(topic)) {
            let value = match &json {
                _ if property.path.is_empty() => Some(text.into()),
                Some(json) => {
                    let found = find(json, &property.path).cloned();
                    match found {
                        Some(_) => unmatched.note_match(&self.name, &property.key),
                        None => unmatched.note_miss(&self.name, &property.key, &property.path, json),
                    }
                    found
                }
                None => return events.push(malformed("is not JSON")),
            };
            properties.extend(value.map(|value| (property.key.to_string(), property.normalise(value))));
        }
        if !properties.is_empty() {
            let freshness = if retained { Freshness::Learnt } else { Freshness::Live };
            events.push(Event::Report(Report {
                device: self.name.clone(),
                properties: properties.into(),
                freshness,
            }));
        }
    }

    /// The messages that carry out a write. Properties of one JSON payload go out together.
    pub(super) fn publications(&self, values: &Properties) -> Vec<(String, Vec<u8>)> {
        let mut payloads = Vec::new();
        let mut objects: BTreeMap<&String, Json> = BTreeMap::new();
        for property in &self.properties {
            let (Some(topic), Some(value)) = (&property.set_topic, values.get(property.key.as_str())) else {
                continue;
            };
            if property.set_path.is_empty() {
                payloads.push((topic.clone(), unquoted(value).into_bytes()));
                continue;
            }
            let place = property.set_path.iter().fold(objects.entry(topic).or_default(), |outer, key| {
                if !outer.is_object() {
                    *outer = Json::Null;
                }
                &mut outer[key]
            });
            *place = value.clone();
        }
        payloads.extend(objects.into_iter().map(|(topic, json)| (topic.clone(), json.to_string().into())));
        payloads
    }
}

impl PlainProperty {
    /// Turns a binary property's value into a Boolean. Firmwares differ on `ON` and `on`, and on `1` and
    /// `"1"`.
    fn normalise(&self, value: Json) -> Json {
        let Shape::Binary { on, off } = &self.shape else { return value };
        let matching = [(on, true), (off, false)]
            .into_iter()
            .find(|(word, _)| unquoted(word).eq_ignore_ascii_case(&unquoted(&value)));
        matching.map_or(value, |(_, truth)| truth.into())
    }
}

fn unquoted(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}
