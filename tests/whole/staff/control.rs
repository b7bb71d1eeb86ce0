//! `act` and `release`, through the API and the command line.

use serde_json::json;

use super::{Home, act, await_value, column, done};
use crate::support::http::await_event;
use crate::support::json_lines;

#[test]
fn a_persons_command_is_carried_out_and_seen_by_rules_why_and_replay() {
    let (home, _site, http) = Home::open();
    let command =
        act(&home.client(&http, "panel", "operate"), "hall/light", "switch", json!(true))["command"].clone();
    home.await_light(true);
    await_value(&http, "house", "switchings", json!(1));

    let actions = http.when("/api/actions", |answer| answer["actions"][1]["confirmed"] == true);
    let own = &actions["actions"][1];
    assert_eq!(
        [&own["id"], &own["rule"], &own["by"]],
        [&command, &json!("(manual)"), &json!("the token panel")]
    );
    assert_eq!(http.get("/api/why?entity=house").json()["cause"]["by"], "the token panel");
    let why = home.folder.pantagruel(&["why", "site.toml", "hall/light"]).succeeded();
    assert!(why.contains("the token panel") && why.contains("confirmed after"), "{why}");
    let replayed = home.folder.pantagruel(&["replay", "site.toml", "--format", "json"]).succeeded();
    assert_eq!(column(&json_lines(&replayed).into(), "rule"), json!(["(manual)", "tally"]));
    let trace = home.folder.pantagruel(&["replay", "site.toml", "--export", "-"]).succeeded();
    assert!(json_lines(&trace).iter().any(|line| line["act"]["by"] == "the token panel"), "{trace}");
}

#[test]
fn a_hold_keeps_rules_off_over_a_restart_until_it_is_released_and_a_fire_outranks_people() {
    let (home, site, _) = Home::open();
    let switch = |word, more: &[&str]| {
        home.folder.pantagruel(&[&["act", "site.toml", "hall/light", "switch", word], more].concat())
    };
    switch("off", &["--for", "1h"]).succeeded();
    drop(site);
    let (_site, http) = home.start();
    let hold = http.when("/api/claims", |claims| claims["entities"][0].is_object())["entities"][0]["holds"]
        [0]
    .clone();
    assert!(hold["by"].as_str().unwrap().ends_with("at the command line"), "{hold}");
    let left = hold["until"]
        .as_str()
        .unwrap()
        .parse::<jiff::Timestamp>()
        .unwrap()
        .duration_since(jiff::Timestamp::now());
    assert!((55..60).contains(&left.as_mins()), "{left}");

    home.set("hall/motion", "occupancy", true);
    http.when("/api/why-not?rule=lights", |answer| answer["missed"]["outranked_by"] == "(manual)");
    home.folder.pantagruel(&["release", "site.toml", "hall/light"]).succeeded();
    assert_eq!(http.get("/api/claims").json()["entities"], json!([]));
    home.set("hall/motion", "occupancy", false);
    await_value(&http, "hall/motion", "occupancy", json!(false));
    home.set("hall/motion", "occupancy", true);
    home.await_light(true);

    home.set("hall/smoke", "smoke", true);
    let outranking = json!({ "rule": "fire", "priority": 100, "blocks_people": true });
    http.when("/api/claims", |claims| claims["entities"][0]["outranking"] == outranking);
    assert_eq!(
        act(&http, "hall/light", "switch", json!(false)),
        json!({ "command": null, "blocked_by": "fire" })
    );
    assert!(switch("false", &[]).refused().contains("the rule `fire` outranks"));
}

#[test]
fn a_retry_with_the_same_key_acts_once_also_after_a_crash() {
    let (home, site, http) = Home::open();
    let request = |key| json!({ "entity": "hall/light", "action": "switch", "args": [true], "key": key });
    let answers: Vec<_> = std::thread::scope(|scope| {
        let asking = [(); 4].map(|()| scope.spawn(|| done(&http, "/api/act", request("a"))));
        asking.map(|thread| thread.join().unwrap()).into()
    });
    drop(site);
    let (_site, http) = home.start();
    assert_eq!(answers, vec![done(&http, "/api/act", request("a")); 4]);
    await_value(&http, "house", "switchings", json!(1));

    let other = http
        .post("/api/act", json!({ "entity": "hall/light", "action": "switch", "args": [false], "key": "a" }));
    assert!(other.status == 400 && other.body.contains("used for another command"), "{other:?}");
    done(&http, "/api/act", request("b"));
    await_value(&http, "house", "switchings", json!(2));
}

#[test]
fn a_command_that_does_not_fit_is_refused_with_its_reason_and_does_nothing() {
    let (home, site, http) = Home::open();
    let refusals = [
        (
            json!({ "entity": "hall/ligth", "action": "switch", "args": [true] }),
            404,
            "did you mean `hall/light`",
        ),
        (json!({ "entity": "hall/light", "action": "swich", "args": [true] }), 400, "swich"),
        (
            json!({ "entity": "hall/light", "action": "switch" }),
            400,
            "`hall/light` has `action switch(Boolean)`",
        ),
        (json!({ "entity": "hall/light", "action": "switch", "args": ["on"] }), 400, "Boolean"),
        (json!({ "entity": "hall/light", "action": "switch", "args": [{}] }), 400, "an argument must be"),
        (
            json!({ "entity": "hall/light", "action": "switch", "args": [true], "for": 0 }),
            400,
            "longer than zero",
        ),
        (
            json!({ "entity": "hall/light", "action": "switch", "args": [true], "for": u64::MAX }),
            400,
            "a year",
        ),
        (
            json!({ "entity": "hall/light", "action": "switch", "args": [true], "by": "Ann" }),
            400,
            "unknown field",
        ),
        (json!({ "entity": "house", "action": "set_scene", "args": ["dusk"] }), 400, "dusk"),
        (json!({ "entity": "house", "action": "set_scene", "args": ["night"], "for": 5 }), 400, "set_scene"),
    ];
    for (request, status, words) in refusals {
        let answer = http.post("/api/act", request.clone());
        assert!(answer.status == status && answer.body.contains(words), "{request}: {answer:?}");
    }
    assert_eq!(http.post("/api/release", json!({ "entity": "nobody" })).status, 404);
    assert_eq!(http.get("/api/actions").json()["actions"], json!([]));

    let set = |action: &str, word| home.folder.pantagruel(&["act", "site.toml", "house", action, word]);
    assert!(set("set_comfort", "warm").refused().contains("Float"));
    for (member, word, value) in [("comfort", "-2", json!(-2.0)), ("note", "007", json!("007"))] {
        set(&format!("set_{member}"), word).succeeded();
        await_value(&http, "house", member, value);
    }
    site.stop();
    assert!(set("set_note", "x").refused().contains("is not running"));
}

#[test]
fn the_stream_carries_each_change_of_state_and_of_derived_values_once() {
    let (home, _site, http) = Home::open();
    let watch = http.watch(&home.folder);
    act(&http, "house", "set_comfort", json!(30));
    act(&http, "hall/light", "switch", json!(true));
    await_event(&watch, |event| event["member"] == "lamps_on");
    let events = json_lines(watch.out().rsplit_once('\n').unwrap().0);
    let changes = events.iter().filter(|event| event["kind"] == "change");
    let mut changes: Vec<_> =
        changes.map(|event| format!("{} {}", event["member"], event["value"])).collect();
    changes.sort();
    let expected =
        [r#""comfort" 30.0"#, r#""lamps_on" 1"#, r#""lit" true"#, r#""switchings" 1"#, r#""warm" true"#];
    assert_eq!(changes, expected);
}
