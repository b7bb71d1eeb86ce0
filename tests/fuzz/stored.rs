//! The journal: its records behind their checksums, and its open segment as a file.

use std::fs;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use coordinator::Replayer;
use coordinator::journal::{History, JournalEntry, StateError};
use lang::{Program, Source};
use protocol::codec;
use protocol::stored::{self, Record, Snapshot};

use crate::FOLDER;

const FIXTURES: [&str; 2] = ["../fixtures/state-1/state", "../fixtures/state-2/state"];
const TAIL: &str = "journal-3.log";

static FALLBACK: LazyLock<Arc<Program>> = LazyLock::new(|| {
    lang::compile(&[Source::new("building.pg", include_str!("../fixtures/state-1/building.pg"))]).unwrap()
});

type Segment = (Snapshot, Vec<Record>);

pub(crate) fn record_seeds() -> Vec<Vec<u8>> {
    let mut segments: Vec<Segment> = Vec::new();
    let mut gather = |entry| {
        match entry {
            JournalEntry::Snapshot(snapshot) => segments.push(((*snapshot).into(), Vec::new())),
            JournalEntry::Record(record) => segments.last_mut().unwrap().1.push(record.into()),
        }
        Ok::<(), StateError>(())
    };
    for fixture in FIXTURES {
        History::open(Path::new(fixture)).unwrap().since(0, &mut gather).unwrap();
    }
    let encoded = |segment| {
        let mut bytes = Vec::new();
        codec::encode(stored::VERSION, segment, &mut bytes).unwrap();
        bytes
    };
    segments.iter().map(encoded).collect()
}

pub(crate) fn records(input: &[u8]) {
    let Ok((snapshot, records)) = codec::decode::<Segment>(stored::VERSION, input) else { return };
    let mut replayer = Replayer::restore(snapshot.into(), FALLBACK.clone());
    for record in records {
        replayer.apply(&record.into());
    }
    replayer.snapshot().unix_ms();
}

pub(crate) fn tail_seeds() -> Vec<Vec<u8>> {
    let fixture = Path::new(FIXTURES[0]);
    for name in ["format", "journal.redb"] {
        fs::copy(fixture.join(name), FOLDER.join(name)).unwrap();
    }
    vec![fs::read(fixture.join(TAIL)).unwrap()]
}

pub(crate) fn tail(input: &[u8]) {
    fs::write(FOLDER.join(TAIL), input).unwrap();
    drop(History::open(&FOLDER).and_then(|history| history.latest(&FALLBACK)));
}
