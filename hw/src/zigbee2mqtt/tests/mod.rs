//! Tests of the session, in virtual time.

mod commands;
mod discovery;
mod freshness;
mod groups;
mod habits;
mod link;
mod reads;
mod transcript;

use std::time::Duration;

use serde_json::json;
use tokio::time::Instant;

use super::session::BridgeSession;
use crate::mqtt::{BrokerFault, ConnectionEvent, FaultKind, MqttMessage, Publication};
use crate::{Event, Json, Outcome, Request, Ticket, Write};

const BASE: &str = "site/z2m";
const ONLINE: &str = r#"{"state":"online"}"#;
const OFFLINE: &str = r#"{"state":"offline"}"#;
const NOTHING: [&str; 0] = [];

fn entry(id: &str, name: &str, power: &str, exposes: Json) -> Json {
    json!({"ieee_address": id, "friendly_name": name, "power_source": power,
           "definition": {"vendor": "Acme", "model": "M", "exposes": exposes}})
}

fn door(id: &str, name: &str) -> Json {
    let contact = json!({"type": "binary", "name": "contact", "property": "contact",
                         "access": 1, "value_on": false, "value_off": true});
    entry(id, name, "Battery", json!([contact]))
}

fn button(id: &str, name: &str) -> Json {
    let action = json!({"type": "enum", "name": "action", "property": "action", "access": 1});
    let battery = json!({"type": "numeric", "name": "battery", "property": "battery", "access": 5});
    entry(id, name, "Battery", json!([action, battery]))
}

fn plug(id: &str, name: &str) -> Json {
    let state = json!({"type": "binary", "name": "state", "property": "state",
                       "access": 7, "value_on": "ON", "value_off": "OFF"});
    let power = json!({"type": "numeric", "name": "power", "property": "power", "access": 5});
    entry(id, name, "Mains (single phase)", json!([state, power]))
}

/// A door `0xd`, a button `0xb` and a plug `0xa`.
fn building() -> Json {
    json!([door("0xd", "door"), button("0xb", "button"), plug("0xa", "plug")])
}

struct SessionFixture {
    session: BridgeSession,
    now: Instant,
}

impl SessionFixture {
    fn new(base: &str) -> Self {
        Self { session: BridgeSession::new("mqtt://broker:1883".into(), base.into()), now: Instant::now() }
    }

    fn connected() -> Self {
        let mut fixture = Self::new(BASE);
        fixture.connection_event(ConnectionEvent::Connected);
        fixture
    }

    /// A session that has connected to a bridge that was already running.
    fn running() -> Self {
        let mut fixture = Self::connected();
        fixture.retained("bridge/state", ONLINE);
        fixture.retained("bridge/devices", building());
        fixture.event_lines();
        fixture
    }

    fn connection_event(&mut self, event: ConnectionEvent) {
        self.session.on_connection_event(event, self.now);
    }

    fn deliver(&mut self, topic: &str, payload: impl Into<Vec<u8>>, retained: bool) {
        let message =
            MqttMessage { topic: topic.to_owned().into(), payload: payload.into().into(), retained };
        self.connection_event(ConnectionEvent::Message(message));
    }

    fn live(&mut self, topic: &str, payload: impl ToString) {
        self.deliver(&format!("{BASE}/{topic}"), payload.to_string(), false);
    }

    fn retained(&mut self, topic: &str, payload: impl ToString) {
        self.deliver(&format!("{BASE}/{topic}"), payload.to_string(), true);
    }

    fn lose_broker(&mut self) {
        self.connection_event(ConnectionEvent::Lost(BrokerFault::new(FaultKind::Unreachable, "went away")));
    }

    fn restart_bridge(&mut self) {
        self.live("bridge/state", OFFLINE);
        self.live("bridge/state", ONLINE);
        self.live("bridge/devices", building());
    }

    fn advance(&mut self, millis: u64) {
        let end = self.now + Duration::from_millis(millis);
        while let Some(deadline) = self.session.deadline().filter(|at| *at <= end) {
            self.now = self.now.max(deadline);
            self.session.on_deadline(self.now);
        }
        self.now = end;
    }

    /// The write expires in 10 s.
    fn write(&mut self, serial: u64, device: &str, state: &str) {
        let write = Write {
            ticket: Ticket { owner: 0, serial },
            device: device.into(),
            properties: crate::Properties::from_iter([("state".into(), state.into())]).into(),
            supersedes: true,
            expires: self.now + Duration::from_secs(10),
            span: tracing::Span::none(),
        };
        self.session.on_requests([Request::Write(write)].into_iter(), self.now);
    }

    fn events(&mut self) -> Vec<Event> {
        self.session.output.take_events().collect()
    }

    /// The events since the last call, in short.
    fn event_lines(&mut self) -> Vec<String> {
        self.events().iter().map(describe).collect()
    }

    fn published(&mut self) -> Vec<String> {
        let line = |it: Publication| format!("{} {}", it.topic, String::from_utf8_lossy(&it.payload));
        self.session.take_publications().map(|it| line(it).replace('"', "")).collect()
    }
}

fn describe(event: &Event) -> String {
    match event {
        Event::Up => "up".into(),
        Event::Down { .. } => "down".into(),
        Event::Devices(devices) => {
            let names = devices.iter().map(|device| match device.definition {
                Ok(_) => device.name.to_string(),
                Err(_) => format!("({})", device.name),
            });
            format!("devices {}", names.collect::<Vec<_>>().join(", "))
        }
        Event::Report(report) => {
            let properties = json!(report.properties.iter().collect::<std::collections::BTreeMap<_, _>>())
                .to_string()
                .replace('"', "");
            format!("{:?} {} {properties}", report.freshness, report.device)
        }
        Event::Availability { device, online } => format!("{device} online={online}"),
        Event::Written { ticket, outcome } => format!("{} {outcome:?}", ticket.serial),
        Event::Malformed { .. } => "malformed".into(),
        Event::Dropped { .. } => "dropped".into(),
    }
}
