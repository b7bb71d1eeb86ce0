//! The console in Chromium. Each test starts a site, and a scenario of `tests/console` against it.

use rustix::process::Signal;
use serde_json::json;

use super::{MARKUP, Office, PROGRAM};
use crate::support::browser::browse;
use crate::support::devices::{binary, device, light, motion, on};
use crate::support::http::Http;
use crate::support::{Folder, Process};

#[test]
#[ignore = "needs Chromium; run tests/run"]
fn a_visitor_signs_in_to_the_demo_works_its_devices_and_sees_why_also_on_a_phone() {
    let folder = Folder::new();
    let mut command = folder.command(&["demo", "--listen", "127.0.0.1:0"]);
    command.env("TMPDIR", folder.path("")).env("PANTAGRUEL_HTTP_TOKEN", "s3cret&=+");
    let demo = Process::spawn(command);
    browse("demo", &Http::of(&demo), |instruction| panic!("{instruction}"));
}

#[test]
#[ignore = "needs Chromium; run tests/run"]
fn a_caretaker_works_every_kind_of_control_holds_a_light_reads_its_chart_and_acknowledges_an_alarm() {
    let folder = Folder::new();
    let mut command = folder.command(&["demo", "--listen", "127.0.0.1:0"]);
    command.env("TMPDIR", folder.path(""));
    let demo = Process::spawn(command);
    browse("control", &Http::of(&demo), |instruction| panic!("{instruction}"));
}

#[test]
#[ignore = "needs Chromium and mosquitto; run tests/run"]
fn the_console_says_only_what_is_so_and_keeps_the_readers_place() {
    let pair = |number: u32| {
        let room = format!("{}/{}", 1 + number / 10, 400 + number);
        [motion(2 * number, &format!("{room}/motion")), light(2 * number + 1, &format!("{room}/light"))]
    };
    let detector = device(90, "detector", json!([binary("smoke", 1, json!(true), json!(false))]));
    let devices: Vec<_> = (0..20).flat_map(pair).chain([detector]).collect();
    let mut office = Office::of(&devices);
    let program =
        PROGRAM.replace("ghost : Light {}", "").replace("on ghost", "on l").replace("from ghost", "from l");
    office.folder.write("building.pg", &program);
    office.site.wait_for("reloaded");
    let first = "rules when event text from p:Panel value changed trigger action dim(1) on l:Light end";
    browse("truth", &office.http.clone(), |instruction| match instruction {
        "freeze" => office.site.signal(Signal::STOP),
        "thaw" => office.site.signal(Signal::CONT),
        "log an error" => office
            .bridge
            .report("bridge/logging", json!({ "level": "error", "message": "Publish 'set' failed" })),
        "report the light" => office.bridge.report("1/400/light", on()),
        "take a light offline" => {
            office.bridge.report("2/410/light/availability", json!({ "state": "offline" }))
        }
        "add a floor" => office.bridge.list(&[&devices[..], &[light(91, "0/1/light")]].concat()),
        "add a rule" => office.folder.write("building.pg", program.replace("rules", first)),
        "report smoke" => office.bridge.report("detector", json!({ "smoke": true })),
        other => panic!("{other}"),
    });
}

#[test]
#[ignore = "needs Chromium and mosquitto; run tests/run"]
fn every_incident_is_shown_and_names_and_values_stay_text() {
    let mut office = Office::open();
    browse("incidents", &office.http.clone(), |instruction| match instruction {
        "write on the panel" => office.bridge.report(&format!("2/{MARKUP}/panel"), json!({ "text": MARKUP })),
        "enter the hall" => office.occupy("1/hall", true),
        "leave the attic" => office.occupy("2/attic", false),
        "break the program" => office.break_program(),
        "stop the broker" => office.broker.stop(),
        "stop the site" => office.site.signal(Signal::TERM),
        other => panic!("{other}"),
    });
}

#[test]
#[ignore = "needs Chromium and mosquitto; run tests/run"]
fn of_ten_thousand_entities_only_those_in_sight_are_drawn() {
    let room = |number: u32| format!("{}/{number}", 1 + number / 250);
    let pair = |number| {
        [
            motion(2 * number, &format!("{}/motion", room(number))),
            light(2 * number + 1, &format!("{}/light", room(number))),
        ]
    };
    let office = Office::of(&(0..5_000).flat_map(pair).collect::<Vec<_>>());
    browse("large", &office.http, |number| office.occupy(&room(number.parse().unwrap()), true));
}
