//! The README and `docs/`: their links lead somewhere, and their code works.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;

use crate::support::devices::{binary, device};
use crate::support::{Bridge, Folder, Mosquitto, Process, project};

/// What the pages' site files and commands take for granted.
const PROGRAM: &str = r#"
interface MotionDetector { attribute room : Integer  attribute floor : Integer  event detected : Boolean }
interface Light { action switch(Boolean) }
interface Room { attribute room : Integer  event manual : Boolean  event comfort : Float }
interface Button { momentary event action : String }
interface Heater { event on : Boolean  action switch(Boolean) }
m10 : MotionDetector {}
heater : Heater {}
button : Button {}

rules
  (stop) when event action from button value = "stop"
         trigger action switch(false) on heater end

  (hot) never event on from heater value = true for 1d end
end
"#;

/// These run until they are stopped, or need a running site, a dongle or a cluster. Other tests run them.
const NOT_ENDING: [&str; 12] = [
    "run",
    "node",
    "coordinator",
    "status",
    "emulate",
    "dongle",
    "watch",
    "demo",
    "act",
    "release",
    "user",
    "token",
];

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs
        .filter(|path| path.extension().is_some_and(|it| it == "md"))
        .chain(["README.md", "CONTRIBUTING.md"].map(project));
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let kept = heading.trim().chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    let text = fs::read_to_string(page).unwrap();
    text.lines()
        .filter(|line| line.starts_with('#'))
        .map(|line| anchor(line.trim_start_matches('#')))
        .collect()
}

#[test]
fn every_page_is_listed_and_every_link_leads_somewhere() {
    let readme = fs::read_to_string(project("README.md")).unwrap();
    for (path, page) in pages() {
        let name = path.file_name().unwrap().to_str().unwrap();
        assert!(name == "README.md" || readme.contains(&format!("{name})")), "{name} is not listed");
        let links = page.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(target.exists(), "{name}: {link}");
            assert!(anchor.is_empty() || anchors(&target).iter().any(|it| it == anchor), "{name}: {link}");
        }
    }
}

#[test]
#[ignore = "needs openssl; run tests/run"]
fn every_program_and_site_file_passes_check() {
    let (folder, mut checked) = (Folder::new(), 0);
    folder.write("building.pg", PROGRAM);
    let authority = Mosquitto::new();
    authority.make_certificates();
    for name in ["ca.pem", "client.pem", "client.key", "server.pem", "server.key"] {
        folder.write(name, authority.file(name));
    }
    for (_, page) in pages() {
        for program in blocks(&page, "pg") {
            folder.write("own.pg", program);
            folder.pantagruel(&["check", "own.pg", "--deny-warnings"]).succeeded();
            checked += 1;
        }
        for tables in blocks(&page, "toml") {
            let start = if tables.starts_with("program") { "" } else { "program = \"building.pg\"\n" };
            let bridge = "[[zigbee2mqtt]]\nurl = \"mqtt://127.0.0.1\"\n";
            let end = if tables.contains("[[zigbee2mqtt]]") { "" } else { bridge };
            folder.write("site.toml", [start, tables, end].concat());
            folder.pantagruel(&["check", "site.toml"]).succeeded();
            checked += 1;
        }
    }
    assert!(checked >= 15, "{checked}");
}

/// Runs a line as a shell would, with `examples/` at hand.
fn shell(folder: &Folder, script: &str) {
    let binaries = Path::new(env!("CARGO_BIN_EXE_pantagruel")).parent().unwrap().display().to_string();
    let mut command = Command::new("sh");
    command.args(["-exc", script]).current_dir(folder.path(""));
    command.env("PATH", format!("{binaries}:{}", std::env::var("PATH").unwrap()));
    Process::spawn(command).finish().succeeded();
}

/// A site that has run, and has switched its heater off.
fn lived_in(broker: &Mosquitto) -> (Folder, Bridge) {
    let action =
        json!({ "type": "enum", "name": "action", "property": "action", "access": 1, "values": ["stop"] });
    let devices = [
        device(1, "button", json!([action])),
        device(2, "heater", json!([binary("state", 3, json!("ON"), json!("OFF"))])),
    ];
    let bindings = "[bind.Heater]\nmembers = { on = \"state\", switch = \"state\" }";
    let program = PROGRAM.replace("m10 : MotionDetector {}\n", "");
    let (folder, bridge) = (Folder::site(broker, &program, bindings), Bridge::online(broker, &devices));
    let site = folder.run();
    bridge.report("button", json!({ "action": "stop" }));
    bridge.command();
    site.stop();
    let scenario = "scenario \"Stop\"\n  when button.action = \"stop\"\n  expect heater.switch(false)\n";
    folder.write("night.scenario", scenario);
    folder.write("new.pg", program);
    folder.write("trace.jsonl", "{\"at\": 1}");
    std::os::unix::fs::symlink(project("examples"), folder.path("examples")).unwrap();
    shell(&folder, "pantagruel fmt");
    (folder, bridge)
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn every_command_works() {
    let broker = Mosquitto::open();
    let (folder, _bridge) = lived_in(&broker);
    let mut count = 0;
    for (_, page) in pages() {
        for block in blocks(&page, "sh") {
            let block = block.replace("cargo run --release --", "pantagruel");
            let lines =
                block.lines().filter(|line| line.starts_with("pantagruel ") || line.starts_with("cd "));
            let runnable = |line: &str| {
                count += 1;
                let line = line.split(" #").next().unwrap().replace("mqtt://127.0.0.1:1883", &broker.url());
                match line.split_whitespace().nth(1).unwrap() {
                    "init" if line.contains("--dongle") => format!("{line} --help"),
                    "init" => format!("cd \"$(mktemp -d -p .)\"\n{line}"),
                    "verify" => format!("! {line}"),
                    // Its words are at least parsed.
                    command if NOT_ENDING.contains(&command) => format!("{line} --help"),
                    // The site's own first command is later than the page's.
                    _ => line.replace("--at 07:30", "--at 1ms"),
                }
            };
            shell(&folder, &lines.map(runnable).collect::<Vec<_>>().join("\n"));
        }
    }
    assert!(count >= 30, "{count}");
}
