use super::*;

impl Rig {
    fn watch(&mut self, device: &str, keys: &[&str]) {
        let (device, keys) = (device.into(), keys.iter().map(|&key| key.into()).collect());
        self.session.request(Request::Watch { device, keys }, self.now);
    }

    fn with_plug_asked() -> Self {
        let mut rig = Self::running();
        rig.watch("0xa", &["state", "power"]);
        rig.pass(1000);
        assert_eq!(rig.published(), ["site/z2m/0xa/get {power:,state:}"]);
        rig
    }
}

#[test]
fn only_mains_devices_are_asked_one_at_a_time_for_what_they_have_not_reported() {
    let mut rig = Rig::running();
    let plugs = ["0x1", "0x2", "0x3", "0x4"];
    let list = plugs.iter().map(|id| plug(id, id));
    rig.live("bridge/devices", list.chain([button("0xb", "button")]).collect::<Json>());
    rig.retained("0x1", r#"{"state":"ON","power":null}"#);
    rig.watch("0xb", &["battery"]);
    plugs.iter().for_each(|id| rig.watch(id, &["state", "power"]));
    rig.live("0x2", r#"{"state":"ON","power":3}"#);
    rig.live("0x3/availability", OFFLINE);
    rig.pass(1099);
    assert_eq!(rig.published(), ["site/z2m/0x1/get {power:}"]);
    rig.pass(60_000);
    assert_eq!(rig.published(), ["site/z2m/0x4/get {power:,state:}"]);
    assert_eq!(rig.session.deadline(), None);
    rig.live("0x3/availability", ONLINE);
    rig.pass(1000);
    assert_eq!(rig.published(), ["site/z2m/0x3/get {power:,state:}"]);
}

#[test]
fn the_first_word_on_each_asked_key_is_learnt() {
    let mut rig = Rig::with_plug_asked();
    for payload in [r#"{"state":"ON"}"#, r#"{"state":"OFF"}"#, r#"{"power":0}"#] {
        rig.live("plug", payload);
    }
    assert_eq!(rig.said(), ["Learnt 0xa {state:ON}", "Live 0xa {state:OFF}", "Learnt 0xa {power:0}"]);
}

#[test]
fn a_late_report_or_one_after_a_write_is_no_answer() {
    let mut late = Rig::with_plug_asked();
    late.pass(2000);
    let mut written = Rig::with_plug_asked();
    written.write(1, "0xa", "ON");
    for mut rig in [late, written] {
        rig.live("plug", r#"{"state":"ON"}"#);
        assert_eq!(rig.said(), ["Live 0xa {state:ON}"]);
    }
}

#[test]
fn values_are_read_again_after_an_outage_once_the_burst_is_over() {
    let mut rig = Rig::with_plug_asked();
    rig.live("plug", r#"{"state":"ON","power":1}"#);
    rig.restart_bridge();
    rig.live("plug", r#"{"state":"ON"}"#);
    rig.pass(4999);
    assert_eq!(rig.published(), NOTHING);
    rig.pass(1);
    assert_eq!(rig.published(), ["site/z2m/0xa/get {power:}"]);
}
