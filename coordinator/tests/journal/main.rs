//! The journal on disk: what it gives back, and how large it grows.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod upgrades;

use std::fs;
use std::path::Path;

use coordinator::journal::{DiskJournal, History, Journal, JournalEntry, Retention, StateError, StateFolder};
use coordinator::{Record, Replayer, Snapshot};
use lang::Source;
use lang::random::Case;
use protocol::{Change, Input, Millis};
use transport::channel;

const AMPLE: Retention = Retention { age: Millis::MAX, bytes: 1 << 30, absent: 0 };

/// Drives a journal as a coordinator does, with no actors.
struct Writer {
    journal: DiskJournal,
    replayer: Replayer,
}

impl Writer {
    fn open(folder: &Path, retention: Retention, fresh: Replayer) -> Self {
        let (mut journal, replayer) = DiskJournal::open(
            StateFolder::lock(folder).unwrap(),
            retention,
            channel::pair().1.commands,
            fresh.world().program(),
        )
        .unwrap();
        let replayer = replayer.unwrap_or(fresh);
        journal.begin(replayer.snapshot());
        Self { journal, replayer }
    }

    fn round(&mut self, at: Millis, input: Option<Input>) {
        let round = |ticks| Record::Round { at, input: input.clone(), first_command: at * 1000, ticks };
        let ticks = self.replayer.apply(&round(None));
        self.journal.commit(vec![round(Some(ticks))], Vec::new());
    }

    fn close(mut self) {
        self.journal.close(self.replayer.snapshot());
    }
}

fn in_order(mut snapshot: Snapshot) -> Snapshot {
    snapshot.world.entities.sort_by(|a, b| a.name.cmp(&b.name));
    snapshot
}

fn latest(folder: &Path) -> Snapshot {
    in_order(History::open(folder).unwrap().latest(display().world().program()).unwrap().unwrap().snapshot())
}

fn rounds(folder: &Path) -> Vec<Millis> {
    let mut rounds = Vec::new();
    let visit = |entry| {
        if let JournalEntry::Record(Record::Round { at, .. }) = entry {
            rounds.push(at);
        }
        Ok::<_, StateError>(())
    };
    History::open(folder).unwrap().since(i64::MIN, visit).unwrap();
    rounds
}

#[test]
fn a_reader_finds_the_writers_state_while_segments_turn_and_runs_end() {
    for seed in 0..6 {
        let (case, folder, mut rng) =
            (Case::new(seed), tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(seed));
        let open = || Writer::open(folder.path(), AMPLE, Replayer::new(case.program.clone()));
        let mut writer = open();
        for (at, input) in &case.trace {
            writer.round(*at, input.clone());
            let expected = in_order(writer.replayer.snapshot());
            match rng.u8(..12) {
                0 | 1 => writer.journal.snapshot(expected.clone()),
                2 => {
                    writer.close();
                    writer = open();
                }
                _ => {}
            }
            assert_eq!(latest(folder.path()), expected, "seed {seed}");
        }
        assert_eq!(rounds(folder.path()), case.trace.iter().map(|(at, _)| *at).collect::<Vec<_>>());
        writer.close();
    }
}

fn display() -> Replayer {
    Replayer::new(
        lang::compile(&[Source::new("test.pg", "interface I { event text : String } it : I {}")]).unwrap(),
    )
}

fn show(text: String) -> Option<Input> {
    Some(Input::Set(vec![Change {
        entity: "it".into(),
        member: "text".into(),
        value: Some(text.as_str().into()),
    }]))
}

#[test]
fn the_folder_stays_within_its_size() {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let retention = Retention { bytes: 4 << 20, ..AMPLE };
    let mut writer = Writer::open(folder.path(), retention, display());
    for at in 0..3_000 {
        writer.round(at, show((0..4_000).map(|_| rng.alphanumeric()).collect()));
        // In real time a segment takes far longer to fill than to store.
        if at % 30 == 29 {
            writer.journal.snapshot(writer.replayer.snapshot());
        }
        let size: u64 = fs::read_dir(&folder)
            .unwrap()
            .flatten()
            .filter_map(|file| Some(file.metadata().ok()?.len()))
            .sum();
        assert!(size <= retention.bytes, "{size} bytes after {at} rounds");
    }
    writer.close();
    let kept = rounds(folder.path());
    assert!(kept.len() > 150 && kept.iter().copied().eq(kept[0]..3_000), "{} rounds kept", kept.len());
}

#[test]
fn history_older_than_the_setting_is_dropped_by_whole_segments() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::open(folder.path(), Retention { age: 25, ..AMPLE }, display());
    for at in (10..=100).step_by(10) {
        writer.round(at, show(at.to_string()));
        writer.journal.snapshot(writer.replayer.snapshot());
    }
    writer.close();
    assert_eq!(rounds(folder.path()), [80, 90, 100]);
}

