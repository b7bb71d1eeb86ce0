//! Faults of one machine in a seeded order. The truth is what the sensors sent. `kills` has those under load.

use std::fs;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, Signal, prlimit};

use crate::support::office::{Office, devices, flip_a_bit};
use crate::support::{Bridge, Process, eventually};

#[derive(Clone, Copy, Debug)]
enum Fault {
    Stop,
    Kill,
    PowerCut,
    Freeze,
    BlankList,
    DiscoveryTypo,
    HalfWrittenSiteFile,
    OtherType,
    FullDisk,
    DamagedHistory,
    DeadDisk,
}

const FAULTS: [Fault; 11] = {
    use Fault::*;
    [
        Stop,
        Kill,
        PowerCut,
        Freeze,
        BlankList,
        DiscoveryTypo,
        HalfWrittenSiteFile,
        OtherType,
        FullDisk,
        DamagedHistory,
        DeadDisk,
    ]
};

/// Gives the process that runs the site afterwards.
fn inject(fault: Fault, office: &mut Office, process: Process) -> Process {
    match fault {
        Fault::Stop => drop(process.stop()),
        Fault::Kill => drop(process),
        Fault::PowerCut => {
            drop(process);
            office.broker.stop();
            let process = office.folder.start();
            process.wait_for("waiting for it");
            office.broker.start("allow_anonymous true");
            office.bridge = Bridge::online(&office.broker, &devices());
            process.wait_for("connected again");
            return process;
        }
        Fault::DamagedHistory => {
            process.stop();
            flip_a_bit(office.state_files(".records").last().unwrap());
        }
        Fault::DeadDisk => {
            office.folder.pantagruel(&["backup", "site.toml", "site.backup"]).succeeded();
            drop(process);
            fs::remove_dir_all(office.folder.path("state")).unwrap();
            office.folder.pantagruel(&["restore", "site.toml", "site.backup"]).succeeded();
        }
        _ => {
            inject_while_running(fault, office, &process);
            return process;
        }
    }
    office.folder.run()
}

fn inject_while_running(fault: Fault, office: &mut Office, process: &Process) {
    match fault {
        Fault::Freeze => {
            process.signal(Signal::STOP);
            std::thread::sleep(Duration::from_millis(700));
            process.signal(Signal::CONT);
        }
        Fault::BlankList => office.blank_the_device_list(process),
        Fault::DiscoveryTypo => {
            office.edit_and_undo(process, "site.toml", |text| text.replace("_{room}", "-{room}"))
        }
        Fault::HalfWrittenSiteFile => {
            office.edit_and_undo(process, "site.toml", |text| text[..text.find("[bind").unwrap()].into())
        }
        Fault::OtherType => office.edit_and_undo(process, "building.pg", |text| {
            text.replace("visits : Integer", "visits : Float").replace("(Integer)", "(Float)")
        }),
        _ => {
            let limit = |current| {
                prlimit(Some(process.pid()), Resource::Fsize, Rlimit { current, maximum: None }).unwrap()
            };
            let recoveries = || process.log().matches("journal is being written again").count();
            let before = recoveries();
            limit(Some(0));
            assert_eq!(office.commands_so_far(), []);
            limit(None);
            eventually(
                || process.log(),
                || (office.commands_so_far().is_empty() && recoveries() > before).then_some(()),
            );
        }
    }
}

/// `PANTAGRUEL_FAULTS` asks for a longer run, and `PANTAGRUEL_SEED` for another.
#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn no_fault_of_one_machine_costs_a_value_or_a_wait_or_fires_a_rule() {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(number("PANTAGRUEL_SEED", 1) as u64);
    let mut faults: Vec<Fault> =
        FAULTS.into_iter().cycle().take(number("PANTAGRUEL_FAULTS", 2 * FAULTS.len())).collect();
    rng.shuffle(&mut faults);
    let (mut office, mut visits) = (Office::new(), [1, 1]);
    let mut process = office.run_with_visits();
    for fault in faults {
        let room = rng.usize(..2);
        office.visit(room as u32 + 1);
        visits[room] += 1;
        let before = office.state();
        assert!(before.visits == visits.map(|count: i64| Some(count.into())) && before.deadline.is_some());
        process = inject(fault, &mut office, process);
        let mut commands = office.commands_so_far();
        // A sensor behind a broker that is down really is unavailable meanwhile.
        commands.retain(|(device, _)| !matches!(fault, Fault::PowerCut) || device != "display");
        assert_eq!((commands, office.state()), (vec![], before), "{fault:?}");
    }
}
