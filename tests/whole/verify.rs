//! `verify`, and `simulate` on the traces that it prints.

use serde_json::json;

use crate::recipes::recipe;
use crate::support::{Folder, Process, json_lines};

const HEATING: &str = "
interface Window { attribute room : Integer  event open : Boolean }
interface Heater { attribute room : Integer  event on : Boolean  action switch(Boolean) }
rules
  when event open from w:Window value = true and event on from h:Heater with room = w.room value = true
  trigger action switch(false) on h end
  (waste) never (event open from w:Window value = true and event on from h:Heater with room = w.room value = true) for 5m end
end";

/// What `verify` says, after `simulate` has ended its trace with the violation.
fn violated(folder: &Folder, arguments: &[&str]) -> String {
    let found = folder.pantagruel(&[&["verify"], arguments].concat());
    folder.write("found.jsonl", &found.out);
    let rows = folder
        .pantagruel(&["simulate", "building.pg", "--input", "found.jsonl", "--format", "json"])
        .succeeded();
    assert_eq!(json_lines(&rows).last().map(|row| &row["kind"]), Some(&json!("violation")), "{}", found.out);
    found.refused()
}

#[test]
fn devices_that_do_not_obey_violate_and_those_that_do_stay_within_the_bound() {
    let folder = Folder::new();
    folder.write("building.pg", HEATING);
    assert!(violated(&folder, &["building.pg"]).contains("violated by Heater_1, Window_1 after 3 steps"));
    for arguments in [&["--steps", "2"][..], &["--answer", "switch=on", "--entities", "2"], &["--tries", "5"]]
    {
        let said = folder.pantagruel(&[&["verify", "building.pg"], arguments].concat()).succeeded();
        assert!(said.starts_with("none within the bound") && !said.contains("prove"), "{said}");
        assert_eq!(
            said.contains("up to 1 step ") && said.contains("raise --tries"),
            arguments[0] == "--tries",
            "{said}"
        );
    }
    assert!(
        folder
            .pantagruel(&["verify", "building.pg", "--answer", "swich=on"])
            .refused()
            .contains("no interface has")
    );
    assert!(
        folder
            .pantagruel(&["verify", "building.pg", "--property", "wast"])
            .refused()
            .contains("did you mean `waste`?")
    );
}

#[test]
fn it_goes_on_from_a_trace() {
    let folder = Folder::new();
    folder.write("building.pg", format!("{HEATING} a : Window {{ room : 7 }}"));
    folder.write("start.jsonl", r#"{"at":5,"set":{"a":{"open":true}}}"#);
    assert!(
        violated(&folder, &["building.pg", "--input", "start.jsonl"])
            .contains("by Heater_1, a after 2 steps")
    );
}

#[test]
fn a_site_file_makes_devices_and_variables_answer() {
    assert!(violated(&recipe("window-heating"), &["site.toml"]).contains("after 4 steps"));

    let folder = recipe("intrusion-alarm");
    assert!(folder.pantagruel(&["verify", "site.toml"]).succeeded().starts_with("none within the bound"));
    // Arm, wait, intrude, wait: the variable cannot jump to "ringing" by itself.
    folder.write(
        "building.pg",
        folder.read("building.pg") + r#"rules never event mode from alarm value = "ringing" end end"#,
    );
    assert!(violated(&folder, &["site.toml"]).contains("never-2 is violated by alarm after 4 steps"));
}

#[test]
fn it_finds_a_narrow_range_of_values() {
    let folder = Folder::new();
    let program = "interface Probe { event heat : Float }  p : Probe {}
                   rules never event heat from p value > 20.1 and event heat from p value < 20.2 end end";
    folder.write("building.pg", program);
    assert!(violated(&folder, &["building.pg"]).contains("after 1 step;"));
}

#[test]
fn a_search_of_a_thousand_rules_takes_little_memory_and_shows_its_progress() {
    let room = |n| {
        format!(
            "m{n} : Motion {{}}  l{n} : Light {{}}
             rules when event occupancy from m{n} value = true trigger action dim(1) on l{n} end end\n"
        )
    };
    let head = "interface Motion { event occupancy : Boolean }  interface Light { action dim(Integer) }
                rules never event dim from l:Light value = 2 end end\n";
    let folder = Folder::new();
    folder.write("building.pg", head.to_owned() + &(0..1000).map(room).collect::<String>());
    let search = Process::spawn(folder.command(&["verify", "building.pg"]));
    let tries = || {
        let log = search.log();
        log.lines().rev().find_map(|line| line.split_once(" of 1000000 tries in ")?.0.parse::<u32>().ok())
    };
    // Each line of progress restarts the time that the test waits.
    for lines in 1.. {
        search.wait_for_count(" tries in ", lines);
        if tries() >= Some(2000) {
            break;
        }
    }
    let status = std::fs::read_to_string(format!("/proc/{}/status", search.pid().as_raw_pid())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"));
    let peak_kib: u32 = peak.unwrap().parse().unwrap();
    println!("{peak_kib} KiB after {}", search.log());
    assert!(peak_kib < 100 << 10, "{peak_kib} KiB");
}
