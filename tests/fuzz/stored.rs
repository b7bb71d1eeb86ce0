//! The journal: its records behind their checksums, and its open chapter as a file.

use std::fs;
use std::path::Path;

use coordinator::journal::{JournalEntry, History, StateError};
use coordinator::{Replayer, Record, Snapshot};
use protocol::codec;

use crate::FOLDER;

const FIXTURE: &str = "../fixtures/state-1/state";
const TAIL: &str = "journal-3.log";

pub(crate) fn record_seeds() -> Vec<Vec<u8>> {
    let mut chapters: Vec<(Snapshot, Vec<Record>)> = Vec::new();
    let gather = |entry| {
        match entry {
            JournalEntry::Snapshot(snapshot) => chapters.push((snapshot, Vec::new())),
            JournalEntry::Record(record) => chapters.last_mut().unwrap().1.push(record),
        }
        Ok::<(), StateError>(())
    };
    History::open(Path::new(FIXTURE)).unwrap().since(0, gather).unwrap();
    let encoded = |chapter| {
        let mut bytes = Vec::new();
        codec::encode(chapter, &mut bytes).unwrap();
        bytes
    };
    chapters.iter().map(encoded).collect()
}

pub(crate) fn records(input: &[u8]) {
    let Ok((snapshot, records)) = codec::decode::<(Snapshot, Vec<Record>)>(input) else { return };
    let Ok(mut past) = Replayer::restore(snapshot) else { return };
    if records.iter().all(|record| past.apply(record).is_ok()) {
        past.snapshot().wall_time();
    }
}

pub(crate) fn tail_seeds() -> Vec<Vec<u8>> {
    for name in ["format", "journal.redb"] {
        fs::copy(Path::new(FIXTURE).join(name), FOLDER.join(name)).unwrap();
    }
    vec![fs::read(Path::new(FIXTURE).join(TAIL)).unwrap()]
}

pub(crate) fn tail(input: &[u8]) {
    fs::write(FOLDER.join(TAIL), input).unwrap();
    drop(History::open(&FOLDER).and_then(|history| history.latest()));
}
