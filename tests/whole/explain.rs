//! `why` and `why-not`, beside a running site.

use serde_json::{Value as Json, json};

use crate::support::devices::{off, on};
use crate::support::heaters::{Heaters, shown};
use crate::support::{eventually, json_lines};

const RULES: &str = r#"
(stop) when event action from b:Button value = "stop"
       while event on from h:Heater value = true
       trigger action switch(false) on h end
(tell) when event switch from h:Heater value = false trigger action show(h.name) on d:Display end
(late) when event action from b:Button value = "stop" trigger action switch(true) on h:Heater with on = true end
(limit) when event on from h:Heater value = true for 1h trigger action switch(false) on h end
"#;

fn ask(site: &Heaters, command: &str, arguments: &[&str]) -> Json {
    let output = site.folder.pantagruel(&[&[command, "site.toml", "--format", "json"], arguments].concat());
    json_lines(&output.succeeded()).remove(0)
}

/// With the times and delays, which differ from run to run, left out.
fn told(site: &Heaters, command: &str, arguments: &[&str]) -> String {
    let text = site.folder.pantagruel(&[&[command, "site.toml"], arguments].concat()).succeeded();
    let lines = text.lines().map(|line| if line.starts_with("20") { &line[25..] } else { line });
    lines.map(|line| line.split(" after ").next().unwrap().to_owned() + "\n").collect()
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn why_follows_a_report_through_two_rules_to_the_confirm_also_from_before_a_restart() {
    let site = Heaters::new(RULES);
    let process = site.folder.run();
    site.bridge.report("heater", on());
    site.bridge.report("button", json!({ "action": "stop" }));
    let mut commands = [(); 3].map(|()| site.bridge.command());
    commands.sort_by_key(|(device, payload)| (device.clone(), payload.to_string()));
    assert_eq!(
        commands,
        [shown("heater"), shown("stop"), ("heater", off())].map(|(to, what)| (to.to_owned(), what))
    );
    eventually(|| "all receipts".into(), || (site.latest().unfinished_commands() == 0).then_some(()));
    insta::assert_snapshot!(told(&site, "why", &["display"]));

    process.stop();
    let _process = site.folder.run();
    site.settle("later");
    assert_eq!(ask(&site, "why", &["display"])["steps"][0]["args"], json!(["later"]));
    assert_eq!(ask(&site, "why", &["heater"])["steps"][0]["conflict"], json!(["stop", "late"]));
    let then = site.replay(&[])[0]["time"].as_str().unwrap().to_owned();
    assert_eq!(ask(&site, "why", &["display", "--at", &then])["cause"]["changes"][0]["value"], "stop");

    let refusal =
        |arguments: &[&str]| site.folder.pantagruel(&[&["why", "site.toml"], arguments].concat()).refused();
    assert!(refusal(&["heter"]).contains("did you mean `heater`?"));
    assert!(refusal(&["button"]).contains("no command for `button`"));
    assert!(refusal(&["heater", "--at", "2001-01-01"]).contains("nothing from that time"));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn why_not_names_the_blocking_condition_a_lost_conflict_and_a_running_wait() {
    let site = Heaters::new(RULES);
    let _process = site.folder.run();
    site.bridge.report("heater", off());
    site.settle("stop");
    insta::assert_snapshot!(told(&site, "why-not", &["stop", "--entity", "heater"]));

    site.bridge.report("heater", on());
    site.settle("stop");
    assert_eq!(ask(&site, "why-not", &["late"])["missed"]["lost_to"], "stop");
    assert!(ask(&site, "why-not", &["stop"])["acted"].is_object());
    let waiting = told(&site, "why-not", &["limit"]);
    assert!(waiting.contains("heater.on is true, but only for ") && waiting.contains(" of 1h"), "{waiting}");
    assert!(
        site.folder.pantagruel(&["why-not", "site.toml", "limt"]).refused().contains("did you mean `limit`?")
    );
}
