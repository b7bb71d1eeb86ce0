//! The JSON API and `watch`.

use serde_json::{Value as Json, json};

use super::{MARKUP, Office};
use crate::support::devices::{device, light, motion};
use crate::support::http::{Http, await_event};
use crate::support::{Bridge, Process, eventually, json_lines};

/// Replaces the values that differ between runs.
fn redacted(mut json: Json) -> Json {
    match &mut json {
        Json::Object(keys) => {
            let varying =
                ["time", "since", "until", "last_fired", "last_hour", "microseconds", "coordinator", "links"];
            keys.iter_mut().for_each(|(key, value)| {
                *value = if varying.contains(&key.as_str()) && !value.is_null() {
                    "…".into()
                } else {
                    redacted(value.take())
                };
            });
        }
        Json::Array(items) => items.iter_mut().for_each(|item| *item = redacted(item.take())),
        _ => {}
    }
    json
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn the_answers_keep_their_shape() {
    let office = Office::open();
    office.http.await_metrics(&[("entities", 6), ("entities_unavailable", 1)]);
    office.occupy("2/attic", false);
    office.occupy("1/hall", true);
    let has_ended = |action: &Json| !action["outcome"].is_null();
    let actions = office.http.when("/api/actions", |answer| {
        answer["actions"].as_array().is_some_and(|all| all.len() == 3 && all.iter().all(has_ended))
    });
    let times = ["round", "decided", "released", "finished"]
        .map(|key| actions["actions"][0]["microseconds"][key].as_u64().unwrap());
    assert!(times.is_sorted() && times[0] > 0, "{times:?}");
    office.http.when("/api/health", |health| health["alarms"] == 1);
    let paths = ["entities", "actions", "health", "unbound", "rules?search=NIGHT", "rules?limit=1"];
    let answers = paths.map(|path| {
        let answer = redacted(office.http.get(&format!("/api/{path}")).json()).to_string();
        format!("/api/{path}\n{}", answer.replace(&office.broker.url(), "BROKER").replace("},{", "},\n  {"))
    });
    insta::assert_snapshot!(answers.join("\n\n"));
    let why = office.http.get("/api/why?entity=ghost").json();
    assert_eq!(
        (&why["steps"][0]["rule"], &why["cause"]["changes"][0]["entity"]),
        (&json!("dark"), &json!("1/hall/motion"))
    );
    assert_eq!(office.http.get("/api/why-not?rule=dark").json()["rule"], "dark");
    let unknown = office.http.get("/api/why-not?rule=darc");
    assert!(unknown.status == 404 && unknown.body.contains("`dark`"), "{unknown:?}");
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn watch_tells_each_event_in_order_and_still_names_a_device_that_has_left() {
    let mut office = Office::open();
    office.http.await_metrics(&[("entities", 6), ("entities_unavailable", 1)]);
    let (json, text) = (
        office.http.watch(&office.folder),
        Process::spawn(office.folder.command(&["watch", &office.http.url()])),
    );
    let await_text = |words: &str| eventually(|| text.out(), || text.out().contains(words).then_some(()));
    await_text("watching");
    office.occupy("1/hall", true);
    await_event(&json, |event| event["kind"] == "outcome" && event["action"] == "dim");
    office.bridge.report(&format!("2/{MARKUP}/panel"), json!({ "text": "a\n\ndata: \u{1b}[2J" }));
    office.bridge.list(&[motion(1, "1/hall/motion")]);
    await_text("panel has left");
    let lines: Vec<_> =
        text.out().lines().map(|line| line.split_once(' ').unwrap().1.replace(MARKUP, "X")).collect();
    insta::assert_snapshot!(lines.join("\n"));
    assert_eq!(json_lines(&json.out()).iter().filter(|event| event["kind"] == "reset").count(), 1);
    assert_eq!(office.http.get("/api/actions").json()["actions"][0]["name"], format!("1/hall/{MARKUP}"));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn permit_join_gives_a_bridges_own_answer_to_our_own_request() {
    let office = Office::open();
    let requests = Bridge::listen(&office.broker, "zigbee2mqtt/bridge", "permit_join");
    let http = office.http.clone();
    let asking = std::thread::spawn(move || http.post("/api/permit-join", json!({ "seconds": 60 })));
    let (_, request) = requests.command();
    assert_eq!((&request["time"], &request["value"]), (&json!(60), &json!(true)));
    let failure =
        json!({ "status": "error", "error": "adapter busy", "transaction": request["transaction"] });
    for response in [json!({ "status": "ok", "transaction": "another's" }), failure] {
        office.bridge.report("bridge/response/permit_join", response);
    }
    let answer = asking.join().unwrap();
    assert!(answer.status == 502 && answer.body.contains("adapter busy"), "{answer:?}");
    assert_eq!(office.http.get("/api/health").json()["nodes"][0]["links"][0]["open_seconds"], 0);
    assert_eq!(office.http.post("/api/permit-join", json!({ "seconds": 60, "link": "none" })).status, 404);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn health_follows_a_mended_failure_a_late_answer_to_permit_join_and_a_rename() {
    let mut office = Office::open();
    let switch = json!({ "entity": "ghost", "action": "switch", "args": [true] });
    let await_mended = |http: &Http, is_mended: bool| {
        assert_eq!(http.post("/api/act", switch.clone()).status, 200);
        http.when("/api/health", |health| health["troubles"][0]["mended"] == is_mended);
    };
    await_mended(&office.http, false);
    office.bridge.list(&[light(7, "ghost"), device(6, "renamed", json!([]))]);
    office.http.when("/api/health", |health| health["unavailable"]["count"] == 0);
    await_mended(&office.http, true);
    assert_eq!(office.http.get("/api/unbound").json()["devices"][0]["name"], "renamed");

    office.bridge.report("bridge/response/permit_join", json!({ "status": "ok", "data": { "time": 200 } }));
    office
        .http
        .when("/api/health", |health| health["nodes"][0]["links"][0]["open_seconds"].as_u64() > Some(100));
}
