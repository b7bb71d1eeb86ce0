use hw::mqtt::Broker;
use hw::zigbee2mqtt::Bridge;

#[test]
fn a_url_has_a_default_port_and_never_shows_its_password() {
    for (url, shown) in [
        ("mqtt://broker", "mqtt://broker:1883"),
        (" MQTTS://broker/ ", "mqtts://broker:8883"),
        ("mqtt://[::1]:1", "mqtt://[::1]:1"),
        ("mqtt://me:secret@127.0.0.1:2", "mqtt://127.0.0.1:2"),
    ] {
        let broker = Broker::new(url).unwrap();
        assert_eq!(broker.to_string(), shown);
        assert_eq!(format!("{broker:?}"), format!("Broker({shown})"));
    }
}

#[test]
fn a_bad_url_is_explained_and_not_repeated() {
    for (url, words) in [
        ("broker:1883", "must begin with mqtt://"),
        ("http://me:secret@broker", "must begin with mqtt://"),
        ("mqtt://", "names no host"),
        ("mqtt://me:secret@broker:99999", "port"),
        ("mqtt://me:12/secret@broker", "%2F"),
        ("mqtt://me:secret%ff@broker", "UTF-8"),
    ] {
        let error = Broker::new(url).unwrap_err().to_string();
        assert!(error.contains(words) && !error.contains("secret"), "{url}: {error}");
    }
}

#[test]
fn settings_that_cannot_work_are_refused_before_connecting() {
    let plain = || Broker::new("mqtt://broker").unwrap();
    let refusal = |broker, topic| Bridge::new(broker, topic, None).err().unwrap().to_string();
    for topic in ["", "a/#", "a/+/b", "a/", "a\0"] {
        assert!(refusal(plain(), topic).starts_with("the base topic"));
    }
    let nameless = Broker::new("mqtt://:secret@broker").unwrap();
    assert_eq!(refusal(nameless, "a"), "a password needs a user name");
    assert!(plain().set_ca(b"").unwrap_err().to_string().contains("mqtts://"));
    let mut tls = Broker::new("mqtts://broker").unwrap();
    assert!(tls.set_ca(b"words").unwrap_err().to_string().contains("PEM"));
    assert!(tls.set_password(&"x".repeat(70_000)).is_err());
}
