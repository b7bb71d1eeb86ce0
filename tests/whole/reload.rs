//! Changing the program and the site file while the site runs.

use std::fs;
use std::os::unix::fs::symlink;

use rustix::process::Signal;
use serde_json::json;

use crate::support::devices::{off, on};
use crate::support::heaters::{ECHO, Heaters, INTERFACES, limit, program, shown};

fn greeting(word: &str) -> String {
    format!(
        "(greet) when event on from h:Heater value = true trigger action show(\"{word}\") on d:Display end\n"
    )
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_wait_keeps_running_when_its_rule_moves_and_its_entity_is_declared_with_more_interfaces() {
    let site = Heaters::new(&format!("{}{}", greeting("old"), limit("4s")));
    let process = site.folder.run();
    site.bridge.report("heater", on());
    site.bridge.expect(&[shown("old")]);
    let more = "interface Meter { event power : Float }  heater : Heater, Meter {}";
    site.folder.write(
        "building.pg",
        format!("{INTERFACES}{more} rules {ECHO}{}{} end", limit("4s"), greeting("new")),
    );
    process.wait_for("reloaded");
    site.bridge.report("heater", json!({ "state": "ON", "power": 7 }));
    site.bridge.expect(&[("heater", off())]);
    assert_eq!(site.times("limit"), [site.times("greet")[0] + 4000]);
    assert_eq!(site.latest().world().value("heater", "power"), Some(&protocol::Value::Float(7.0)));
    site.bridge.report("heater", off());
    site.bridge.report("heater", on());
    site.bridge.expect(&[shown("new")]);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_broken_edit_says_why_and_leaves_the_old_program_running() {
    let site = Heaters::new(&greeting("old"));
    let process = site.folder.run();
    site.folder.write("building.pg", program(&greeting("new").replace("show", "shw")));
    process.wait_for("did you mean `show`?");
    fs::remove_file(site.folder.path("building.pg")).unwrap();
    process.wait_for("cannot read building.pg");
    site.bridge.report("heater", on());
    site.bridge.expect(&[shown("old")]);
    site.folder.write("building.pg", program(&greeting("new")));
    process.wait_for("reloaded");
    assert_eq!(process.log().matches("reload refused").count(), 2);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_config_maps_symlink_swap_is_noticed_each_time() {
    let site = Heaters::new("");
    let publish = |version: &str| {
        fs::create_dir(site.folder.path(version)).unwrap();
        site.folder.write(&format!("{version}/building.pg"), program(&greeting(version)));
        symlink(version, site.folder.path("..data_tmp")).unwrap();
        fs::rename(site.folder.path("..data_tmp"), site.folder.path("..data")).unwrap();
    };
    publish("..0");
    fs::remove_file(site.folder.path("building.pg")).unwrap();
    symlink("..data/building.pg", site.folder.path("building.pg")).unwrap();
    let process = site.folder.run();
    for count in 1..=2 {
        publish(&format!("..{count}"));
        fs::remove_dir_all(site.folder.path(&format!("..{}", count - 1))).unwrap();
        process.wait_for_count("reloaded", count);
        site.bridge.report("heater", off());
        site.bridge.report("heater", on());
        site.bridge.expect(&[shown(&format!("..{count}"))]);
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_changed_site_file_rebinds_devices_and_restarts_only_changed_links() {
    let site = Heaters::new(&greeting("on"));
    let process = site.folder.run();
    let settings = site
        .folder
        .read("site.toml")
        .replace("on = \"state\"", "on = { property = \"state\", invert = true }");
    site.folder.write("site.toml", &settings);
    process.wait_for("reloaded");
    site.bridge.report("heater", off());
    site.bridge.expect(&[shown("on")]);
    assert_eq!(process.log().matches(": connected").count(), 1);
    site.folder.write("site.toml", settings.replacen("url = ", "client_id = \"other\"\nurl = ", 1));
    process.wait_for_count(": connected", 2);
    site.bridge.report("heater", off());
    assert_eq!(site.settle("done"), []);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn no_press_is_lost_or_reordered_across_reloads() {
    let site = Heaters::new("");
    let process = site.folder.run();
    let mut pressed = 0;
    for reload in 1..=10 {
        site.folder.write("building.pg", program(&greeting(&reload.to_string())));
        process.signal(Signal::HUP);
        let first = pressed;
        while pressed < first + 20 || process.log().matches("reloaded").count() < reload {
            site.bridge.report("button", json!({ "action": pressed.to_string() }));
            pressed += 1;
        }
        (first..pressed).for_each(|press| site.bridge.expect(&[shown(&press.to_string())]));
    }
}
