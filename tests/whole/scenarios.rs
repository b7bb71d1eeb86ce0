//! `test`: what it says when a scenario fails or cannot be read.

use std::fs;

use crate::recipes::recipe;
use crate::support::{Folder, project};

const ROOM: &str = r#"given w : Window { room : "a" }  given v : Valve { room : "a" }  given v.mode = "heat"
"#;

#[test]
fn a_failure_shows_the_step_and_a_diff_and_the_rules_that_never_fired() {
    let folder = recipe("window-heating");
    let scenarios = r#"
scenario "Wrong argument"
  when w.open = true
  wait 1m
  expect v.setMode("auto")
  expect "rooms/a".set_paused(true)
scenario "Not nothing"
  when w.open = true  wait 2m  expect nothing
scenario "A violation needs no expect to fail"
  when w.open = true  wait 1h
scenario "Wrong value"
  expect "rooms/a".paused = true
scenario "Misspelt"
  when w.opn = true
scenario "Gone"
  when w.open = true  when v leaves  wait 1h  expect nothing
"#;
    folder.write("building.scenario", ROOM.to_owned() + scenarios);
    let finished = folder.pantagruel(&["test"]);
    insta::assert_snapshot!(finished.out);
    assert_eq!(finished.refused(), "error: 5 scenarios failed\n");
}

#[test]
fn faults_in_a_scenario_file_point_at_their_place() {
    let folder = recipe("window-heating");
    let texts = [
        ROOM,
        "scenario \"a\"\n  wen w.open = true\n  wait 5\n  when w open\n  wait 1s\n  expect nothing\n  expect v.setMode(\"off\")",
        "scenario \"a\"\n  start \"noon\"",
    ];
    let refusals = texts.map(|text| {
        folder.write("building.scenario", text);
        folder.pantagruel(&["test", "site.toml"]).refused()
    });
    insta::assert_snapshot!(refusals.join("\n"));
    fs::remove_file(folder.path("building.scenario")).unwrap();
    assert!(folder.pantagruel(&["test"]).refused().contains("no .scenario file beside site.toml"));
}

#[test]
fn the_manuals_programs_have_no_warning_and_its_scenarios_pass() {
    for (page, has_scenario) in
        [("language", false), ("properties", false), ("testing", true), ("checking", false)]
    {
        let (text, folder) =
            (fs::read_to_string(project(&format!("docs/{page}.md"))).unwrap(), Folder::new());
        let block =
            |sort: &str| text.split(&format!("```{sort}\n")).nth(1).unwrap().split("```").next().unwrap();
        folder.write("building.pg", block("pg"));
        folder.pantagruel(&["check", "building.pg", "--deny-warnings"]).succeeded();
        if has_scenario {
            folder.write("building.scenario", block("scenario"));
            assert!(folder.pantagruel(&["test"]).succeeded().ends_with("every rule fired\n"));
        }
    }
}
