//! The site goes on, with its variables, whatever becomes of NATS and of a node's files.

use std::fs;
use std::ops::Range;

use serde_json::json;

use super::network::Host;
use super::servers::{LEASE, LOG, Servers, Settings};
use super::variables::VariableSite;
use super::{all_nodes_ready, status_when, with_nats};
use crate::support::http::Http;
use crate::support::small_disk::SmallDisk;
use crate::support::variables::{press, shown};
use crate::support::{Folder, Process, Release, eventually, project};

const GONE_BACK: &str = "the log in NATS has gone back";

impl VariableSite {
    fn coordinator(&self) -> Process {
        Process::spawn(self.folder.command(&["coordinator", "site.toml", "--listen", "127.0.0.1:0"]))
    }

    fn nodes(&self) -> [Process; 2] {
        ["cellar", "floor"].map(|name| self.start_node(name, &Release::current()))
    }

    /// Waits for the counter to show the start of `range`, and counts to its end.
    fn count(&self, range: Range<u32>) {
        self.wait_for_count(range.start);
        range.clone().for_each(|_| press(&self.bridge, "count"));
        press(&self.bridge, "tell");
        assert_eq!(shown(&self.bridge), format!("{} {} off", range.end, 2 * range.end));
        // No command is left for the next coordinator or node to repeat.
        status_when(&self.folder, |status| status["nodes"][1]["unfinished_commands"] == 0);
    }

    /// Adds about so many KiB to the log, with presses that no rule answers.
    fn grow_log(&self, kibibytes: usize) {
        let mut rng = fastrand::Rng::with_seed(kibibytes as u64);
        for _ in 0..kibibytes / 4 {
            for _ in 0..4 {
                press(
                    &self.bridge,
                    &std::iter::repeat_with(|| rng.alphanumeric()).take(900).collect::<String>(),
                );
            }
            press(&self.bridge, "echo");
            assert_eq!(shown(&self.bridge), "echo");
        }
    }
}

