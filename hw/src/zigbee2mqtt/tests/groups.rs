//! Commands through zigbee2mqtt's groups.

use super::*;

fn lamp(id: &str, name: &str) -> Json {
    let state = json!({"type": "binary", "name": "state", "property": "state",
                       "access": 7, "value_on": "ON", "value_off": "OFF"});
    let level = json!({"type": "numeric", "name": "brightness", "property": "brightness", "access": 7});
    let quality = json!({"type": "numeric", "name": "linkquality", "property": "linkquality", "access": 1});
    entry(id, name, "Mains (single phase)", json!([{"type": "light", "features": [state, level]}, quality]))
}

fn groups(members: &[&str]) -> Json {
    let members: Vec<Json> = members.iter().map(|id| json!({"ieee_address": id, "endpoint": 1})).collect();
    json!([{"id": 15, "friendly_name": "row", "members": members}, {"id": 901, "friendly_name": "empty", "members": []}])
}

/// The lamps `a`, `b` and `c` are the group `row`, and `d` is not.
fn row() -> SessionFixture {
    let mut fixture = SessionFixture::connected();
    fixture.retained("bridge/state", ONLINE);
    fixture
        .retained("bridge/devices", json!(["a", "b", "c", "d"].map(|name| lamp(&format!("0x{name}"), name))));
    fixture.retained("bridge/groups", groups(&["0xa", "0xb", "0xc"]));
    assert_eq!(fixture.event_lines(), ["up", "devices a, b, c, d, row"]);
    fixture
}

/// Writes in one batch. The tickets count from 0.
fn tick(fixture: &mut SessionFixture, writes: &[(&str, &Json)]) -> Vec<String> {
    let requests = (0..).zip(writes).map(|(serial, (device, properties))| {
        Request::Write(Write {
            ticket: Ticket { owner: 0, serial },
            device: (*device).into(),
            properties: properties.as_object().unwrap().clone().into(),
            supersedes: true,
            expires: fixture.now + Duration::from_secs(10),
            span: tracing::Span::none(),
        })
    });
    fixture.session.on_requests(requests.collect::<Vec<_>>().into_iter(), fixture.now);
    published(fixture)
}

fn switch_row(fixture: &mut SessionFixture) -> Vec<String> {
    let on = json!({"state": "ON"});
    tick(fixture, &[("0xa", &on), ("0xb", &on), ("0xc", &on)])
}

/// Gives what was published, which the broker then acknowledges.
fn published(fixture: &mut SessionFixture) -> Vec<String> {
    let lines = fixture.published();
    lines.iter().for_each(|_| fixture.connection_event(ConnectionEvent::Published(Outcome::Done)));
    lines.iter().map(|line| line.replace("site/z2m/", "")).collect()
}

#[test]
fn the_bridges_guess_confirms_nothing_and_who_missed_it_or_is_silent_gets_its_own_command() {
    let mut fixture = row();
    assert_eq!(switch_row(&mut fixture), ["row/set {state:ON}"]);
    ["a", "b", "c"].into_iter().for_each(|name| fixture.live(name, json!({"state": "ON"})));
    fixture.advance(700);
    assert_eq!(published(&mut fixture), ["0xa/get {state:}", "0xb/get {state:}", "0xc/get {state:}"]);
    assert_eq!(fixture.event_lines(), NOTHING);
    fixture.live("a", json!({"state": "ON"}));
    fixture.live("b", json!({"state": "OFF"}));
    assert_eq!(published(&mut fixture), ["b/set {state:ON}"]);
    fixture.advance(3000);
    assert_eq!(published(&mut fixture), ["c/set {state:ON}"]);
    assert_eq!(
        fixture.event_lines(),
        ["0 Done", "Live 0xa {state:ON}", "Live 0xb {state:OFF}", "1 Done", "2 Done"]
    );
    assert_eq!(fixture.session.deadline(), None);
}

#[test]
fn a_group_is_used_only_if_every_member_gets_the_same_and_the_list_is_known() {
    let (on, off) = (json!({"state": "ON"}), json!({"state": "OFF"}));
    assert_eq!(tick(&mut row(), &[("0xa", &on), ("0xb", &on), ("0xd", &on)]).len(), 3);
    assert_eq!(tick(&mut row(), &[("0xa", &on), ("0xb", &on), ("0xc", &off)]).len(), 3);
    let all = ["0xa", "0xb", "0xc", "0xd"].map(|id| (id, &on));
    assert_eq!(tick(&mut row(), &all), ["row/set {state:ON}", "d/set {state:ON}"]);
    let spoilers: [fn(&mut SessionFixture); 4] = [
        |fixture| fixture.live("bridge/groups", groups(&["0xa", "0xb", "0xc", "0xe"])),
        |fixture| fixture.live("bridge/groups", "[{}]"),
        |fixture| fixture.session.groupcasts.is_disabled = true,
        |fixture| drop(tick(fixture, &[("0xa", &json!({"state": "OFF"}))])),
    ];
    for spoil in spoilers {
        let mut fixture = row();
        spoil(&mut fixture);
        assert_eq!(switch_row(&mut fixture).len(), 3);
    }
}

#[test]
fn a_later_write_does_not_overtake_and_an_outage_hands_the_writes_back() {
    let mut fixture = row();
    switch_row(&mut fixture);
    let (level, off) = (json!({"brightness": 0}), json!({"state": "OFF"}));
    let sent = tick(&mut fixture, &[("0xa", &level), ("0xb", &off)]);
    assert_eq!(sent, ["a/set {state:ON}", "a/set {brightness:0}", "b/set {state:OFF}"]);
    fixture.events();
    fixture.live("bridge/state", OFFLINE);
    assert_eq!(fixture.event_lines(), ["down", "2 Interrupted"]);
}

#[test]
fn six_groupcasts_in_twelve_seconds_are_the_most() {
    let mut fixture = row();
    let counts = [(); 14].map(|()| {
        let count = switch_row(&mut fixture).len();
        fixture.advance(1000);
        ["a", "b", "c"].into_iter().for_each(|name| fixture.live(name, json!({"state": "ON"})));
        published(&mut fixture);
        count
    });
    assert_eq!(counts, [1, 1, 1, 1, 1, 1, 3, 3, 3, 3, 3, 3, 1, 1]);
}

#[test]
fn a_lamps_commands_go_as_one_message_and_each_gets_its_outcome() {
    let mut fixture = row();
    let sent = tick(&mut fixture, &[("0xd", &json!({"state": "ON"})), ("0xd", &json!({"brightness": 80}))]);
    assert_eq!(sent, ["d/set {brightness:80,state:ON}"]);
    assert_eq!(fixture.event_lines(), ["0 Done", "1 Done"]);
}

#[test]
fn a_group_is_a_device_with_its_members_features_and_comes_after_what_they_are_owed() {
    let mut fixture = row();
    fixture.live("bridge/groups", groups(&["0xa", "0xb", "0xc"]).to_string().replace("row", "7/row"));
    let [Event::Devices(devices)] = &fixture.events()[..] else { panic!("no list") };
    let keys: Vec<_> =
        devices[4].definition.as_ref().unwrap().properties.iter().map(|it| it.key.as_str()).collect();
    assert_eq!((devices[4].is_group(), keys), (true, vec!["state", "brightness"]));
    switch_row(&mut fixture);
    let sent = tick(&mut fixture, &[("group-15", &json!({"state": "OFF"}))]);
    assert_eq!(sent, ["a/set {state:ON}", "b/set {state:ON}", "c/set {state:ON}", "15/set {state:OFF}"]);
}
