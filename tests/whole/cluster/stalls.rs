//! The lease and the heartbeats outlast long work on the actors' thread, but not a thread that is stuck.

use std::time::Duration;

use coordinator::cluster::{CoordinatorProcess, DesiredConfig, NatsThread};
use coordinator::journal::Retention;
use coordinator::monitor::Monitor;
use lang::Source;
use tokio::sync::watch;

use super::variables::VariableSite;
use super::{coordinator, with_nats};
use crate::support::variables::PROGRAM;

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn a_busy_coordinator_stays_active_and_a_stuck_one_is_replaced() {
    let site = VariableSite::new();
    // The coordinator runs on the test's own thread, so whatever blocks the test blocks its actors.
    with_nats(&site.servers.ports, async |_, settings| {
        let program = lang::compile(&[Source::new("building.pg", PROGRAM)]).unwrap();
        let (_config, desired) = watch::channel(DesiredConfig { program, nodes: Default::default() });
        let ((_stop, stop), monitor) = (watch::channel(false), Monitor::default());
        let process = CoordinatorProcess {
            connection: NatsThread::connect(settings).await,
            settings: settings.clone(),
            retention: Retention { age: u64::MAX, bytes: u64::MAX, absent: 0 },
            instance_id: "blocked".into(),
            monitor: monitor.clone(),
            desired,
            stop,
        };
        actix::spawn(process.serve());
        let until = async |condition: &dyn Fn() -> bool| {
            let wait = async {
                while !condition() {
                    tokio::time::sleep(Duration::from_millis(10)).await;
                }
            };
            tokio::time::timeout(crate::support::TIMEOUT, wait).await.unwrap();
        };
        until(&|| monitor.read().active.is_some()).await;
        let standby = coordinator(&site.folder, "site.toml");
        until(&|| standby.log().contains("blocked is active")).await;

        // This is three times the life of the lease.
        std::thread::sleep(Duration::from_secs(6));
        site.folder.pantagruel(&["status", "site.toml", "--timeout", "2s"]).succeeded();
        assert!(!standby.log().contains("INFO active in epoch"));

        standby.wait_for("INFO active in epoch");
        until(&|| monitor.read().active.is_none() && monitor.read().is_standing_by).await;
    });
}
