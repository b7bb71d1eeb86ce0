//! A standby that cannot read an entry of the log leads only if no other coordinator does.

use super::proxy::Proxy;
use super::variables::VariableSite;
use super::{coordinator, is_active, status_when, table};
use crate::support::variables::{press, shown};
use crate::support::{Process, Release};

const DAMAGE: &str = "of the site's log in NATS is damaged";

fn coordinator_behind(proxy: &Proxy, site: &VariableSite) -> Process {
    let own_file = site.folder.read("site.toml").replace(&table(&site.servers.ports), &table(&proxy.ports));
    site.folder.write("proxied.toml", own_file);
    coordinator(&site.folder, "proxied.toml")
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_standby_that_reads_a_damaged_entry_gets_a_snapshot_and_takes_over_with_the_right_state() {
    let (site, release) = (VariableSite::new(), Release::current());
    let active = site.start_coordinator(&release);
    let _nodes = ["cellar", "floor"].map(|name| site.start_node(name, &release));
    site.wait_for_count(0);
    let proxy = Proxy::to(&site.servers.ports);
    let standby = coordinator_behind(&proxy, &site);
    standby.wait_for("standing by");

    // Only the entry of the press has this text, which is the member `action` with the String `count`.
    proxy.damage("action\x01\x03\x05count");
    press(&site.bridge, "count");
    standby.wait_for(DAMAGE);
    standby.wait_for("a new snapshot has replaced what was damaged");
    drop(active);
    status_when(&site.folder, |status| is_active(status, &standby));
    press(&site.bridge, "tell");
    assert_eq!(shown(&site.bridge), "1 2 off");
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_whole_standby_goes_before_one_that_has_read_a_damaged_entry() {
    let (site, release) = (VariableSite::new(), Release::current());
    let active = site.start_coordinator(&release);
    let _nodes = ["cellar", "floor"].map(|name| site.start_node(name, &release));
    site.wait_for_count(0);
    press(&site.bridge, "count");
    site.wait_for_count(1);
    drop(active);

    let proxy = Proxy::to(&site.servers.ports);
    proxy.damage("action\x01\x03\x05count");
    let damaged = coordinator_behind(&proxy, &site);
    damaged.wait_for(DAMAGE);
    // The lease has lapsed by the time that `status` gives up.
    site.folder.pantagruel(&["status", "site.toml", "--timeout", "3s"]).refused();
    let whole = site.start_coordinator(&release);
    status_when(&site.folder, |status| is_active(status, &whole));
    damaged.wait_for("a new snapshot has replaced what was damaged");
    assert!(!damaged.log().contains("INFO active in epoch"));
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn with_no_good_copy_left_a_coordinator_goes_on_from_the_best_state_and_reuses_no_command_number() {
    let (site, release) = (VariableSite::new(), Release::current());
    let first = site.start_coordinator(&release);
    let nodes = ["cellar", "floor"].map(|name| site.start_node(name, &release));
    site.wait_for_count(0);
    press(&site.bridge, "count");
    site.wait_for_count(1);
    // The entries that are damaged hold the last command's number.
    press(&site.bridge, "echo");
    assert_eq!(shown(&site.bridge), "echo");
    drop(first);
    let proxy = Proxy::to(&site.servers.ports);
    proxy.damage("\x04echo");
    site.servers.append_damaged_entry();
    assert!(site.folder.pantagruel(&["replay", "site.toml"]).refused().contains(DAMAGE));

    let next = coordinator_behind(&proxy, &site);
    next.wait_for("takes over without message");
    press(&site.bridge, "tell");
    assert_eq!(shown(&site.bridge), "1 2 off");
    assert!(nodes.iter().all(|node| !node.log().contains("starts afresh")));
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_damaged_snapshot_is_made_up_for_by_the_one_before() {
    let (site, release) = (VariableSite::new(), Release::current());
    let first = site.start_coordinator(&release);
    let _nodes = ["cellar", "floor"].map(|name| site.start_node(name, &release));
    site.wait_for_count(0);
    press(&site.bridge, "count");
    site.wait_for_count(1);
    first.stop();
    // Only the second snapshot has this name of the program's file. It is too early in it to be compressed away.
    site.folder.write("~QZJ~.pg", site.folder.read("building.pg") + "\n");
    site.folder.write("second.toml", site.folder.read("site.toml").replace("building.pg", "~QZJ~.pg"));
    let second = coordinator(&site.folder, "second.toml");
    second.wait_for("active in epoch");
    press(&site.bridge, "count");
    site.wait_for_count(2);
    drop(second);

    let proxy = Proxy::to(&site.servers.ports);
    proxy.damage("~QZJ~");
    let third = coordinator_behind(&proxy, &site);
    third.wait_for("takes over without message");
    site.wait_for_count(2);
}
