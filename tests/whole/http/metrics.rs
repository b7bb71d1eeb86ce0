//! `/metrics` and `/readyz`.

use std::collections::BTreeSet;

use serde_json::json;

use super::{ANY_PORT, BINDINGS, Office, PROGRAM, bare_site, serve};
use crate::support::http::Http;
use crate::support::{Bridge, Folder, Mosquitto, project};

#[test]
fn the_manual_lists_exactly_the_metrics_that_are_there_from_the_start() {
    let folder = bare_site(ANY_PORT);
    let (_site, http) = serve(&folder);
    let (page, manual) =
        (http.get("/metrics").body, std::fs::read_to_string(project("docs/monitoring.md")).unwrap());
    let names = |text: &str, start: &str| -> BTreeSet<String> {
        text.lines()
            .filter_map(|line| Some(line.strip_prefix(start)?.split([' ', '`']).next()?.into()))
            .collect()
    };
    assert_eq!(names(&page, "# TYPE pantagruel_"), names(&manual, "| `pantagruel_"));
    http.await_metrics(&[
        ("leader", 1),
        ("property_violations_total", 0),
        (r#"dropped_inputs_total{reason="flood"}"#, 0),
        (r#"commands_total{outcome="failed"}"#, 0),
        (r#"command_duration_seconds_bucket{le="+Inf"}"#, 0),
    ]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn metrics_count_what_happens_and_name_no_device() {
    let mut office = Office::open();
    let link = format!(r#"link_up{{link="zigbee2mqtt at {}/zigbee2mqtt"}}"#, office.broker.url());
    let fired = |rule| format!(r#"rule_firings_total{{rule="{rule}"}}"#);
    office.http.await_metrics(&[
        (&link, 1),
        (&fired("lights"), 0),
        ("entities", 6),
        ("entities_unavailable", 1),
    ]);
    let before = office.http.metrics();
    office.occupy("1/hall", true);
    office.bridge.publish("2/attic/motion", b"{".into(), false);
    office.http.await_metrics(&[
        ("rounds_total", before["rounds_total"] as u32 + 1),
        ("round_duration_seconds_count", before["rounds_total"] as u32 + 1),
        ("ticks_total", before["ticks_total"] as u32 + 3),
        (&fired("lights"), 1),
        (&fired("dark"), 1),
        (&fired("night"), 0),
        ("conflicts_total", 1),
        ("property_violations_total", 1),
        (r#"standing_violations{property="intruder"}"#, 1),
        ("reports_total", 1),
        (r#"dropped_inputs_total{reason="malformed"}"#, 1),
        (r#"commands_total{outcome="done"}"#, 2),
        (r#"commands_total{outcome="failed"}"#, 1),
        ("command_duration_seconds_count", 2),
        (r#"queue_depth{queue="unconfirmed"}"#, 0),
    ]);
    office.bridge.report("2/attic/light/availability", json!({ "state": "offline" }));
    office.break_program();
    office.http.await_metrics(&[
        ("devices", 6),
        ("devices_offline", 1),
        ("devices_unbound", 1),
        ("reload_refused", 1),
    ]);
    assert!(
        office.http.metrics().keys().eq(before.keys()) && !office.http.get("/metrics").body.contains("attic")
    );

    let endless = "(glow) when event dim from l:Light value changed trigger action dim(l.dim + 1) on l end
        (spark) when event occupancy from m:Motion value = false trigger action dim(0) on l:Light with floor = 2 end";
    office
        .folder
        .write("building.pg", format!("{}rules {endless} end", PROGRAM.split("rules").next().unwrap()));
    office.site.wait_for("reloaded");
    office.occupy("1/hall", false);
    office.http.await_metrics(&[("loops_total", 1), ("reload_refused", 0), (&fired("glow"), 32)]);
    assert!(!office.http.metrics().contains_key(&fired("lights")));
    office.broker.stop();
    office.http.await_metrics(&[(&link, 0), ("devices_offline", 6), ("ready", 1)]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_site_is_healthy_but_not_ready_until_it_knows_its_devices() {
    let broker = Mosquitto::open();
    let folder = Folder::site(&broker, PROGRAM, &[BINDINGS, ANY_PORT].concat());
    let site = folder.start();
    let http = Http::of(&site);
    assert_eq!((http.get("/healthz").status, http.get("/readyz").status), (200, 503));
    let _bridge = Bridge::online(&broker, &[]);
    http.await_status("/readyz", 200);
}
