use super::site;
use crate::support::{Folder, json_lines};

/// The minute and the text of each notification.
fn told(folder: &Folder, start: &str, trace: &str) -> Vec<(u64, String)> {
    folder.write("trace.jsonl", trace);
    let arguments =
        ["simulate", "--site", "site.toml", "--input", "trace.jsonl", "--format", "json", "--start", start];
    let rows = json_lines(&folder.pantagruel(&arguments).succeeded());
    rows.iter()
        .map(|row| (row["at"].as_u64().unwrap() / 60_000, row["args"][0].as_str().unwrap().into()))
        .collect()
}

fn half_past_two() -> Folder {
    let program = r#"
        interface Clock { event time : Integer }  clock : Clock {}
        rules
          when event time from clock value = 02:30 trigger action notify("at") on log end
          when event time from clock value >= 02:30 trigger action notify("from") on log end
        end"#;
    site(program, "[[clock]]\ntime_zone = \"Europe/Paris\"")
}

#[test]
fn a_rule_for_half_past_two_fires_once_on_both_odd_days() {
    for (day, minute) in [("2026-03-29", 120), ("2026-10-25", 150)] {
        let expected = [(minute, "at".into()), (minute, "from".into())];
        assert_eq!(told(&half_past_two(), day, r#"{"at": 43200000}"#), expected, "{day}");
    }
}

#[test]
fn after_a_stop_over_the_minute_only_the_rule_that_says_from_fires() {
    let told = told(&half_past_two(), "2026-06-01T02:00", r#"{"at": 3600000, "resume": true}"#);
    assert_eq!(told, [(60, "from".into())]);
}

#[test]
fn a_room_has_variables_for_as_long_as_it_has_other_entities() {
    let program = r#"
        interface Lamp { attribute room : String }
        interface Room { attribute room : String  event level : Integer }
        interface Asker { momentary event ask : Boolean }  asker : Asker {}
        rules
          when event ask from asker value = true while event level from r:Room value >= 0
          trigger action notify(r.room + r.level) on log end
        end"#;
    let tables =
        "[[variables]]\nname = \"rooms\"\nper = \"room\"\ninterface = \"Room\"\ninitial = { level = 1 }";
    let trace = r#"
        {"join": {"lamp": {"interfaces": ["Lamp"], "attributes": {"room": "a/b"}}}}
        {"set": {"rooms/a/b": {"level": 5}}}
        {"set": {"asker": {"ask": true}}}
        {"at": 60000, "set": {"lamp": {"room": "c"}}}
        {"set": {"asker": {"ask": true}}}"#;
    assert_eq!(told(&site(program, tables), "2026-01-01", trace), [(0, "a/b5".into()), (1, "c1".into())]);
}
