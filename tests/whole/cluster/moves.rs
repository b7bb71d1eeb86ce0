//! State that moves: a device or a variable to another node, and a whole site between one machine and a cluster.

use std::fs;

use rustix::process::Signal;
use serde_json::json;

use super::floors::House;
use super::servers::Servers;
use super::variables::VariableSite;
use super::{coordinator, node, status_when, table};
use crate::stored::notifications;
use crate::support::devices::{off, on};
use crate::support::heaters::{devices, limit, shown};
use crate::support::variables::press;
use crate::support::{Folder, Release};

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_device_that_two_nodes_list_belongs_to_the_one_that_newly_listed_it_or_last_heard_it() {
    let rule =
        "when event action from b:Button value = \"off\" trigger action switch(false) on h:Heater end\n";
    let servers = Servers::start(1, "");
    let mut house = House::start(&servers, rule, table);
    let active = coordinator(&house.folder, "site.toml");
    house.start_nodes();
    let expect_downstairs = |house: &House| {
        house.upstairs.report("button", json!({ "action": "off" }));
        house.downstairs.expect(&[shown("off"), ("heater", off())]);
    };
    let [heater, button, display] = devices().try_into().unwrap();
    house.downstairs.list(&[heater.clone(), display]);
    active.wait_for("heater is listed by both the nodes up and down");
    expect_downstairs(&house);

    house.nodes.remove(1).stop();
    house.nodes.push(node(&house.folder, "up.toml", "up"));
    [": connected", "entities: "].iter().for_each(|words| house.nodes[1].wait_for(words));
    expect_downstairs(&house);

    house.upstairs.report("heater", on());
    house.press("off");
    house.upstairs.expect(&[("heater", off())]);

    house.upstairs.list(&[button]);
    house.nodes[1].wait_for("heater has left");
    expect_downstairs(&house);
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn variables_keep_their_values_when_they_move_to_another_node() {
    let (site, release) = (VariableSite::new(), Release::current());
    let active = site.start_coordinator(&release);
    let [cellar, _floor] = ["cellar", "floor"].map(|name| site.start_node(name, &release));
    site.wait_for_count(0);
    press(&site.bridge, "count");
    site.wait_for_count(1);
    // The old node gives them up before the new one is there.
    site.folder.write("site.toml", site.folder.read("site.toml").replace("\"cellar\"", "\"basement\""));
    [&active, &cellar].iter().for_each(|process| process.wait_for("reloaded"));
    cellar.stop();
    let _basement = site.start_node("basement", &release);
    site.wait_for_count(1);
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn what_the_nodes_saw_in_an_outage_comes_before_the_waits_that_ran_out() {
    let servers = Servers::start(1, "");
    let mut house = House::start(&servers, &limit("3s"), table);
    let active = coordinator(&house.folder, "site.toml");
    house.start_nodes();
    house.upstairs.report("heater", on());
    house.press("waiting");
    active.signal(Signal::KILL);
    house.upstairs.report("heater", off());
    // This is the length of the wait.
    std::thread::sleep(std::time::Duration::from_secs(3));
    let _next = coordinator(&house.folder, "site.toml");
    house.upstairs.report("button", json!({ "action": "back" }));
    while house.downstairs.command().1["text"] != "back" {}

    // A second wait does fire, so the hold on deadlines has ended.
    house.upstairs.report("heater", on());
    house.upstairs.expect(&[("heater", off())]);
    house.press("done");
    let replay = house.folder.pantagruel(&["replay", "site.toml"]).succeeded();
    let (before, after) = replay.split_once("\"back\"").unwrap();
    assert!(!before.contains("switch(false)") && after.matches("switch(false)").count() == 1, "{replay}");
}

#[test]
#[ignore = "needs nats-server; run tests/run"]
fn a_site_moves_from_one_machine_to_a_cluster_and_back_with_its_history_and_networks() {
    let (servers, folder) = (Servers::start(1, ""), Folder::copy_of("state-2"));
    let (single, deadline) = (folder.read("site.toml"), folder.latest_state().world().next_deadline());
    fs::create_dir(folder.path("state/zigbee")).unwrap();
    folder.write("state/zigbee/network.json", "{}");
    let clustered = format!("{single}node = \"floor\"\n{}", table(&servers.ports));
    folder.write("site.toml", &clustered);
    folder.write("floor.toml", format!("state = \"floor\"\n{clustered}"));
    folder.pantagruel(&["backup", "site.toml", "single.backup", "--local"]).succeeded();
    folder.pantagruel(&["restore", "site.toml", "single.backup"]).succeeded();
    assert!(
        folder
            .pantagruel(&["restore", "site.toml", "single.backup"])
            .refused()
            .contains("`--force` replaces it")
    );
    assert!(
        folder
            .pantagruel(&["restore", "site.toml", "single.backup", "--force"])
            .succeeded()
            .contains("replaced-")
    );
    folder.pantagruel(&["restore", "floor.toml", "single.backup", "--node", "floor"]).succeeded();

    let (active, floor) = (coordinator(&folder, "site.toml"), node(&folder, "floor.toml", "floor"));
    active.wait_for("state holds the journal of a site on one machine");
    floor.wait_for("log: start 13");
    status_when(&folder, |status| status["nodes"][0]["unfinished_commands"] == 0);
    assert!(
        folder
            .pantagruel(&["restore", "site.toml", "single.backup", "--force"])
            .refused()
            .contains("stop all of them")
    );
    fs::remove_dir_all(folder.path("state")).unwrap();
    folder.pantagruel(&["backup", "site.toml", "cluster.backup"]).succeeded();
    floor.stop();
    assert!(
        folder
            .pantagruel(&["backup", "site.toml", "part.backup"])
            .refused()
            .contains("lacks the files of the node floor")
    );
    active.stop();

    folder.write("site.toml", single);
    folder.pantagruel(&["restore", "site.toml", "cluster.backup"]).succeeded();
    let site = folder.start();
    site.wait_for("log: start 14");
    site.stop();
    assert_eq!(notifications(&folder), ["start 11", "start 12", "start 13", "start 14"]);
    assert_eq!(folder.latest_state().world().next_deadline(), deadline);
    assert_eq!(folder.read("state/zigbee/network.json"), "{}");
}
