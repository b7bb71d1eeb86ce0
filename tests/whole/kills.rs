//! `kill -9` under load, again and again, held against the reference evaluator.

use std::time::Duration;

use coordinator::journal::{History, StateError};

use crate::support::oracle::{self, Oracle};
use crate::support::{Bridge, Folder, Mosquitto, eventually};

const KILLS: usize = 200;

fn replay_into_oracle(folder: &Folder) -> Oracle {
    let mut oracle = Oracle::new();
    let visit = |entry| {
        oracle.take(entry);
        Ok::<_, StateError>(())
    };
    History::open(&folder.path("state")).unwrap().since(i64::MIN, visit).unwrap();
    oracle
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn two_hundred_kills_lose_no_command_and_repeat_only_those_in_flight() {
    let (broker, mut rng) = (Mosquitto::open(), fastrand::Rng::with_seed(9));
    let folder =
        Folder::site(&broker, oracle::PROGRAM, &format!("command_expiry = \"1h\"\n{}", oracle::BINDINGS));
    let bridge = Bridge::online(&broker, &[oracle::room(1), oracle::room(2)].concat());
    let (mut received, mut serial) = (Vec::new(), 0);
    for _ in 0..KILLS {
        // One in five dies at some point of its start, the others amid reports and commands.
        let is_early = rng.u8(..5) == 0;
        let process = if is_early { folder.start() } else { folder.run() };
        for _ in 0..rng.usize(1..25) {
            serial += 1;
            let room = rng.u32(1..=2);
            let (topic, payload) = oracle::report(&mut rng, room, serial);
            bridge.report(&topic, payload);
        }
        let patience = Duration::from_micros(rng.u64(..if is_early { 60_000 } else { 5_000 }));
        received.extend(std::iter::from_fn(|| bridge.command_within(patience)).take(rng.usize(..40)));
        drop(process);
    }
    let process = folder.run();
    let is_waiting = || folder.latest_state().world().next_deadline().is_some();
    let oracle = eventually(
        || process.log(),
        || (!is_waiting()).then(|| replay_into_oracle(&folder)).filter(Oracle::is_at_rest),
    );
    // The broker has every command, and passes on this after them.
    bridge.report("last/set", serde_json::json!({}));
    received.extend(std::iter::repeat_with(|| bridge.command()).take_while(|(device, _)| device != "last"));

    let repeats = oracle.assert_commands(&received);
    for (command, count) in &repeats {
        assert!(
            *count <= oracle.interruptions(command),
            "{command:?} was repeated though it had its receipt"
        );
    }
    assert!(oracle.taken.values().all(|serials| serials.is_sorted_by(|a, b| a < b)));
    assert!(oracle.commands() > 500, "only {} commands", oracle.commands());
    println!("{} commands, {} repeated", oracle.commands(), repeats.len());
}
