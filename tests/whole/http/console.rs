//! The console in Chromium. Each test starts a site, and a scenario of `tests/console` against it.

use serde_json::json;

use super::{MARKUP, Office};
use crate::support::browser::browse;
use crate::support::devices::{light, motion};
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
#[ignore = "needs Chromium and mosquitto; run tests/run"]
fn every_incident_is_shown_and_names_and_values_stay_text() {
    let mut office = Office::open();
    browse("incidents", &office.http.clone(), |instruction| match instruction {
        "write on the panel" => office.bridge.report(&format!("2/{MARKUP}/panel"), json!({ "text": MARKUP })),
        "enter the hall" => office.occupy("1/hall", true),
        "leave the attic" => office.occupy("2/attic", false),
        "break the program" => office.break_program(),
        "stop the broker" => office.broker.stop(),
        "stop the site" => office.site.signal(rustix::process::Signal::TERM),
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
