//! Which entities devices become.

use hw::Device;
use node::Bindings;
use serde_json::{Value as Json, json};

use crate::{bindings, device, with_verdicts};

const PROGRAM: &str = "
    interface Placed { attribute room : Integer  attribute floor : Integer }
    interface Light extends Placed { action switch(Boolean) }
    interface Dimmer extends Light { action dim(Integer) }
    interface Button { momentary event action : String }";

fn tables() -> Json {
    json!({
        "bind": { "Light": { "members": { "switch": "state" } }, "Dimmer": { "members": { "dim": "brightness" } }, "Button": {} },
        "discovery": { "names": ["light_{room}_*", "{floor}/{room}"] },
    })
}

fn state(kind: &str, endpoint: Option<&str>) -> Json {
    let key = endpoint.map_or("state".into(), |endpoint| format!("state_{endpoint}"));
    let feature = json!({ "type": "binary", "name": "state", "property": key, "endpoint": endpoint, "access": 7, "value_on": "ON", "value_off": "OFF" });
    json!({ "type": kind, "endpoint": endpoint, "features": [feature] })
}

fn model(exposes: &[Json]) -> Json {
    json!({ "vendor": "Acme", "model": "Test", "exposes": exposes })
}

fn brightness() -> Json {
    json!({ "type": "numeric", "name": "brightness", "property": "brightness", "access": 7 })
}

fn action() -> Json {
    json!({ "type": "enum", "name": "action", "property": "action", "access": 1, "values": ["single"] })
}

/// Each entity with its interfaces and defined attributes, then each warning.
fn outcome(bindings: &Bindings, devices: &[Device]) -> Vec<String> {
    with_verdicts(bindings, devices, |devices| {
        let entities = devices.iter().flat_map(|found| &found.entities).map(|discovered_entity| {
            let attributes = discovered_entity
                .arrival
                .attributes
                .iter()
                .filter_map(|(name, value)| Some(format!(" {name}={}", value.as_ref()?)));
            format!(
                "{} {}{}",
                discovered_entity.arrival.entity,
                discovered_entity.arrival.interfaces.join("+"),
                attributes.collect::<String>()
            )
        });
        entities.chain(devices.iter().flat_map(|found| found.warnings.clone())).collect()
    })
}

