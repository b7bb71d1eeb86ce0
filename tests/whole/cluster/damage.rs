//! A standby that cannot read an entry of the log must not go on as if there had been none.

use super::proxy::Proxy;
use super::variables::VariableSite;
use super::{coordinator, is_active, status_when, table, with_nats};
use crate::support::Release;
use crate::support::variables::{press, shown};

const DAMAGE: &str = "of the site's log in NATS is damaged";

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_standby_that_reads_a_damaged_entry_gets_a_snapshot_and_takes_over_with_the_right_state() {
    let (site, release) = (VariableSite::new(), Release::current());
    let active = site.start_coordinator(&release);
    let _nodes = ["cellar", "floor"].map(|name| site.start_node(name, &release));
    site.wait_for_count(0);
    let proxy = Proxy::to(&site.servers.ports);
    let own_file = site.folder.read("site.toml").replace(&table(&site.servers.ports), &table(&proxy.ports));
    site.folder.write("standby.toml", own_file);
    let standby = coordinator(&site.folder, "standby.toml");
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
fn with_no_good_copy_left_no_coordinator_runs_the_rules_until_the_stream_is_deleted() {
    let (site, release) = (VariableSite::new(), Release::current());
    site.start_coordinator(&release).wait_for("active in epoch");
    with_nats(&site.servers.ports, async |nats, _| {
        let jetstream = async_nats::jetstream::new(nats.client().clone());
        let last = jetstream.get_stream("pantagruel-hq").await.unwrap().cached_info().state.last_sequence;
        let entry = async_nats::jetstream::message::PublishMessage::build().payload("PG and rubbish".into());
        jetstream
            .send_publish("pantagruel.hq.log.entry", entry.message_id(format!("1-{last}")))
            .await
            .unwrap()
            .await
            .unwrap();
    });
    let next = site.start_coordinator(&release);
    next.wait_for(DAMAGE);
    assert!(site.folder.pantagruel(&["replay", "site.toml"]).refused().contains(DAMAGE));
    // The lease has lapsed by the time that `status` gives up.
    site.folder.pantagruel(&["status", "site.toml", "--timeout", "3s"]).refused();
    assert!(!next.log().contains("active in epoch"));

    with_nats(&site.servers.ports, async |nats, _| {
        async_nats::jetstream::new(nats.client().clone()).delete_stream("pantagruel-hq").await.unwrap()
    });
    next.wait_for("active in epoch");
}
