//! Devices' state and availability, among everything else under the base topic.

use std::time::Duration;

use tokio::time::Instant;

use super::{Session, parse_online};
use crate::zigbee2mqtt::exposes::is_press;
use crate::zigbee2mqtt::freshness::Signs;
use crate::zigbee2mqtt::held::Message;
use crate::{Definition, Event, Freshness, Json, Readings, Report};

/// Real state takes a few kilobytes at most.
const MAX_STATE_BYTES: usize = 1 << 20;
/// A message that waited longer than this for the device list is no longer news.
const BRIEFLY: Duration = Duration::from_secs(2);

impl Session {
    pub(super) fn device_message(&mut self, message: Message, now: Instant) {
        let topic = message.topic;
        // The whole name comes first: a device may be called "door/set".
        if let Some(&index) = self.by_name.get(topic) {
            self.sign_of_life(message, now);
            self.state(index, message, now);
        } else if topic.ends_with("/set") || topic.ends_with("/get") {
            // Others' commands, and in MQTT 3.1.1 our own.
        } else if let Some(name) = topic.strip_suffix("/availability") {
            self.sign_of_life(message, now);
            match self.by_name.get(name) {
                Some(&index) => self.availability(index, message, now),
                None => self.held.push(message),
            }
        } else if message.payload.starts_with(b"{") && !topic.starts_with("bridge/") {
            self.held.push(message);
        }
    }

    /// A message that was held says nothing about the present.
    fn sign_of_life(&mut self, message: Message, now: Instant) {
        if self.link.expected().is_some() && !message.retained && message.arrived == now {
            self.go_up(now);
        }
    }

    fn availability(&mut self, index: usize, message: Message, now: Instant) {
        let online = match parse_online(message.payload) {
            Ok(online) => online,
            Err(why) => return self.malformed(message.topic, why),
        };
        let known = &mut self.devices[index];
        let device = known.listing.id.clone();
        if std::mem::replace(&mut known.offline, !online) && online {
            self.plan_read(index, now);
        }
        (self.output.events).push(Event::Availability { device, online });
    }

    fn state(&mut self, index: usize, message: Message, now: Instant) {
        let known = &mut self.devices[index];
        let Some(definition) = known.listing.definition() else {
            // A device sends its first values while it is interviewed.
            return self.held.push(message);
        };
        let properties = match parse_state(message.payload) {
            Ok(properties) => properties,
            Err(why) => return self.malformed(message.topic, why),
        };
        let replayed = message.retained || now > message.arrived + BRIEFLY;
        let signs = Signs {
            arrived: message.arrived,
            replayed,
            press: has_press(definition, &properties),
            linkquality: properties.get("linkquality").is_some_and(Json::is_number),
            first_read: !replayed && known.reading.take_answer(&properties, now),
        };
        let freshness = self.cache.judge(&mut known.history, &signs);
        if known.listing.mains && freshness != Freshness::Stale {
            known.reading.note_report(definition, &properties);
        }
        self.output.events.push(Event::Report(Report {
            device: known.listing.id.clone(),
            properties,
            freshness,
        }));
    }
}

fn parse_state(payload: &[u8]) -> Result<Readings, String> {
    if payload.len() > MAX_STATE_BYTES {
        return Err(format!("is longer than {MAX_STATE_BYTES} bytes"));
    }
    // Devices put raw bytes into text properties.
    let text = str::from_utf8(payload).map_or_else(|_| String::from_utf8_lossy(payload), Into::into);
    let mut properties: Readings = serde_json::from_str(&text).map_err(|error| match error.classify() {
        // That error would quote the whole payload.
        serde_json::error::Category::Data => "is not a JSON object".to_owned(),
        _ => format!("is not JSON ({error})"),
    })?;
    // The Home Assistant integration follows each press with a blank one.
    properties.retain(|key, value| {
        let blank = value.is_null() || value.as_str() == Some("");
        !(blank && (is_press(key) || key.starts_with("action_")))
    });
    Ok(properties)
}

fn has_press(definition: &Definition, properties: &Readings) -> bool {
    (definition.properties.iter())
        .filter(|property| property.momentary && is_press(&property.name))
        .any(|property| properties.get(&property.key).is_some())
}
