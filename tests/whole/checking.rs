//! `check`'s warnings and `fmt`, from the command line.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::json;

use crate::support::devices::{device, light, numeric};
use crate::support::{Bridge, Folder, Mosquitto, json_lines};

const CLASH: &str = "\
interface Motion { event detected : Boolean }
interface Light { action switch(Boolean) }
m1 : Motion {}  m2 : Motion {}  lamp : Light {}
rules
  (alarm) when event detected from m1 value = true trigger action switch(true) on lamp end
  (night) when event detected from m1 value changed trigger action switch(false) on lamp end
end
";

fn with(program: &str) -> Folder {
    let folder = Folder::new();
    folder.write("building.pg", program);
    folder
}

#[test]
fn warnings_pass_unless_they_are_denied() {
    let folder = with(CLASH);
    let checked = folder.pantagruel(&["check", "building.pg"]);
    assert!(
        checked.log.contains("rule alarm gives lamp switch(true) and rule night gives it switch(false)"),
        "{}",
        checked.log
    );
    assert!(checked.succeeded().ends_with("2 rules, 1 warning\n"));
    folder.pantagruel(&["check", "building.pg", "--deny-warnings"]).refused();
    folder.write("building.pg", CLASH.replace("m1 value changed", "m2 value changed"));
    folder.pantagruel(&["check", "building.pg", "--deny-warnings"]).refused();
    folder.pantagruel(&["check", "building.pg", "--deny-warnings", "--strict"]).refused();
    folder.pantagruel(&["check", "building.pg", "--deny-warnings", "--lenient"]).succeeded();
}

