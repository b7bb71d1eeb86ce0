//! What users of real bridges and devices have reported.

use super::*;

fn lamp(id: &str, name: &str) -> Json {
    let state = json!({"type": "binary", "name": "state", "property": "state", "access": 7, "value_on": "ON", "value_off": "OFF"});
    let brightness = json!({"type": "numeric", "name": "brightness", "property": "brightness", "access": 7});
    entry(id, name, "Mains (single phase)", json!([{"type": "light", "features": [state, brightness]}]))
}

fn with_devices(devices: Json) -> SessionFixture {
    let mut fixture = SessionFixture::connected();
    fixture.retained("bridge/state", ONLINE);
    fixture.retained("bridge/devices", devices);
    fixture.events();
    fixture
}

/// Hands the writes over together, and gives the topics and payloads that go out.
fn write_all(fixture: &mut SessionFixture, device: &str, writes: Json) -> Vec<String> {
    let requests = writes.as_array().unwrap().iter().zip(1..).map(|(properties, serial)| {
        Request::Write(Write {
            ticket: Ticket { owner: 0, serial },
            device: device.into(),
            properties: properties.as_object().cloned().unwrap().into(),
            supersedes: true,
            expires: fixture.now + Duration::from_secs(10),
            span: tracing::Span::none(),
        })
    });
    fixture.session.on_requests(Vec::from_iter(requests).into_iter(), fixture.now);
    fixture.published().iter().map(|line| line.replace("site/z2m/", "")).collect()
}

/// Koenkk/zigbee2mqtt issue 20427.
#[test]
fn a_number_is_rounded_to_its_step() {
    let stepped = |name: &str, step: f64| json!({"type": "numeric", "property": name, "access": 7, "value_min": 5, "value_max": 35, "value_step": step});
    let away =
        json!({"type": "composite", "property": "away", "access": 7, "features": [stepped("level", 0.1)]});
    let exposes = json!([{"type": "climate", "features": [stepped("setpoint", 1.0)]}, away]);
    let mut fixture = with_devices(json!([entry("0x1", "trv", "Battery", exposes)]));
    let sent = write_all(
        &mut fixture,
        "0x1",
        json!([{"setpoint": 22.5}, {"setpoint": 21}, {"away": {"level": 17.33}}]),
    );
    assert_eq!(sent, ["trv/set {setpoint:23}", "trv/set {setpoint:21}", "trv/set {away:{level:17.3}}"]);
}

/// Koenkk/zigbee2mqtt issue 31813.
#[test]
fn an_impossible_reading_is_counted_and_the_rest_of_its_message_is_kept() {
    let measured = |name: &str| json!({"type": "numeric", "property": name, "access": 1});
    let kiln = json!({"type": "numeric", "property": "probe_temperature", "access": 1, "value_min": 0, "value_max": 1300});
    let exposes = json!([measured("temperature"), measured("humidity"), measured("power"), kiln]);
    let mut fixture = with_devices(json!([entry("0x1", "fridge", "Battery", exposes)]));
    fixture.live(
        "fridge",
        json!({"temperature": 6552.4, "humidity": 654, "power": 6552, "probe_temperature": 900}),
    );
    fixture.live("fridge", json!({"temperature": -18}));
    let expected = [
        "malformed",
        "malformed",
        "Live 0x1 {power:6552,probe_temperature:900}",
        "Live 0x1 {temperature:-18}",
    ];
    assert_eq!(fixture.event_lines(), expected);
}

#[test]
fn a_guessed_state_does_not_bring_an_offline_lamp_back_but_a_real_one_counts() {
    let mut fixture = with_devices(json!([lamp("0x1", "lamp")]));
    fixture.live("lamp/availability", OFFLINE);
    fixture.live("lamp", json!({"state": "ON"}));
    fixture.advance(60_000);
    fixture.live("lamp/availability", ONLINE);
    assert_eq!(fixture.event_lines(), ["0x1 online=false", "0x1 online=true"]);
    fixture.live("lamp/availability", OFFLINE);
    fixture.live("lamp", json!({"state": "OFF"}));
    fixture.live("lamp/availability", ONLINE);
    assert_eq!(fixture.event_lines(), ["0x1 online=false", "0x1 online=true", "Live 0x1 {state:OFF}"]);
}

#[test]
fn a_retained_offline_is_not_believed_once_availability_is_switched_off() {
    let config = json!({"availability": {"enabled": false}, "devices": {"0x2": {"availability": true}}});
    let mut fixture = with_devices(json!([lamp("0x1", "one"), lamp("0x2", "two")]));
    fixture.retained("one/availability", OFFLINE);
    fixture.retained("bridge/info", json!({"config": config}));
    fixture.retained("one/availability", OFFLINE);
    fixture.retained("two/availability", OFFLINE);
    assert_eq!(
        fixture.event_lines(),
        ["0x1 online=false", "0x1 online=true", "0x1 online=true", "0x2 online=false"]
    );
}
