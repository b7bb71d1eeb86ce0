//! From payloads to properties, and back.

use std::collections::BTreeMap;

use protocol::Name;

use crate::template::software;
use crate::{Access, Device, Event, Freshness, Json, Properties, Property, Report, Shape};

/// A plain device's message is small; a larger one is not meant for us.
const MOST_BYTES: usize = 256 << 10;

pub struct Thing {
    pub name: Name,
    pub fields: Vec<Field>,
    pub presence: Option<Presence>,
}

/// One property, and where on the broker it is.
pub struct Field {
    pub key: Name,
    pub shape: Shape,
    pub momentary: bool,
    pub topic: Option<String>,
    /// Keys and positions within a JSON payload. With none, the value is the whole payload.
    pub path: Vec<String>,
    pub set_topic: Option<String>,
    pub set_path: Vec<String>,
}

/// A topic that says whether the device is there, such as its last will.
pub struct Presence {
    pub topic: String,
    pub online: String,
    pub offline: String,
}

pub fn check_topic(topic: &str) -> Result<(), &'static str> {
    if topic.contains(['+', '#']) {
        Err("name one topic, with no `+` or `#`")
    } else if topic.is_empty() || topic.len() > usize::from(u16::MAX) || topic.contains(char::is_control) {
        Err("a topic is 1 to 65,535 bytes of text without control characters")
    } else {
        Ok(())
    }
}

impl Thing {
    pub(super) fn device(&self) -> Device {
        let properties = self.fields.iter().map(|field| Property {
            key: field.key.clone(),
            name: field.key.clone(),
            kind: None,
            endpoint: None,
            access: Access {
                reported: field.topic.is_some(),
                settable: field.set_topic.is_some(),
                readable: false,
            },
            momentary: field.momentary,
            shape: field.shape.clone(),
        });
        software(&self.name, "MQTT device", properties.collect())
    }

    pub(super) fn topics(&self) -> impl Iterator<Item = &str> {
        let fields = self.fields.iter().filter_map(|field| field.topic.as_deref());
        fields.chain(self.presence.iter().map(|presence| presence.topic.as_str()))
    }

    pub(super) fn hear(&self, topic: &str, payload: &[u8], retained: bool, events: &mut Vec<Event>) {
        let malformed = |what| Event::Malformed { reason: format!("the message on {topic} {what}") };
        let text = match std::str::from_utf8(payload) {
            _ if payload.len() > MOST_BYTES => return events.push(malformed("is over 256 KiB")),
            Err(_) => return events.push(malformed("is not UTF-8 text")),
            Ok(text) => text.trim_start_matches('\u{feff}').trim(),
        };
        // An empty message only clears a retained one.
        if text.is_empty() {
            return;
        }
        if let Some(Presence { online, offline, .. }) =
            self.presence.as_ref().filter(|own| own.topic == topic)
        {
            events.push(match [online, offline].map(|word| text.eq_ignore_ascii_case(word)) {
                [false, false] => malformed("says neither online nor offline"),
                [online, _] => Event::Availability { device: self.name.clone(), online },
            });
        }
        let json: Option<Json> = serde_json::from_str(text).ok();
        let mut properties = Properties::new();
        for field in self.fields.iter().filter(|field| field.topic.as_deref() == Some(topic)) {
            let value = match &json {
                _ if field.path.is_empty() => Some(text.into()),
                Some(json) => field.path.iter().try_fold(json, step).cloned(),
                None => return events.push(malformed("is not JSON")),
            };
            properties.extend(value.map(|value| (field.key.to_string(), field.understand(value))));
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

    /// Fields of one JSON payload go out together.
    pub(super) fn publications(&self, properties: &Properties) -> Vec<(String, Vec<u8>)> {
        let mut payloads = Vec::new();
        let mut objects: BTreeMap<&String, Json> = BTreeMap::new();
        for field in &self.fields {
            let (Some(topic), Some(value)) = (&field.set_topic, properties.get(field.key.as_str())) else {
                continue;
            };
            if field.set_path.is_empty() {
                payloads.push((topic.clone(), bare(value).into_bytes()));
                continue;
            }
            let place = field.set_path.iter().fold(objects.entry(topic).or_default(), |outer, key| {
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

impl Field {
    /// Firmwares differ on `ON` and `on`, and on `1` and `"1"`.
    fn understand(&self, value: Json) -> Json {
        let Shape::Binary { on, off } = &self.shape else { return value };
        let said = [(on, true), (off, false)]
            .into_iter()
            .find(|(word, _)| bare(word).eq_ignore_ascii_case(&bare(&value)));
        said.map_or(value, |(_, truth)| truth.into())
    }
}

fn step<'a>(json: &'a Json, key: &String) -> Option<&'a Json> {
    json.get(key).or_else(|| json.get(key.parse::<usize>().ok()?))
}

fn bare(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}
