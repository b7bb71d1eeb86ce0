//! JetStream logs as released versions left them. Never write a fixture anew: add one for each format.

use coordinator::Replayer;
use coordinator::cluster::{LogError, history};
use coordinator::journal::JournalEntry;

use super::servers::Servers;
use super::{coordinator, node, table, with_nats};
use crate::stored::notifications;
use crate::support::{Folder, eventually};

/// Gives the deadline in the log's last snapshot.
fn last_deadline(servers: &Servers) -> Option<u64> {
    let mut deadline = None;
    let visit = |entry| {
        if let JournalEntry::Snapshot(snapshot) = entry {
            deadline = Replayer::restore(*snapshot, lang::compile(&[]).unwrap()).world().next_deadline();
        }
        Ok::<_, LogError>(())
    };
    with_nats(&servers.ports, async |nats, settings| history(nats, settings, i64::MIN, visit).await).unwrap();
    deadline
}

#[test]
#[ignore = "needs nats-server; run tests/run"]
fn a_log_of_each_format_replays_and_goes_on_with_its_variables_and_waits() {
    for fixture in ["log-1", "log-2"] {
        let (servers, folder) =
            (Servers::start_in(Folder::copy_of(fixture), 1, ""), Folder::copy_of(fixture));
        folder.write("site.toml", folder.read("site.toml").replace(&table(&[4222]), &table(&servers.ports)));
        assert_eq!(notifications(&folder), ["start 11", "start 12"], "{fixture}");
        let deadline = last_deadline(&servers);

        let (_coordinator, node) = (coordinator(&folder, "site.toml"), node(&folder, "site.toml", "floor"));
        node.wait_for("log: start 13");
        eventually(
            || "the third start".into(),
            || (notifications(&folder) == ["start 11", "start 12", "start 13"]).then_some(()),
        );
        assert!(deadline.is_some() && last_deadline(&servers) == deadline, "{fixture}");
    }
}