#[test]
fn a_power_cut_that_tears_the_tail_costs_only_its_end() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::open(folder.path(), AMPLE, display());
    (1..=5).for_each(|at| writer.round(at, show(at.to_string())));
    drop(writer);
    let tail = folder.path().join("journal-1.log");
    let bytes = fs::read(&tail).unwrap();
    fs::write(&tail, [&bytes[..bytes.len() - 3], &[0; 500]].concat()).unwrap();
    let mut writer = Writer::open(folder.path(), AMPLE, display());
    assert_eq!(writer.replayer.world().value("it", "text"), Some(&"4".into()));
    writer.round(6, None);
    assert_eq!(rounds(folder.path()), [1, 2, 3, 4, 6]);
}

#[test]
fn damage_to_any_one_file_costs_no_state_and_the_file_is_kept() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut noticed = 0;
    for _ in 0..100 {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = Writer::open(folder.path(), AMPLE, display());
        (1..=20).for_each(|at| writer.round(at, show(at.to_string())));
        writer.close();
        let name =
            ["format", "journal-1.snapshot", "journal-1.records", "journal-2.snapshot"][rng.usize(..4)];
        let (path, expected) = (folder.path().join(name), latest(folder.path()));
        let mut bytes = fs::read(&path).unwrap();
        // The number at the end of `format` could become that of a newer one.
        let place = rng.usize(..bytes.len() - 2);
        if rng.u8(..5) == 0 {
            bytes.truncate(place)
        } else {
            bytes[place] ^= rng.u8(1..)
        }
        fs::write(&path, &bytes).unwrap();

        let (lock, fallback) =
            (StateFolder::lock(folder.path()).unwrap(), display().world().program().clone());
        let (_, replayer) = DiskJournal::open(lock, AMPLE, channel::pair().1.commands, &fallback).unwrap();
        assert_eq!(in_order(replayer.unwrap().snapshot()), expected, "{name}, byte {place}");
        let set_aside = path.with_added_extension("1.damaged");
        noticed += usize::from(set_aside.exists());
        assert!(fs::read(set_aside).or_else(|_| fs::read(path)).unwrap() == bytes, "{name} was changed");
    }
    assert!(noticed > 40, "only {noticed} were noticed");
}

#[test]
fn damage_within_the_open_tail_costs_only_that_record() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::open(folder.path(), AMPLE, display());
    (1..=5).for_each(|at| writer.round(at, show(at.to_string())));
    drop(writer);
    let tail = folder.path().join("journal-1.log");
    let mut bytes = fs::read(&tail).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(&tail, &bytes).unwrap();
    let writer = Writer::open(folder.path(), AMPLE, display());
    assert_eq!(writer.replayer.world().value("it", "text"), Some(&"5".into()));
    assert_eq!(fs::read(folder.path().join("journal-1.log.1.damaged")).unwrap(), bytes);
    assert_eq!(rounds(folder.path()).len(), 4);
}

#[test]
fn damage_anywhere_in_an_archive_of_format_1_is_noticed_or_harmless_and_never_a_panic() {
    let (fixture, folder) = (Path::new("../tests/fixtures/state-1/state"), tempfile::tempdir().unwrap());
    let whole = fs::read(fixture.join("journal.redb")).unwrap();
    fs::copy(fixture.join("journal-3.log"), folder.path().join("journal-3.log")).unwrap();
    let used: Vec<usize> = (0..whole.len()).filter(|place| whole[*place] != 0).collect();
    let (mut rng, mut noticed, expected) = (fastrand::Rng::with_seed(2), 0, rounds(fixture));
    for _ in 0..300 {
        let (mut bytes, place) = (whole.clone(), used[rng.usize(..used.len())]);
        if rng.u8(..5) == 0 {
            bytes.truncate(place)
        } else {
            bytes[place] ^= rng.u8(1..)
        }
        fs::write(folder.path().join("journal.redb"), &bytes).unwrap();
        if History::open(folder.path()).unwrap().damage().is_empty() {
            assert_eq!(rounds(folder.path()), expected, "byte {place}");
        } else {
            noticed += 1;
        }
    }
    assert!(noticed > 50, "only {noticed} were noticed");
}

#[test]
fn an_archive_of_format_1_that_a_crash_left_open_is_read_without_being_changed() {
    let (fixture, folder) = (Path::new("../tests/fixtures/state-1/state"), tempfile::tempdir().unwrap());
    let [open, left] = ["open.redb", "journal.redb"].map(|name| folder.path().join(name));
    fs::copy(fixture.join("journal.redb"), &open).unwrap();
    fs::copy(fixture.join("journal-3.log"), folder.path().join("journal-3.log")).unwrap();
    let mut builder = redb::Builder::new();
    builder.set_concurrency_mode(redb::ConcurrencyMode::SingleWriter);
    let database = builder.open(&open).unwrap();
    database.begin_write().unwrap().commit().unwrap();
    fs::copy(&open, &left).unwrap();
    assert!(matches!(builder.open_read_only(&left), Err(redb::DatabaseError::RepairAborted)));

    let bytes = fs::read(&left).unwrap();
    assert_eq!(rounds(folder.path()), rounds(fixture));
    assert!(fs::read(&left).unwrap() == bytes);
}
