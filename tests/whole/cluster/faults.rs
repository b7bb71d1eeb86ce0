//! Faults under load, held against the reference evaluator.

use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use super::campus::{Campus, NodeOutage};
use super::network::Network;
use super::servers::LOG;
use crate::support::Release;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    KillActive,
    StopActive,
    FreezeActive,
    CutActive,
    CutStandby,
    KillNode,
    CutNode,
    KillCutNode,
    DamageReceipts,
    KillStreamLeader,
    FreezeStreamLeader,
    DeleteLease,
    PowerCut,
    PowerCutAndTwoServersReturn,
    WipeNats,
    RestoreNatsHot,
    RestoreNatsCold,
    FillLog,
    DamageLog,
}

const FAULTS: [Fault; 19] = {
    use Fault::*;
    [
        PowerCutAndTwoServersReturn,
        KillActive,
        CutNode,
        KillStreamLeader,
        StopActive,
        FreezeActive,
        CutActive,
        CutStandby,
        KillNode,
        KillCutNode,
        DamageReceipts,
        FreezeStreamLeader,
        DeleteLease,
        PowerCut,
        WipeNats,
        RestoreNatsHot,
        RestoreNatsCold,
        FillLog,
        DamageLog,
    ]
};

impl Fault {
    /// These take few seconds and little work, so a long run has each of them twice as often.
    fn is_quick(self) -> bool {
        use Fault::*;
        matches!(
            self,
            KillActive
                | StopActive
                | FreezeActive
                | CutActive
                | CutStandby
                | KillNode
                | CutNode
                | KillCutNode
                | DamageReceipts
                | DeleteLease
        )
    }
}

impl Campus {
    fn inject(&mut self, fault: Fault) {
        let (active, floor) = (self.active(), self.rng.usize(..2));
        let takeovers =
            |campus: &Self| campus.coordinators[1 - active].log().matches("active in epoch").count();
        let before = takeovers(self);
        let has_taken_over = |campus: &Self| takeovers(campus) > before || campus.is_active(1 - active);
        match fault {
            Fault::KillActive | Fault::StopActive => {
                self.coordinators[active].signal(if fault == Fault::KillActive {
                    Signal::KILL
                } else {
                    Signal::TERM
                });
                self.load_until(has_taken_over);
                self.coordinators[active] = self.start_coordinator(active, &Release::current());
            }
            Fault::FreezeActive => {
                self.coordinators[active].signal(Signal::STOP);
                self.load_until(has_taken_over);
                self.coordinators[active].signal(Signal::CONT);
            }
            Fault::CutActive => self.cut(active, |campus| campus.load_until(has_taken_over)),
            Fault::CutStandby => self.cut(1 - active, |campus| campus.load_during(Duration::from_secs(1))),
            Fault::CutNode => {
                let silence = format!("floor{floor} is silent");
                let before = self.count_in_coordinators_logs(&silence);
                self.cut(2 + floor, |campus| {
                    campus.load_until(|campus| campus.count_in_coordinators_logs(&silence) > before)
                });
            }
            Fault::KillNode => self.kill_node(floor, |campus| campus.nodes[floor].signal(Signal::KILL)),
            Fault::KillCutNode => self.kill_node(floor, |campus| {
                campus.cut(2 + floor, |campus| {
                    campus.load_for(20);
                    campus.nodes[floor].signal(Signal::KILL);
                })
            }),
            Fault::DamageReceipts => {
                self.kill_node(floor, |campus| {
                    campus.nodes[floor].signal(Signal::KILL);
                    campus.nodes[floor].wait_for_exit();
                    campus.folder.write(&format!("state/node-floor{floor}.receipts"), "rubbish");
                });
                self.nodes[floor].wait_for("cannot read all of");
            }
            Fault::KillStreamLeader | Fault::FreezeStreamLeader => {
                let leader = self.servers.leader(LOG);
                let server = self.servers.processes[leader].take().unwrap();
                server.signal(if fault == Fault::KillStreamLeader { Signal::KILL } else { Signal::STOP });
                self.recover();
                if fault == Fault::KillStreamLeader {
                    drop(server);
                    self.servers.restart(leader);
                } else {
                    server.signal(Signal::CONT);
                    self.servers.processes[leader] = Some(server);
                }
            }
            Fault::DeleteLease => self.servers.delete_lease(),
            Fault::PowerCut => self.cut_power(None),
            Fault::PowerCutAndTwoServersReturn => {
                let absent = self.rng.usize(..3);
                self.cut_power(Some(absent));
            }
            Fault::WipeNats => self.wipe_nats(),
            Fault::RestoreNatsHot => self.restore_nats(|_| {}),
            Fault::RestoreNatsCold => self.restore_nats(Self::restart_processes),
            Fault::FillLog => self.fill_log(),
            Fault::DamageLog => self.damage_log(),
        }
        self.recover();
    }

