//! Faults under load, held against the reference evaluator.

use std::time::Instant;

use rustix::process::Signal;

use super::campus::{Campus, NodeOutage};
use crate::support::{Release, eventually};

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillActive,
    StopActive,
    FreezeActive,
    CutActive,
    CutStandby,
    KillNode,
    CutNode,
    KillCutNode,
    KillStreamLeader,
    FreezeStreamLeader,
}

const FAULTS: [Fault; 10] = {
    use Fault::*;
    [
        KillActive,
        StopActive,
        FreezeActive,
        CutActive,
        CutStandby,
        KillNode,
        CutNode,
        KillCutNode,
        KillStreamLeader,
        FreezeStreamLeader,
    ]
};

impl Campus {
    fn inject(&mut self, fault: Fault) {
        let (epochs, floor) = (self.epochs(), self.rng.usize(..2));
        let active = usize::from(epochs[1] > epochs[0]);
        let has_taken_over = |campus: &Self| campus.epochs()[1 - active] > epochs[active];
        match fault {
            Fault::KillActive | Fault::StopActive => {
                self.coordinators[active].signal(if matches!(fault, Fault::KillActive) {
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
            Fault::CutStandby => self.cut(1 - active, |campus| campus.load_for(100)),
            Fault::CutNode => {
                let silences = |campus: &Self| {
                    campus
                        .coordinators
                        .iter()
                        .map(|one| one.log().matches(&format!("floor{floor} is silent")).count())
                        .sum::<usize>()
                };
                let before = silences(self);
                self.cut(2 + floor, |campus| campus.load_until(|campus| silences(campus) > before));
            }
            Fault::KillNode => self.kill_node(floor, |_| {}),
            Fault::KillCutNode => self.kill_node(floor, |campus| {
                campus.proxies[2 + floor].set_cut(true);
                campus.load_for(20);
            }),
            Fault::KillStreamLeader | Fault::FreezeStreamLeader => {
                let leader = eventually(|| "a whole stream".into(), || self.servers.stream_leader());
                let server = self.servers.processes[leader].take().unwrap();
                server.signal(if matches!(fault, Fault::KillStreamLeader) {
                    Signal::KILL
                } else {
                    Signal::STOP
                });
                self.recover();
                if matches!(fault, Fault::KillStreamLeader) {
                    drop(server);
                    self.servers.restart(leader);
                } else {
                    server.signal(Signal::CONT);
                    self.servers.processes[leader] = Some(server);
                }
            }
        }
        self.recover();
    }

    fn cut(&mut self, proxy: usize, meanwhile: impl FnOnce(&mut Self)) {
        self.proxies[proxy].set_cut(true);
        meanwhile(self);
        self.proxies[proxy].set_cut(false);
    }

    fn kill_node(&mut self, floor: usize, first: impl FnOnce(&mut Self)) {
        let (reports, commands) = (self.sent.len(), self.received.len());
        self.recover();
        first(self);
        self.nodes[floor].signal(Signal::KILL);
        self.load_for(10);
        self.proxies[2 + floor].set_cut(false);
        self.nodes[floor] = self.start_node(floor, &Release::current());
        self.outages.push(NodeOutage {
            floor,
            may_be_lost: reports..self.sent.len(),
            may_be_repeated: commands..self.received.len(),
        });
    }
}

/// `PANTAGRUEL_FAULTS` asks for a longer run, and `PANTAGRUEL_SEED` for another.
#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn through_every_fault_devices_get_what_the_reference_gives() {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let mut campus = Campus::start(number("PANTAGRUEL_SEED", 1) as u64, &Release::current());
    let mut faults: Vec<Fault> =
        FAULTS.into_iter().cycle().take(number("PANTAGRUEL_FAULTS", FAULTS.len())).collect();
    campus.rng.shuffle(&mut faults);
    for fault in faults {
        let began = Instant::now();
        campus.inject(fault);
        println!("{fault:?}: over after {:.1?}", began.elapsed());
    }
    campus.assert_commands();
}
