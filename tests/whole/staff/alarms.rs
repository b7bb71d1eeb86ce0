//! Alarms, from their raising to the record of them.

use serde_json::{Value as Json, json};

use super::{Home, act, column, done};
use crate::support::http::Http;

#[track_caller]
fn await_standing(http: &Http, titles: Json) -> Json {
    http.when("/api/alarms", |alarms| column(&alarms["standing"], "title") == titles)["standing"].clone()
}

#[test]
fn alarms_stand_over_a_crash_until_they_have_cleared_and_been_acknowledged() {
    let (home, site, http) = Home::open();
    home.set("hall/smoke", "smoke", true);
    site.wait_for("pager: Smoke: hall/smoke (hall)");
    home.set("hall/leak", "water_leak", true);
    site.wait_for("pager: Water leak: hall/leak");
    act(&http, "house", "set_comfort", json!(30));
    site.wait_for("pager: Too warm: house");
    let all = json!(["Too warm", "Water leak", "Smoke"]);
    let ids = column(&await_standing(&http, all.clone()), "id");
    assert_eq!(http.get("/api/health").json()["alarms"], 3);

    done(&home.client(&http, "night nurse", "operate"), "/api/alarms/acknowledge", json!({ "id": ids[2] }));
    home.set("hall/leak", "water_leak", false);
    let by_state =
        ["unacknowledged", "acknowledged", "cleared"].map(|state| format!("alarms{{state=\"{state}\"}}"));
    http.await_metrics(&by_state.each_ref().map(|series| (series.as_str(), 1)));
    let before = await_standing(&http, all.clone());
    drop(site);
    let (site, http) = home.start();
    assert_eq!(await_standing(&http, all), before);

    done(&http, "/api/alarms/acknowledge", json!({ "id": ids[1] }));
    home.set("hall/smoke", "smoke", false);
    act(&http, "house", "set_comfort", json!(20));
    http.when("/api/alarms", |alarms| alarms["standing"][0]["cleared"].is_string());
    await_standing(&http, json!(["Too warm"]));
    let past = http.get("/api/alarms").json()["past"].clone();
    assert_eq!(column(&past, "acknowledged_by"), json!(["someone on this machine", "the token night nurse"]));
    assert_eq!(past[1]["acknowledged"], before[2]["acknowledged"]);
    assert_eq!(http.post("/api/alarms/acknowledge", json!({ "id": ids[1] })).status, 404);
    assert!(!site.log().contains("pager: Smoke"), "an alarm was sent again");
}

#[test]
fn an_alarm_that_comes_back_while_it_stands_is_counted_and_is_no_second_one() {
    let (home, _site, http) = Home::open();
    let smoke = |is_present: bool| {
        home.set("hall/smoke", "smoke", is_present);
        let has_followed = |alarms: &Json| alarms["standing"][0]["cleared"].is_null() == is_present;
        http.when("/api/alarms", |alarms| alarms["standing"][0].is_object() && has_followed(alarms))["standing"].clone()
    };
    smoke(true);
    smoke(false);
    let standing = smoke(true);
    assert_eq!((column(&standing, "count"), column(&standing, "acknowledged")), (json!([2]), json!([null])));
}

#[test]
fn a_notifier_for_alarms_must_be_one_of_the_sites() {
    let folder = crate::http::bare_site("alarms.notify = \"pagr\"\n[[notify.log]]\nname = \"pager\"");
    assert!(folder.pantagruel(&["check", "site.toml"]).refused().contains("did you mean `pager`?"));
}