#[test]
fn a_device_is_of_every_interface_that_it_can_supply_and_inherits_bindings() {
    let devices = [
        device("0x1", "light_7_a", &model(&[state("light", None), brightness()])),
        device("0x2", "1/2", &model(&[state("switch", None)])),
    ];
    let expected =
        [r#"0x1 Light+Dimmer name="light_7_a" room=7 floor=3"#, r#"0x2 Light name="1/2" room=2 floor=1"#];
    assert_eq!(outcome(&bindings(PROGRAM, tables()), &devices), expected);
}

#[test]
fn like_endpoints_are_an_entity_each_and_a_lone_one_is_the_device() {
    let gangs = model(&[state("switch", Some("left")), state("switch", Some("right")), action()]);
    let devices = [
        device("0x1", "wall", &gangs),
        device("0x2", "relay", &model(&[state("switch", Some("l1")), action()])),
    ];
    let expected = [
        r#"0x1 Button name="wall""#,
        r#"0x1/left Light name="wall/left" floor=3"#,
        r#"0x1/right Light name="wall/right" floor=3"#,
        r#"0x2 Light+Button name="relay" floor=3"#,
    ];
    assert_eq!(outcome(&bindings(PROGRAM, tables()), &devices), expected);
}

#[test]
fn a_declared_entity_takes_a_device_or_endpoint_by_name_or_address() {
    let program = format!("{PROGRAM} desk : Dimmer {{ room : 1 }}  hall : Light {{ floor : 0 }}");
    let mut tables = tables();
    tables["devices"] = json!({ "hall": "0xAB/right" });
    let gangs = model(&[state("switch", Some("left")), state("switch", Some("right"))]);
    let devices = [device("0x1", "desk", &model(&[state("light", None)])), device("0xab", "wall", &gangs)];
    let expected = [
        r#"desk Dimmer name="desk" room=1 floor=3"#,
        r#"hall Light name="hall" floor=0"#,
        r#"0xab/left Light name="wall/left" floor=3"#,
        "`dim` is not bound, because it has no `brightness`",
    ];
    assert_eq!(outcome(&bindings(&program, tables), &devices), expected);
}

#[test]
fn kind_keeps_other_devices_out_and_says_so() {
    let mut tables = tables();
    tables["bind"]["Light"]["kind"] = json!("light");
    let devices = [device("0x1", "outlet", &model(&[state("switch", None), brightness()]))];
    with_verdicts(&bindings(PROGRAM, tables), &devices, |devices| {
        assert!(devices[0].entities.is_empty());
        let reasons: Vec<&str> = devices[0].refusals().iter().map(|(_, reason)| reason.as_str()).collect();
        assert_eq!(
            reasons,
            ["it is not of the kind `light`", "it is not of the kind `light`", "it has no `action`"]
        );
    });
}

#[test]
fn likely_mistakes_are_warned_of() {
    let program = PROGRAM.replace("momentary ", "");
    let devices = [device("0x1", "light_hall_a", &model(&[state("lock", None), action()]))];
    let warnings = &outcome(&bindings(&program, tables()), &devices)[1..];
    assert_eq!(
        warnings,
        [
            "its name gives `hall` for `room`, which holds a whole number (Integer)",
            "`switch` locks and unlocks it; set `kind` in the `[bind]` table, to `lock` if that is meant",
            "declare `action` as a `momentary event`, or the same press twice in a row counts once",
        ]
    );
}

#[test]
fn the_site_file_gives_single_devices_a_kind_an_interface_and_attributes() {
    let program = format!("{PROGRAM} interface Outdoor extends Light {{}}");
    let mut tables = tables();
    tables["bind"]["Light"]["kind"] = json!("light");
    tables["devices"] = json!({
        "0xAB": { "kind": "light", "attributes": { "room": 4 } },
        "wall/left": { "kind": "light", "interface": "Outdoor", "attributes": { "floor": 0 } },
        "light_*": { "interface": ["Outdoor"], "attributes": { "room": 8, "floor": 8 } },
        "light_7_a": { "attributes": { "room": 9 } },
    });
    let gangs = model(&[state("switch", Some("left")), state("switch", Some("right"))]);
    let devices = [
        device("0xab", "relay", &model(&[state("switch", None)])),
        device("0x2", "other relay", &model(&[state("switch", None)])),
        device("0x3", "wall", &gangs),
        device("0x4", "light_7_a", &model(&[state("light", None)])),
        device("0x5", "light_remote", &model(&[action()])),
    ];
    let expected = [
        r#"0xab Light name="relay" room=4 floor=3"#,
        r#"0x3/left Light+Outdoor name="wall/left" floor=0"#,
        r#"0x4 Light+Outdoor name="light_7_a" room=9 floor=8"#,
        r#"0x5 Button name="light_remote""#,
        "it is no `Outdoor`, because it is not of the kind `light`",
    ];
    let bindings = bindings(&program, tables);
    assert_eq!(outcome(&bindings, &devices), expected);
    assert_eq!(bindings.unused_device_tables(&["0xab", "wall/left", "light_1"]), ["light_7_a"]);
}

#[test]
fn what_the_program_computes_needs_no_device() {
    let program = format!(
        "{PROGRAM} interface Lamp extends Light {{ state saved : Boolean  event twice : Integer = this.room * 2 }}
         interface House {{ state away : Boolean }}  house : House {{}}"
    );
    let mut tables = tables();
    tables["bind"]["Lamp"] = json!({});
    let devices = [device("0x1", "house", &model(&[state("light", None)]))];
    assert_eq!(outcome(&bindings(&program, tables), &devices), [r#"0x1 Light+Lamp name="house" floor=3"#]);
}

#[test]
fn a_declared_device_is_warned_of_only_the_lost_interfaces_that_rules_range_over() {
    let program = format!(
        r#"{PROGRAM} desk : Light {{}}
        rules when event action from b:Button value = "single" trigger action switch(true) on desk end end"#
    );
    let devices = [device("0x1", "desk", &model(&[state("light", None), brightness(), action()]))];
    let warning = "as the entity `desk` it is no `Button`, so rules for those pass it by; add to its declaration what it should be";
    assert_eq!(outcome(&bindings(&program, tables()), &devices)[1..], [warning]);
}
