//! A cluster moves from the release e40040b to this version, one process at a time. `tests/run upgrade` runs these.

use rustix::process::Signal;

use super::campus::{Campus, NodeOutage};
use super::servers::LEASE;
use super::variables::VariableSite;
use crate::support::Release;
use crate::support::variables::{press, shown};

const RELEASE: &str = "e40040b";

#[derive(Clone, Copy, Debug)]
enum Step {
    Standby,
    Active,
    Node(usize),
}

impl Campus {
    /// Stops one process as a service manager does, and starts this version in its place. The load goes on meanwhile.
    fn upgrade(&mut self, step: Step) {
        let epochs = self.epochs();
        let active = usize::from(epochs[1] > epochs[0]);
        match step {
            Step::Standby | Step::Active => {
                let index = if matches!(step, Step::Active) { active } else { 1 - active };
                self.coordinators[index].signal(Signal::TERM);
                self.load_until(|campus| campus.coordinators[index].log().contains("INFO stopped"));
                if index == active {
                    self.load_until(|campus| campus.epochs()[1 - active] > epochs[active]);
                    self.recover();
                }
                self.coordinators[index] = self.start_coordinator(index, &Release::current());
                self.load_until(|campus| campus.coordinators[index].log().contains("standing by"));
            }
            Step::Node(floor) => {
                // What a floor's devices report while it has no node is not seen. No command may be repeated, though.
                let first_report = self.sent.len();
                self.recover();
                self.nodes[floor].signal(Signal::TERM);
                self.load_until(|campus| campus.nodes[floor].log().contains("INFO stopped"));
                self.load_for(10);
                self.nodes[floor].wait_for_exit();
                self.nodes[floor] = self.start_node(floor, &Release::current());
                self.outages.push(NodeOutage {
                    floor,
                    may_be_lost: first_report..self.sent.len(),
                    may_be_repeated: 0..0,
                });
            }
        }
        self.recover();
        self.load_for(50);
        assert_eq!(
            self.count_in_coordinators_logs("no longer active"),
            0,
            "two coordinators have led at once"
        );
    }
}

fn upgrade_under_load(steps: [Step; 4]) {
    let Some(old) = Release::built_from(RELEASE) else { return };
    let mut campus = Campus::start(3, &old);
    campus.load_for(50);
    steps.into_iter().for_each(|step| campus.upgrade(step));
    campus.assert_commands();
    assert_eq!(campus.servers.info(LEASE)["config"]["storage"], "file");
}

#[test]
#[ignore = "needs mosquitto, nats-server and an earlier release; run tests/run upgrade"]
fn in_the_order_of_the_manual_no_command_is_lost_or_doubled() {
    upgrade_under_load([Step::Standby, Step::Active, Step::Node(0), Step::Node(1)]);
}

#[test]
#[ignore = "needs mosquitto, nats-server and an earlier release; run tests/run upgrade"]
fn in_the_opposite_order_no_command_is_lost_or_doubled() {
    // The second `Active` is the old standby, which the first has made take over.
    upgrade_under_load([Step::Node(1), Step::Node(0), Step::Active, Step::Active]);
}

#[test]
#[ignore = "needs mosquitto, nats-server and an earlier release; run tests/run upgrade"]
fn a_variable_keeps_count_whichever_processes_are_new_and_is_atomic_once_all_are() {
    let Some(old) = Release::built_from(RELEASE) else { return };
    for order in [["coordinator", "cellar", "floor"], ["cellar", "floor", "coordinator"]] {
        let site = VariableSite::new();
        let start = |name, release| match name {
            "coordinator" => (name, site.start_coordinator(release)),
            _ => (name, site.start_node(name, release)),
        };
        let new = Release::current();
        let mut processes = Vec::from(["coordinator", "cellar", "floor"].map(|name| start(name, &old)));
        site.wait_for_count(0);
        for (count, name) in (1..).zip(order) {
            press(&site.bridge, "count");
            site.wait_for_count(count);
            let position = processes.iter().position(|(running, _)| *running == name).unwrap();
            processes.remove(position).1.stop();
            processes.push(start(name, &new));
            site.wait_for_count(count);
        }
        (0..20).for_each(|_| press(&site.bridge, "count"));
        press(&site.bridge, "tell");
        assert_eq!(shown(&site.bridge), "23 46 off", "{order:?}");
    }
}