fn one_server(settings: Settings<'_>) -> Servers {
    Servers::start_on(Folder::new(), &[Host::LOCAL], settings)
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn after_a_power_cut_two_servers_are_enough_even_with_a_lease_in_memory_which_then_moves_to_disk() {
    let mut site = VariableSite::on(Servers::start(3, ""), "");
    let processes = (site.coordinator(), site.nodes());
    site.count(0..3);
    drop(processes);
    site.servers.ask("DELETE", LEASE, json!(null));
    site.servers.create_lease_in_memory();
    site.servers.leader(LEASE);
    site.servers.leader(LOG);

    site.servers.kill_all();
    (0..2).for_each(|index| site.servers.restart(index));
    let (first, _nodes) = (site.coordinator(), site.nodes());
    site.count(3..5);

    site.servers.restart_all();
    site.servers.leader(LEASE);
    first.stop();
    let _second = site.coordinator();
    site.count(5..6);
    assert_eq!(site.servers.info(LEASE)["config"]["storage"], "file");
}

/// Gives the `permissions` block of the manual, for the site `hq`.
fn documented_permissions() -> String {
    let manual = fs::read_to_string(project("docs/cluster.md")).unwrap();
    let (_, rest) = manual.split_once("\npermissions {").unwrap();
    format!("permissions {{{}", rest.split_once("```").unwrap().0).replace("SITE", "hq")
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_user_with_only_the_documented_subjects_runs_the_site_on_a_strict_nats() {
    let strict = ("max_memory_store: 0", "max_mem: 0, max_file: 100MB, max_bytes_required: true");
    for (jetstream, limits) in [strict, ("", "max_file: -1")] {
        let server = format!(
            "accounts {{ A {{ jetstream {{ {limits} }}, users: [{{ user: admin }}, {{ user: me, password: s3cret\n{} }}] }} }}\n\
             no_auth_user: admin",
            documented_permissions()
        );
        let login = "username = \"me\"\npassword = \"s3cret\"\n[journal]\nkeep = \"1ms\"\n";
        let site = VariableSite::on(one_server(Settings { jetstream, server: &server }), login);
        if jetstream.is_empty() {
            site.servers.create_lease_in_memory();
        }
        let (first, _nodes) = (site.coordinator(), site.nodes());
        site.count(0..2);
        let second = site.coordinator();
        second.wait_for("standing by");
        first.stop();
        site.count(2..3);
        second.stop();
        let third = site.coordinator();
        site.count(3..4);
        site.servers.configure_log(json!({ "max_bytes": 1 << 20, "discard": "old" }));
        let is_settled = || {
            let log = site.servers.info(LOG);
            (log["config"]["discard"] == "new" && log["state"]["first_seq"] != 1).then_some(())
        };
        eventually(|| "an update and a purge of the stream".into(), is_settled);
        assert_eq!(site.servers.info(LEASE)["config"]["storage"], "file");
        for command in ["replay", "devices"] {
            site.folder.pantagruel(&[command, "site.toml"]).succeeded();
        }
        assert_eq!(Http::of(&third).get("/api/health").status, 200);
        let log = site.servers.processes[0].as_ref().unwrap().log();
        assert!(!log.contains("Violation"), "{log}");
    }
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn the_site_goes_on_from_an_older_copy_of_nats_whichever_processes_outlast_it() {
    let mut site = VariableSite::new();
    let (mut coordinator, mut nodes) = (site.coordinator(), site.nodes());
    site.count(0..3);
    let copy = site.servers.copy_stores();
    site.servers.restart_all();
    for (restarts_coordinator, restarts_nodes) in [(true, true), (false, false), (true, false)] {
        site.count(3..30);
        site.servers.restore(&copy);
        if restarts_coordinator {
            coordinator = site.coordinator();
        }
        let before = coordinator.log().matches(GONE_BACK).count();
        if restarts_nodes {
            drop(nodes);
            site.servers.restart_all();
            nodes = site.nodes();
        }
        site.servers.restart_all();
        coordinator.wait_for_count(GONE_BACK, before + 1);
    }
    site.count(3..30);
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn nodes_follow_a_log_that_was_begun_under_an_earlier_clock() {
    let mut site = VariableSite::new();
    site.coordinator().wait_for("active in epoch");
    site.servers.configure_log(json!({ "description": "Pantagruel log, history 9000000000000" }));
    // The lease of the dead coordinator does not lapse, as if it had been written in the future.
    let mut lease = site.servers.info(LEASE)["config"].take();
    lease["max_age"] = json!(0);
    site.servers.ask("UPDATE", LEASE, lease);
    with_nats(&site.servers.ports, async |nats, _| {
        nats.client().request("$KV.pantagruel-hq-lease.coordinator", "dead".into()).await.unwrap()
    });
    let (first, _nodes) = (site.coordinator(), site.nodes());
    site.count(0..3);
    drop(first);
    site.servers.wipe();
    site.servers.restart_all();
    let second = site.coordinator();
    second.wait_for(GONE_BACK);
    site.count(0..5);
    assert!(Http::of(&second).get("/api/health").body.contains(GONE_BACK));
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_standby_continues_a_wiped_log_under_the_id_that_the_active_coordinator_last_gave_it() {
    const NEW_ID: &str = "Pantagruel log, history 9000000000000";
    let mut site = VariableSite::new();
    let (first, _nodes) = (site.coordinator(), site.nodes());
    site.count(0..3);
    let second = site.coordinator();
    second.wait_for("standing by");
    site.servers.configure_log(json!({ "description": NEW_ID }));
    let has_seen_epochs =
        |process: &Process, times| process.log().matches("active in epoch").count() >= times;
    let both_know = || (has_seen_epochs(&first, 2) && has_seen_epochs(&second, 2)).then_some(());
    eventually(|| "a new epoch".into(), both_know);
    site.count(3..5);
    let leads = |process: &Process| {
        let log = process.log();
        !log.lines().rfind(|line| line.contains("active in epoch")).unwrap().contains("standing by")
    };
    let (active, _standby) = if leads(&first) { (first, second) } else { (second, first) };
    drop(active);
    site.servers.wipe();
    site.servers.restart_all();
    site.count(5..7);
    assert_eq!(site.servers.info(LOG)["config"]["description"], NEW_ID);
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn coordinators_write_their_state_anew_when_nats_is_wiped() {
    let mut site = VariableSite::new();
    let (active, nodes) = (site.coordinator(), site.nodes());
    let standby = site.coordinator();
    standby.wait_for("standing by");
    site.count(0..3);
    site.servers.wipe();
    (0..4).for_each(|_| press(&site.bridge, "count"));
    site.servers.restart_all();
    active.wait_for("writes it anew");
    site.count(7..9);

    // Now only the standby has the state, and a coordinator with none starts beside it.
    site.count(9..9);
    drop(active);
    site.servers.wipe();
    site.servers.restart_all();
    let _stateless = site.coordinator();
    standby.wait_for("writes it anew, as it last read it");
    site.count(9..11);
    assert!(nodes.iter().all(|node| !node.log().contains("starts afresh")));
}

/// Another stream takes all the room that NATS has left.
fn fill_store(servers: &Servers) {
    servers.ask("CREATE", "filler", json!({ "name": "filler", "subjects": ["filler"] }));
    with_nats(&servers.ports, async |nats, _| {
        let jetstream = async_nats::jetstream::new(nats.client().clone());
        for size in [16 << 10, 256, 0] {
            while jetstream.publish("filler", vec![0; size].into()).await.unwrap().await.is_ok() {}
        }
    });
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn on_a_full_store_old_history_makes_room_and_with_none_left_the_coordinator_is_not_ready() {
    let site = VariableSite::on(one_server(Settings { jetstream: "max_file_store: 1MB", server: "" }), "");
    let (first, _nodes) = (site.coordinator(), site.nodes());
    site.count(0..3);
    site.grow_log(1_400);
    first.wait_for("NATS has no room");
    site.count(3..4);
    first.stop();

    let second = site.coordinator();
    site.count(4..5);
    second.stop();
    fill_store(&site.servers);
    let third = site.coordinator();
    third.wait_for("old history was dropped");
    site.count(5..6);

    third.stop();
    let fourth = site.coordinator();
    let http = Http::of(&fourth);
    let is_unready = || {
        fill_store(&site.servers);
        press(&site.bridge, "nothing");
        Some(http.get("/readyz")).filter(|answer| answer.body.contains("NATS has no room"))
    };
    assert_eq!(eventually(|| fourth.log(), is_unready).status, 503);
    fourth.wait_for("no old history left to drop");
    drop(fourth);
    site.servers.ask("DELETE", "filler", json!(null));
    let fifth = site.coordinator();
    site.count(6..7);
    Http::of(&fifth).await_status("/readyz", 200);
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn whatever_an_operator_limits_or_purges_a_snapshot_remains() {
    let site = VariableSite::new();
    let (first, _nodes) = (site.coordinator(), site.nodes());
    site.count(0..3);
    site.grow_log(120);
    site.servers.configure_log(json!({ "max_bytes": 100_000, "discard": "old" }));
    first.wait_for("NATS has discarded the site's snapshot");
    site.count(3..4);
    let before = first.log().len();
    site.grow_log(300);
    site.count(4..5);
    let since = first.log().split_off(before);
    assert!(since.contains("old history was dropped"), "{since}");
    assert!(!since.contains("all history is dropped") && !since.contains("has discarded"), "{since}");
    drop(first);

    let second = site.coordinator();
    site.count(5..6);
    site.servers.ask("PURGE", LOG, json!(null));
    second.wait_for("NATS has discarded the site's snapshot");
    site.count(6..7);
    drop(second);
    let third = site.coordinator();
    site.count(7..8);
    assert!(!third.log().contains("ERROR"), "{}", third.log());
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_node_runs_with_receipts_that_are_damaged_or_cannot_be_written_and_keeps_the_damaged_file() {
    let site = VariableSite::new();
    // A folder in the draft's place stops root too.
    fs::create_dir_all(site.folder.path("state/node-floor.draft")).unwrap();
    site.folder.write("state/node-floor.receipts", "rubbish");
    site.folder.write("state/node-floor.receipts.damaged-1", "older rubbish");
    let (_coordinator, [_cellar, floor]) = (site.coordinator(), site.nodes());
    site.count(0..2);
    floor.wait_for("recent commands may be repeated");
    fs::remove_dir(site.folder.path("state/node-floor.draft")).unwrap();
    let is_written = || {
        site.wait_for_count(2);
        floor.log().contains("can be written again").then_some(())
    };
    eventually(|| floor.log(), is_written);
    let kept = [1, 2].map(|number| site.folder.read(&format!("state/node-floor.receipts.damaged-{number}")));
    assert_eq!(kept, ["older rubbish", "rubbish"]);
    status_when(&site.folder, all_nodes_ready);
}

#[test]
#[ignore = "needs mosquitto, nats-server and the right to mount; run tests/run"]
fn a_node_starts_on_a_state_folder_that_is_full_or_read_only() {
    let site = VariableSite::new();
    let _coordinator = site.coordinator();
    for (break_disk, range) in [SmallDisk::make_read_only, SmallDisk::fill].into_iter().zip([0..2, 2..4]) {
        let Some(disk) = SmallDisk::mount(&site.folder.path("state")) else { return };
        break_disk(&disk);
        let [_cellar, floor] = site.nodes();
        site.count(range);
        floor.wait_for("recent commands may be repeated");
    }
}