    fn cut(&mut self, proxy: usize, meanwhile: impl FnOnce(&mut Self)) {
        self.proxies[proxy].set_cut(true);
        meanwhile(self);
        self.proxies[proxy].set_cut(false);
    }

    /// Excuses what nodes lose and repeat by ending during `outage`. The log first gets all that came before.
    fn with_outage(&mut self, floors: &[usize], outage: impl FnOnce(&mut Self)) {
        let (reports, commands) = (self.sent.len(), self.received.len());
        self.recover();
        outage(self);
        self.outages.extend(floors.iter().map(|&floor| NodeOutage {
            floor,
            may_be_lost: reports..self.sent.len(),
            may_be_repeated: commands..self.received.len(),
        }));
    }

    fn kill_node(&mut self, floor: usize, kill: impl FnOnce(&mut Self)) {
        self.with_outage(&[floor], |campus| {
            kill(campus);
            campus.load_for(10);
            campus.nodes[floor] = campus.start_node(floor, &Release::current());
        });
    }

    fn restart_processes(&mut self) {
        self.coordinators.clear();
        self.nodes.clear();
        self.start_processes(&Release::current());
    }

    fn cut_power(&mut self, absent_server: Option<usize>) {
        self.servers.leader(LOG);
        self.with_outage(&[0, 1], |campus| {
            let servers = campus.servers.processes.iter().flatten();
            servers
                .chain(&campus.coordinators)
                .chain(&campus.nodes)
                .for_each(|each| each.signal(Signal::KILL));
            campus.servers.kill_all();
            campus.load_for(10);
            campus.restart_processes();
            (0..3)
                .filter(|index| Some(*index) != absent_server)
                .for_each(|index| campus.servers.restart(index));
        });
        self.recover();
        self.servers.restart_all();
    }

    // Each fault below destroys history, so the oracle first reads all there is.

    fn wipe_nats(&mut self) {
        self.assert_commands();
        let before = self.count_in_coordinators_logs("writes it anew");
        self.servers.wipe();
        self.servers.restart_all();
        self.await_in_coordinators_logs("writes it anew", before);
    }

    /// `meanwhile` happens while the servers are down.
    fn restore_nats(&mut self, meanwhile: fn(&mut Self)) {
        self.assert_commands();
        self.servers.leader(LOG);
        let (copy, progress) = (self.servers.copy_stores(), self.progress());
        self.servers.restart_all();
        self.recover();
        self.assert_commands();

        self.servers.restore(&copy);
        meanwhile(self);
        let before = self.count_in_coordinators_logs("has gone back");
        self.servers.restart_all();
        self.await_in_coordinators_logs("has gone back", before);
        self.forget_since(progress);
    }

    fn fill_log(&mut self) {
        // The old segment must be large enough that dropping it makes room for what the next check sends.
        self.load_for(60);
        self.inject(Fault::StopActive);
        self.assert_commands();
        let full = self.servers.info(LOG)["state"].take();
        self.servers.configure_log(json!({ "max_bytes": full["bytes"] }));
        self.assert_commands();
        assert_ne!(self.servers.info(LOG)["state"]["first_seq"], full["first_seq"]);
        self.servers.configure_log(json!({ "max_bytes": -1 }));
    }

    fn damage_log(&mut self) {
        self.assert_commands();
        self.coordinators.clear();
        let damaged = self.servers.append_damaged_entry();
        self.coordinators = (0..2).map(|index| self.start_coordinator(index, &Release::current())).collect();
        self.await_in_coordinators_logs(&format!("takes over without message {damaged}"), 0);
        // The oracle cannot read past the damage.
        self.servers.ask("PURGE", LOG, json!({ "seq": damaged + 1 }));
    }
}

/// `PANTAGRUEL_FAULTS` asks for another number of faults, and `PANTAGRUEL_SEED` for another run.
fn run(network: Network, default_faults: usize) {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let mut campus = Campus::start_on(network, number("PANTAGRUEL_SEED", 1) as u64, &Release::current());
    campus.report_interval = Duration::from_millis(number("PANTAGRUEL_REPORT_INTERVAL_MS", 10) as u64);
    let mix = FAULTS.into_iter().chain(FAULTS.into_iter().filter(|fault| fault.is_quick()));
    let mut faults: Vec<Fault> = mix.cycle().take(number("PANTAGRUEL_FAULTS", default_faults)).collect();
    campus.rng.shuffle(&mut faults);
    for fault in &faults {
        let began = Instant::now();
        campus.inject(*fault);
        println!("{fault:?}: over after {:.1?}", began.elapsed());
    }
    campus.assert_commands();
    println!("passed: {} faults, {}", faults.len(), campus.totals());
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn through_every_fault_devices_get_what_the_reference_gives() {
    run(Network::loopback(), FAULTS.len());
}

#[test]
#[ignore = "needs mosquitto, nats-server, VDE and the right to make network namespaces; run tests/run"]
fn over_links_with_delay_and_loss_devices_get_what_the_reference_gives() {
    let Some(network) = Network::of_namespaces() else { return };
    run(network, 4);
}
