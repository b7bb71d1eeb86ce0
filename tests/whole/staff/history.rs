//! A value's history and its export, and the timeline after a restart.

use serde_json::json;

use super::{Home, act, await_value, column};

#[test]
fn reported_stored_and_derived_values_have_a_history_with_their_commands_over_a_restart() {
    let (home, site, http) = Home::open();
    act(&http, "hall/light", "switch", json!(true));
    await_value(&http, "hall/light", "lit", json!(true));
    let timeline =
        http.when("/api/actions", |answer| answer["actions"][1]["confirmed"] == true)["actions"].clone();
    site.stop();
    let (_site, http) = home.start();
    let restored = http.get("/api/actions").json()["actions"].clone();
    for field in ["id", "name", "rule", "by", "args", "outcome", "confirmed", "cause"] {
        assert_eq!(column(&restored, field), column(&timeline, field), "{field}");
    }

    let between = jiff::Timestamp::now();
    for is_occupied in [true, false] {
        home.set("hall/motion", "occupancy", is_occupied);
        await_value(&http, "hall/motion", "occupancy", json!(is_occupied));
    }
    await_value(&http, "hall/light", "lit", json!(false));
    let history = |query: &str| http.get(&format!("/api/history?{query}")).json();
    let values = |query: &str| column(&history(query)["samples"], "value");
    for period in ["hour", "day", "week", "month"] {
        assert_eq!(
            values(&format!("entity=hall/light&member=lit&period={period}")),
            json!([false, true, false])
        );
    }
    assert_eq!(values(&format!("entity=hall/light&member=lit&from={between}")), json!([true, false]));
    assert_eq!(values(&format!("entity=hall/light&member=lit&to={between}")), json!([false, true]));
    assert_eq!(values("entity=house&member=switchings"), json!([0, 1, 2]));
    assert_eq!(values("entity=Room/hall&member=lamps_on"), json!([0, 1, 0]));
    let commands = history("entity=hall/light&member=lit")["commands"].clone();
    assert_eq!(column(&commands, "rule"), json!(["(manual)", "lights", "lights"]));
    assert_eq!(column(&commands, "by"), json!(["someone on this machine", null, null]));

    let long_ago = history("entity=hall/light&member=lit&to=2020-01-01T00:00:00Z");
    assert_eq!([&long_ago["known_since"], &long_ago["samples"]], [&json!(null), &json!([])]);
    assert!(history("entity=hall/light&member=lt")["error"].as_str().unwrap().contains("did you mean `lit`"));
    assert_eq!(
        history("entity=house&member=warm&from=2999-01-01T00:00:00Z")["error"],
        "`from` is after `to`"
    );
}

#[test]
fn in_an_export_text_stays_text_and_numbers_stay_numbers() {
    let (_home, _site, http) = Home::open();
    let exported = |member: &str| {
        let table = http.get(&format!("/api/history.csv?entity=house&member={member}")).body;
        let rows = csv::Reader::from_reader(table.as_bytes()).into_records();
        rows.map(|row| row.unwrap()[4].to_owned()).collect::<Vec<_>>()
    };
    for note in ["=1+1", " @A1", "007", "1/2", "Küche, \"2\"\r\nrow"] {
        act(&http, "house", "set_note", json!(note));
    }
    assert_eq!(exported("note"), ["'=1+1", "' @A1", "'007", "'1/2", "Küche, \"2\"\r\nrow"]);
    act(&http, "house", "set_comfort", json!(-2.5));
    assert_eq!(exported("comfort"), ["20.0", "-2.5"]);
}

#[test]
fn a_rule_with_no_label_keeps_its_firings_and_actions_when_another_is_put_above_it() {
    let (home, site, http) = Home::open();
    let unlabelled = home.folder.read("building.pg").replace("(lights) ", "");
    home.folder.write("building.pg", &unlabelled);
    site.wait_for("reloaded");
    home.set("hall/motion", "occupancy", true);
    home.await_light(true);
    let first =
        "rules when event warm from house value = true trigger action set_scene(\"day\") on house end";
    home.folder.write("building.pg", unlabelled.replace("rules", first));
    site.wait_for_count("reloaded", 2);
    let rules = http.get("/api/rules?limit=2").json()["rules"].clone();
    assert_eq!((column(&rules, "name"), column(&rules, "firings")), (json!(["1", "2"]), json!([0, 1])));
    assert_eq!(column(&http.get("/api/actions").json()["actions"], "rule"), json!(["tally", "2"]));
    assert_eq!(http.get("/api/why-not?rule=1").json()["acted"], json!(null));
}
