use super::*;

impl SessionFixture {
    fn watch(&mut self, device: &str, keys: &[&str]) {
        let (device, keys) = (device.into(), keys.iter().map(|&key| key.into()).collect());
        self.session.on_requests([Request::Watch { device, keys }].into_iter(), self.now);
    }

    fn with_plug_asked() -> Self {
        let mut fixture = Self::running();
        fixture.watch("0xa", &["state", "power"]);
        fixture.advance(1000);
        assert_eq!(fixture.published(), ["site/z2m/0xa/get {power:,state:}"]);
        fixture
    }
}

#[test]
fn only_mains_devices_are_asked_one_at_a_time_for_what_they_have_not_reported() {
    let mut fixture = SessionFixture::running();
    let plugs = ["0x1", "0x2", "0x3", "0x4"];
    let list = plugs.iter().map(|id| plug(id, id));
    fixture.live("bridge/devices", list.chain([button("0xb", "button")]).collect::<Json>());
    fixture.retained("0x1", r#"{"state":"ON","power":null}"#);
    fixture.watch("0xb", &["battery"]);
    plugs.iter().for_each(|id| fixture.watch(id, &["state", "power"]));
    fixture.live("0x2", r#"{"state":"ON","power":3}"#);
    fixture.live("0x3/availability", OFFLINE);
    fixture.advance(1099);
    assert_eq!(fixture.published(), ["site/z2m/0x1/get {power:}"]);
    fixture.advance(60_000);
    assert_eq!(fixture.published(), ["site/z2m/0x4/get {power:,state:}"]);
    assert_eq!(fixture.session.deadline(), None);
    fixture.live("0x3/availability", ONLINE);
    fixture.advance(1000);
    assert_eq!(fixture.published(), ["site/z2m/0x3/get {power:,state:}"]);
}

#[test]
fn the_first_word_on_each_asked_key_is_learnt() {
    let mut fixture = SessionFixture::with_plug_asked();
    for payload in [r#"{"state":"ON"}"#, r#"{"state":"OFF"}"#, r#"{"power":0}"#] {
        fixture.live("plug", payload);
    }
    assert_eq!(
        fixture.event_lines(),
        ["Learnt 0xa {state:ON}", "Live 0xa {state:OFF}", "Learnt 0xa {power:0}"]
    );
}

#[test]
fn a_late_report_or_one_after_a_write_is_no_answer() {
    let mut late = SessionFixture::with_plug_asked();
    late.advance(2000);
    let mut written = SessionFixture::with_plug_asked();
    written.write(1, "0xa", "ON");
    for mut fixture in [late, written] {
        fixture.live("plug", r#"{"state":"ON"}"#);
        assert_eq!(fixture.event_lines(), ["Live 0xa {state:ON}"]);
    }
}

#[test]
fn values_are_read_again_after_an_outage_once_the_burst_is_over() {
    let mut fixture = SessionFixture::with_plug_asked();
    fixture.live("plug", r#"{"state":"ON","power":1}"#);
    fixture.restart_bridge();
    fixture.live("plug", r#"{"state":"ON"}"#);
    fixture.advance(4999);
    assert_eq!(fixture.published(), NOTHING);
    fixture.advance(1);
    assert_eq!(fixture.published(), ["site/z2m/0xa/get {power:}"]);
}

#[test]
fn a_device_that_becomes_an_entity_just_after_its_report_is_read() {
    let mut fixture = SessionFixture::running();
    fixture.live("plug", json!({"state": "ON"}));
    fixture.watch("0xa", &[]);
    fixture.watch("0xa", &["state"]);
    fixture.advance(1000);
    assert_eq!(fixture.published(), ["site/z2m/0xa/get {state:}"]);
}
