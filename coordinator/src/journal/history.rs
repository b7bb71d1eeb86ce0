//! Reading a state folder, which a running site may be writing.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use protocol::codec::{self, CodecError};
use serde::de::DeserializeOwned;

use super::archive::{Heading, Part, Reader};
use super::folder::Paths;
use super::{StateError, tail};
use crate::{Record, Replayer, Snapshot};

pub enum JournalEntry {
    /// The state at this point. The first entry is one.
    Snapshot(Snapshot),
    Record(Record),
}

pub struct History {
    paths: Paths,
    archive: Option<Reader>,
    tails: BTreeMap<u64, Vec<u8>>,
    /// Every chapter of which anything is kept.
    chapters: BTreeSet<u64>,
    /// Those that begin with a snapshot.
    headings: BTreeMap<u64, Heading>,
}

impl History {
    /// Changes nothing in the folder.
    pub fn open(folder: &Path) -> Result<Self, StateError> {
        let paths = Paths(folder.to_owned());
        paths.check_format()?;
        // Tails first: one that vanishes meanwhile is then in the archive.
        let mut tails = BTreeMap::new();
        for chapter in paths.tails()? {
            let (path, mut bytes) = (paths.tail(chapter), Vec::new());
            match File::open(&path).and_then(|mut file| file.read_to_end(&mut bytes)) {
                Ok(_) => drop(tails.insert(chapter, bytes)),
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(StateError::Io(path, error)),
            }
        }
        let archive = paths.archive().exists().then(|| Reader::open(&paths.archive())).transpose()?;
        let mut history = Self {
            chapters: tails.keys().copied().collect(),
            headings: BTreeMap::new(),
            paths,
            archive,
            tails,
        };
        for chapter in history.archive.as_ref().map(Reader::chapters).transpose()?.unwrap_or_default() {
            history.chapters.insert(chapter);
            if let Some(bytes) = history.part(chapter, Part::Heading)? {
                history.headings.insert(chapter, decode(history.paths.archive(), &bytes)?);
            }
        }
        if history.headings.is_empty() && !history.chapters.is_empty() {
            return Err(StateError::Damaged(
                history.paths.archive(),
                "it is missing, or holds no snapshot".into(),
            ));
        }
        Ok(history)
    }

    /// Visits all that is kept from the last snapshot at or before `wall` (Unix
    /// milliseconds), or from the oldest if there is none so early.
    pub fn since<E: From<StateError>>(
        &self,
        wall: i64,
        visit: impl FnMut(JournalEntry) -> Result<(), E>,
    ) -> Result<(), E> {
        // From the newest back, as the wall clock may have been wrong long ago.
        let early_enough = self.headings.iter().rev().find(|(_, heading)| heading.wall <= wall);
        match early_enough.or(self.headings.first_key_value()) {
            Some((first, _)) => self.from(*first, visit),
            None => Ok(()),
        }
    }

    /// Where the site stood at its last record, unless it has never run.
    pub fn latest(&self) -> Result<Option<Replayer>, StateError> {
        let damaged =
            |error: crate::ReplayError| StateError::Damaged(self.paths.0.clone(), error.to_string());
        let mut past: Option<Replayer> = None;
        self.since(i64::MAX, |entry| {
            match (entry, &mut past) {
                (JournalEntry::Snapshot(snapshot), _) => {
                    past = Some(Replayer::restore(snapshot).map_err(damaged)?)
                }
                (JournalEntry::Record(record), Some(past)) => drop(past.apply(&record).map_err(damaged)?),
                (JournalEntry::Record(_), None) => {}
            }
            Ok::<(), StateError>(())
        })?;
        Ok(past)
    }

    /// The number for a new run's first chapter. A last snapshot that nothing follows is replaced.
    pub(super) fn next_chapter(&self) -> Result<u64, StateError> {
        let Some(last) = self.chapters.last().copied() else { return Ok(1) };
        Ok(last + u64::from(self.tails.contains_key(&last) || self.part(last, Part::Tail)?.is_some()))
    }

    fn from<E: From<StateError>>(
        &self,
        first: u64,
        mut visit: impl FnMut(JournalEntry) -> Result<(), E>,
    ) -> Result<(), E> {
        // The chapter and length of the last tail, if all before it was read.
        let mut previous: Option<(u64, u64)> = None;
        for chapter in self.chapters.range(first..).copied() {
            let snapshot = self
                .part(chapter, Part::Snapshot)?
                .map(|bytes| decode(self.paths.archive(), &bytes))
                .transpose()?;
            let has_snapshot = snapshot.is_some();
            snapshot.map(JournalEntry::Snapshot).map_or(Ok(()), &mut visit)?;
            let archived = self.part(chapter, Part::Tail)?;
            let path = if archived.is_some() { self.paths.archive() } else { self.paths.tail(chapter) };
            let bytes = archived.as_ref().or(self.tails.get(&chapter)).map_or(&[][..], Vec::as_slice);
            let frames = tail::frames(bytes).map_err(|offset| {
                StateError::Damaged(path.clone(), format!("the record at byte {offset} fails its check"))
            })?;
            let Some((head, bodies)) = frames.bodies.split_first() else { continue };
            let follows: Option<u64> = decode(path.clone(), head)?;
            if !has_snapshot && follows.is_none_or(|length| previous != Some((chapter - 1, length))) {
                continue;
            }
            previous = Some((chapter, frames.length as u64));
            for body in bodies {
                decode::<Vec<Record>>(path.clone(), body)?
                    .into_iter()
                    .map(JournalEntry::Record)
                    .try_for_each(&mut visit)?;
            }
        }
        Ok(())
    }

    fn part(&self, chapter: u64, part: Part) -> Result<Option<Vec<u8>>, StateError> {
        self.archive.as_ref().map_or(Ok(None), |archive| archive.part(chapter, part))
    }
}

fn decode<T: DeserializeOwned>(path: PathBuf, bytes: &[u8]) -> Result<T, StateError> {
    codec::decode(bytes).map_err(|error| match error {
        CodecError::Version(format) if format > codec::VERSION => StateError::Newer(path, format.into()),
        other => StateError::Damaged(path, other.to_string()),
    })
}
