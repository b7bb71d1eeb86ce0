//! Reading a state folder, which a running site may be writing.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lang::Program;
use protocol::codec::{self, CodecError};
use protocol::stored::{self, SegmentHeader};
use serde::de::DeserializeOwned;

use super::archive::{ArchiveReader, Part};
use super::folder::{Paths, StateError};
use super::interface::JournalEntry;
use super::tail;
use crate::replayer::Replayer;

/// The journal of a state folder, as it was when this was opened.
pub struct History {
    paths: Paths,
    archive: Option<ArchiveReader>,
    tails: BTreeMap<u64, Vec<u8>>,
    /// Every segment of which anything is kept.
    segments: BTreeSet<u64>,
    /// The segments that begin with a snapshot.
    headers: BTreeMap<u64, SegmentHeader>,
}

impl History {
    /// Opens it without changing anything in the folder.
    pub fn open(folder: &Path) -> Result<Self, StateError> {
        let paths = Paths(folder.to_owned());
        paths.read_format()?;
        // The tails are read first, as one that vanishes meanwhile is then in the archive.
        let mut tails = BTreeMap::new();
        for segment in paths.tails()? {
            let (path, mut bytes) = (paths.tail(segment), Vec::new());
            match File::open(&path).and_then(|mut file| file.read_to_end(&mut bytes)) {
                Ok(_) => drop(tails.insert(segment, bytes)),
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(StateError::Io(path, error)),
            }
        }
        let archive = paths.archive().exists().then(|| ArchiveReader::open(&paths.archive())).transpose()?;
        let mut history = Self {
            segments: tails.keys().copied().collect(),
            headers: BTreeMap::new(),
            paths,
            archive,
            tails,
        };
        for segment in history.archive.as_ref().map(ArchiveReader::segments).transpose()?.unwrap_or_default()
        {
            history.segments.insert(segment);
            if let Some(bytes) = history.part(segment, Part::Header)? {
                history.headers.insert(segment, decode(history.paths.archive(), &bytes)?);
            }
        }
        if history.headers.is_empty() && !history.segments.is_empty() {
            return Err(StateError::Damaged(
                history.paths.archive(),
                "it is missing, or holds no snapshot".into(),
            ));
        }
        Ok(history)
    }

    /// Visits all that is kept from the last snapshot at or before `unix_ms`, or from the oldest if there is none so early.
    pub fn since<E: From<StateError>>(
        &self,
        unix_ms: i64,
        visit: impl FnMut(JournalEntry) -> Result<(), E>,
    ) -> Result<(), E> {
        // The search goes from the newest back, as the wall clock may have been wrong long ago.
        let early_enough = self.headers.iter().rev().find(|(_, header)| header.unix_ms <= unix_ms);
        match early_enough.or(self.headers.first_key_value()) {
            Some((first, _)) => self.visit_from(*first, visit),
            None => Ok(()),
        }
    }

    /// Gives the state at the last record, unless the site has never run. `fallback` is as for [`Replayer::restore`].
    pub fn latest(&self, fallback: &Arc<Program>) -> Result<Option<Replayer>, StateError> {
        let mut replayer: Option<Replayer> = None;
        self.since(i64::MAX, |entry| {
            match (entry, &mut replayer) {
                (JournalEntry::Snapshot(snapshot), _) => {
                    replayer = Some(Replayer::restore(*snapshot, fallback.clone()))
                }
                (JournalEntry::Record(record), Some(replayer)) => drop(replayer.apply(&record)),
                (JournalEntry::Record(_), None) => {}
            }
            Ok::<(), StateError>(())
        })?;
        Ok(replayer)
    }

    /// Gives the number for a new run's first segment. A last snapshot that nothing follows is replaced.
    pub(super) fn next_segment(&self) -> Result<u64, StateError> {
        let Some(last) = self.segments.last().copied() else { return Ok(1) };
        Ok(last + u64::from(self.tails.contains_key(&last) || self.part(last, Part::Tail)?.is_some()))
    }

    fn visit_from<E: From<StateError>>(
        &self,
        first: u64,
        mut visit: impl FnMut(JournalEntry) -> Result<(), E>,
    ) -> Result<(), E> {
        // This is the segment and length of the last tail, if all before it was read.
        let mut previous: Option<(u64, u64)> = None;
        for segment in self.segments.range(first..).copied() {
            let snapshot = self
                .part(segment, Part::Snapshot)?
                .map(|bytes| {
                    stored::Snapshot::decode(&bytes).map_err(|error| refusal(self.paths.archive(), error))
                })
                .transpose()?;
            let has_snapshot = snapshot.is_some();
            snapshot
                .map(|snapshot| JournalEntry::Snapshot(Box::new(snapshot.into())))
                .map_or(Ok(()), &mut visit)?;
            let archived = self.part(segment, Part::Tail)?;
            let path = if archived.is_some() { self.paths.archive() } else { self.paths.tail(segment) };
            let bytes = archived.as_ref().or(self.tails.get(&segment)).map_or(&[][..], Vec::as_slice);
            let frames = tail::frames(bytes).map_err(|offset| {
                StateError::Damaged(path.clone(), format!("the record at byte {offset} fails its check"))
            })?;
            let Some((head, bodies)) = frames.bodies.split_first() else { continue };
            let follows: Option<u64> = decode(path.clone(), head)?;
            if !has_snapshot && follows.is_none_or(|length| previous != Some((segment - 1, length))) {
                continue;
            }
            previous = Some((segment, frames.length as u64));
            for body in bodies {
                decode::<Vec<stored::Record>>(path.clone(), body)?
                    .into_iter()
                    .map(|record| JournalEntry::Record(record.into()))
                    .try_for_each(&mut visit)?;
            }
        }
        Ok(())
    }

    fn part(&self, segment: u64, part: Part) -> Result<Option<Vec<u8>>, StateError> {
        self.archive.as_ref().map_or(Ok(None), |archive| archive.part(segment, part))
    }
}

fn decode<T: DeserializeOwned>(path: PathBuf, bytes: &[u8]) -> Result<T, StateError> {
    codec::decode(stored::VERSION, bytes).map_err(|error| refusal(path, error))
}

fn refusal(path: PathBuf, error: CodecError) -> StateError {
    match error {
        CodecError::NewerFormat { found, .. } => StateError::Newer(path, found.into()),
        other => StateError::Damaged(path, other.to_string()),
    }
}
