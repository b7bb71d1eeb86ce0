//! Program, site and trace files as people write them, rightly and wrongly.

use crate::support::Folder;

const PROGRAM: &str = r#"interface Tür { attribute room : String  event open : Boolean }
interface Phone { cumulative action notify(String)  action tint(Float, Float) }
küche : Tür { room : "Küche" }
phone : Phone {}
rules
  when event open from d:Tür value = true trigger action notify(d.room+"…") on phone end
end
"#;
const TRACE: &str = "{\"at\": 5, \"set\": {\"küche\": {\"open\": true}}}\n";
const SITE: &str = "program = \"building.pg\"\n[bind.\"Tür\"]\nmembers = { open = { property = \"contact\", invert = true } }\n";

#[test]
fn every_way_of_saving_a_file_gives_the_same_result() {
    let ways: [fn(&str) -> Vec<u8>; 6] = [
        |text| format!("\u{feff}{text}").into_bytes(),
        |text| text.replace('\n', "\r\n").into_bytes(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
        |text| text.replace(' ', "\t").into_bytes(),
        |text| text.replace(' ', "\u{a0}").into_bytes(),
    ];
    for save in ways {
        let folder = Folder::new();
        for (name, text) in [("building.pg", PROGRAM), ("trace.jsonl", TRACE), ("site.toml", SITE)] {
            folder.write(name, save(text));
        }
        let story = folder.pantagruel(&["simulate", "building.pg", "--input", "trace.jsonl"]).succeeded();
        assert!(story.contains("phone.notify(\"Küche…\")"), "{story}");
        assert_eq!(
            folder.pantagruel(&["check", "site.toml"]).succeeded(),
            "ok: 2 interfaces, 2 declared entities, 1 rule\n"
        );
    }
}

#[test]
fn a_bad_trace_line_is_shown_with_its_number() {
    let folder = Folder::new();
    folder.write("building.pg", PROGRAM);
    let mut report = String::new();
    for bad in [r#"{"set": {"küche": {"opne": true}}}"#, r#"{"at": 4}"#, "{“at”: 9}"] {
        folder.write("trace.jsonl", format!("{TRACE}\n{bad}\n"));
        report += &folder.pantagruel(&["simulate", "building.pg", "--input", "trace.jsonl"]).refused();
    }
    insta::assert_snapshot!(report);
}

#[test]
fn missing_and_oversized_files_are_named() {
    let folder = Folder::new();
    assert!(folder.pantagruel(&["check", "nowhere.pg"]).refused().contains("cannot read nowhere.pg"));
    assert!(folder.pantagruel(&["check", "/dev/zero"]).refused().contains("larger than 32 MiB"));
}

#[test]
fn faults_in_a_site_file_point_at_their_place() {
    let folder = Folder::new();
    folder.write("building.pg", PROGRAM);
    let head = "program = \"building.pg\"\n";
    let bridge = "[[zigbee2mqtt]]\nurl = \"mqtt://127.0.0.1:1\"\n";
    let mut report = String::new();
    for site in [
        "Program = \"building.pg\"".to_owned(),
        "state = \"here\"".to_owned(),
        "program = “building.pg”".to_owned(),
        "program = [\"building.pg\", \"missing.pg\"]".to_owned(),
        "program = 7".to_owned(),
        format!("{head}[zigbee2mqtt]\nurl = \"mqtt://127.0.0.1:1\""),
        format!("{head}{bridge}base_topc = \"z\""),
        format!("{head}{bridge}pasword = \"hunter2\"\n"),
        format!("{head}{bridge}password = \"hunter2\"\n"),
        format!("{head}[[zigbee2mqtt]]\nurl = \"http://me:hunter2@127.0.0.1\""),
        format!("{head}{bridge}command_expiry = \"30 seconds\""),
        format!("{head}{bridge}{bridge}"),
        format!(
            "{head}{bridge}attributes = {{ room = 1, rom = \"a\" }}\nbase_topic = \"z\"\n[journal]\nmax_size = \"1MiB\""
        ),
        format!("{head}[bind.Phone]\nmembers = {{ notify = {{ property = \"text\", invert = True }} }}"),
        format!("{head}[bind.Phone]\nmembers = {{ notify = {{ propety = \"text\" }} }}"),
        format!(
            "{head}[bind.phone]\n[bind.Phone]\nkind = \"lamp\"\nmembers = {{ notfy = \"text\", notify = {{ property = \"text\", scale = 2 }} }}"
        ),
        format!("{head}[discovery]\nnames = [\"door_{{room\", \"{{rooom}}/*\"]\n[devices]\nfone = \"0x1\""),
    ] {
        folder.write("site.toml", site);
        report += &folder.pantagruel(&["check", "site.toml"]).refused();
    }
    assert!(!report.contains("hunter2"), "{report}");
    insta::assert_snapshot!(report);
}
