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

/// Checks that `faulty` has a violation of so many steps, and that it has none once `mend` is applied to its text.
fn found_and_mended(faulty: &str, flags: &[&str], steps: &str, mend: (&str, &str)) {
    let (folder, arguments) = (Folder::new(), [&["building.pg", "--steps", "5"], flags].concat());
    folder.write("building.pg", faulty);
    let said = violated(&folder, &arguments);
    assert!(said.contains(&format!(" after {steps};")), "{said}");
    folder.write("building.pg", faulty.replace(mend.0, mend.1));
    let said = folder.pantagruel(&[&["verify"], &arguments[..]].concat()).succeeded();
    assert!(said.contains("no violation in any run of up to 5 steps"), "{said}");
}

const ESCAPE: &str = "
interface Placed { attribute room : Integer }
interface Smoke extends Placed { event smoke : Boolean }
interface Light extends Placed { event lit : Boolean  action switch(Boolean) }
interface Room per room of Placed { event burning : Boolean = count(s:Smoke in this with smoke = true) > 0 }
rules
  keep action switch(false) on l:Light end
  priority 40 while event burning from r:Room value = true keep action switch(true) on l:Light in r end
  never (event burning from r:Room value = true and event lit from l:Light in r value = false) for 5s end
end";

#[test]
fn it_makes_up_rooms_and_knows_that_only_a_rank_above_fifty_undoes_the_wall_switch() {
    found_and_mended(ESCAPE, &["--answer", "switch=lit"], "3 steps", ("priority 40", "priority 60"));
}

#[test]
fn it_finds_the_hold_by_hand_that_blocks_a_safety_rule() {
    let program = "
        interface Sensor { event leak : Boolean }
        interface Valve { state is_shut : Boolean = false  action open(Boolean)  action rinse() }
        rules
          priority 40 when event leak from s:Sensor value = true trigger action open(false) on v:Valve end
          when event open from v:Valve value = false trigger action set_is_shut(true) on v end
          never (event leak from s:Sensor value = true and event is_shut from v:Valve value = false) for 1s end
        end";
    found_and_mended(program, &["--by-hand", "rinse"], "3 steps", ("priority 40", "priority 60"));
    let folder = Folder::new();
    folder.write("building.pg", program);
    folder.pantagruel(&["verify", "building.pg"]).succeeded();
    let said = folder.pantagruel(&["verify", "building.pg", "--by-hand", "leak"]).refused();
    assert!(said.contains("no interface has an action `leak`"), "{said}");
}

#[test]
fn it_waits_for_holds_and_put_off_calls_and_tries_settings_and_thresholds_behind_averages() {
    let program = r#"
        enum Mode { "off", "eco", "boost" }
        interface Probe { event celsius : Float }
        interface House { state mode : Mode = "off"  event mean : Float = avg(p.celsius from p:Probe) }
        interface Heater { action heat(Integer)  action sound() }
        house : House {}
        rules
          keep action heat(0) on h:Heater end
          when event mode from house value = "boost" while event mean from house value > 61.5 trigger action heat(1) on h:Heater for 1h end
          when event heat from h:Heater value = 0 while event mode from house value = "boost" trigger action sound() on h after 5m end
          never event sound from h:Heater value = true end
        end"#;
    found_and_mended(program, &[], "4 steps", ("heat(1) on h:Heater for 1h", "heat(1) on h:Heater"));
}