#[test]
fn json_has_a_line_for_each_warning_or_error() {
    let rows = |program: &str, code| {
        let checked = with(program).pantagruel(&["check", "building.pg", "--format", "json"]);
        assert_eq!(checked.code, Some(code));
        let keys = |row: &serde_json::Value| {
            json!(["code", "severity", "file", "line", "rules"].map(|key| &row[key]))
        };
        json_lines(&checked.out)
            .iter()
            .map(|row| (keys(row), row["related"][0]["line"].clone()))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        rows(CLASH, 0),
        [(json!(["conflict", "warning", "building.pg", 6, ["alarm", "night"]]), json!(5))]
    );
    assert_eq!(
        rows(&CLASH.replacen("on lamp", "on lamb", 1), 1),
        [(json!(["unknown-name", "error", "building.pg", 5, []]), json!(null))]
    );
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn values_that_no_device_has_are_warned_of() {
    let broker = Mosquitto::open();
    let words = |name: &str, access: u8, values: &[&str]| json!({ "type": "enum", "name": name, "property": name, "access": access, "values": values });
    let button = device(
        1,
        "button_hall",
        json!([words("action", 1, &["single", "double"]), numeric("battery", 1, 0, 100)]),
    );
    let _bridge = Bridge::online(
        &broker,
        &[button, light(2, "light_hall"), device(3, "bell", json!([words("tune", 2, &["ding"])]))],
    );
    let program = |[press, room, level, tune]: [&str; 4]| {
        format!(
            "interface Button {{ momentary event action : String  event battery : Integer }}
             interface Light {{ attribute room : String  action state(Boolean) }}
             interface Bell {{ action tune(String) }}  bell : Bell {{}}
             rules when event action from b:Button value = \"{press}\" trigger action state(true) on l:Light with room = \"{room}\" end
                   when event battery from b:Button value > {level} trigger action tune(\"{tune}\") on bell end end"
        )
    };
    let settings = "[bind.Button]\n[bind.Light]\n[discovery]\nnames = [\"light_{room}\"]";
    let folder = Folder::site(&broker, &program(["single", "hall", "99", "ding"]), settings);
    folder.pantagruel(&["check", "site.toml", "--devices", "--deny-warnings"]).succeeded();
    folder.write("building.pg", program(["singel", "hal", "100", "dong"]));
    let rows =
        json_lines(&folder.pantagruel(&["check", "site.toml", "--devices", "--format", "json"]).succeeded());
    assert_eq!(
        rows.iter().map(|row| row["message"].as_str().unwrap()).collect::<Vec<_>>(),
        [
            "no Button of this site reports `action` \"singel\"",
            "no Light of this site has `room` \"hal\"",
            "no Button of this site reports `battery` above 100",
            "bell never takes `tune` \"dong\"",
        ]
    );
    assert!(rows[0]["hint"].as_str().unwrap().starts_with("did you mean `\"single\"`?"));
}

#[test]
fn fmt_rewrites_in_place_through_a_link_and_leaves_a_broken_file_alone() {
    let folder = Folder::new();
    folder.write("real", CLASH.replace('\n', "\r\n"));
    fs::set_permissions(folder.path("real"), PermissionsExt::from_mode(0o640)).unwrap();
    symlink("real", folder.path("building.pg")).unwrap();
    assert!(folder.pantagruel(&["fmt", "--check"]).refused().contains("1 file would change"));
    assert_eq!(folder.read("real"), CLASH.replace('\n', "\r\n"));

    folder.write("b.pg", b"// K\xfcche\n\n\n");
    assert!(folder.pantagruel(&["fmt", "b.pg"]).refused().contains("b.pg is not UTF-8"));
    folder.write("a.pg", "rules when end");
    assert!(folder.pantagruel(&["fmt"]).refused().contains("a.pg:1:"));
    assert_eq!(folder.read("a.pg"), "rules when end");
    assert!(folder.read("real").contains("\r\n  (night)\r\n  when event detected from m1 value changed\r\n"));
    assert_eq!(fs::metadata(folder.path("real")).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(folder.pantagruel(&["fmt", "--check", "building.pg"]).succeeded(), "");
}

#[test]
fn a_site_file_tells_which_entities_cannot_report_in_one_message() {
    let program = "use standard  clock : Clock {}  a : Motion {}  b : Motion {}  lamp : DimmableLight {}
        rules when event occupancy from a value = true trigger action dim(1) on lamp end
        when event occupancy from b value = true trigger action dim(2) on lamp end
        when event time from clock value >= 23:00 trigger action dim(3) on lamp end end";
    let folder = with(program);
    assert!(folder.pantagruel(&["check", "building.pg"]).succeeded().ends_with("3 warnings\n"));
    for (devices, ending) in [
        ("", "3 rules\n"),
        ("a = \"hall/one\"\nb = \"porch/one\"", "3 rules\n"),
        ("a = \"hall/left\"\nb = \"hall/right\"", "1 warning\n"),
        ("a = \"0x01\"", "1 warning\n"),
    ] {
        let tables = "program = \"building.pg\"\n[[zigbee2mqtt]]\nurl = \"mqtt://127.0.0.1\"\n[[clock]]\ntime_zone = \"UTC\"";
        folder.write("site.toml", format!("{tables}\n[devices]\n{devices}"));
        let said = folder.pantagruel(&["check", "site.toml"]).succeeded();
        assert!(said.ends_with(ending), "{devices}: {said}");
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_declared_device_that_rules_pass_by_is_warned_of() {
    let broker = Mosquitto::open();
    let _bridge = Bridge::online(&broker, &[light(1, "desk")]);
    let program = "use standard\ndesk : Light {}\nrules keep action dim(50) on l:DimmableLight end end";
    let folder = with(program);
    folder
        .write("site.toml", format!("program = \"building.pg\"\n[[zigbee2mqtt]]\nurl = {:?}", broker.url()));
    let command = ["check", "site.toml", "--devices", "--deny-warnings"];
    let log = folder.pantagruel(&command).refused();
    assert!(
        log.contains("`desk` is declared, so it is no `DimmableLight`") && log.contains("building.pg:2"),
        "{log}"
    );
    folder.write("building.pg", program.replace(": Light", ": DimmableLight"));
    folder.pantagruel(&command).succeeded();
}
