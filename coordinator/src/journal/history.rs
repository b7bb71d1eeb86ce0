//! Reads a state folder, which a running site may be writing. It changes nothing, and reads on past damage.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lang::Program;
use memchr::memmem::Finder;
use protocol::codec::{self, CodecError};
use protocol::stored::{self, SegmentHeader};

use super::folder::{Damage, FormatFile, Part, Paths, StateError};
use super::interface::JournalEntry;
use super::{archive, format_1, frames};
use crate::replayer::Replayer;

/// The journal of a state folder, as it was when this was opened. Segments that are trimmed meanwhile are left out.
pub struct History {
    paths: Paths,
    /// The files that are read at once: tails, which change, and those of an archive of format 1.
    loaded: BTreeMap<(u64, Part), Vec<u8>>,
    parts: BTreeSet<(u64, Part)>,
    /// The segments that begin with a snapshot.
    headers: BTreeMap<u64, SegmentHeader>,
    damage: RefCell<Vec<Damage>>,
    /// It finds the name that a commit must hold to be worth decoding.
    wanted_name: Option<Finder<'static>>,
}

impl History {
    /// Fails only if the folder is of a newer format, or may not be read.
    pub fn open(folder: &Path) -> Result<Self, StateError> {
        let paths = Paths(folder.to_owned());
        let mut history = Self {
            paths,
            loaded: BTreeMap::new(),
            parts: BTreeSet::new(),
            headers: BTreeMap::new(),
            damage: RefCell::default(),
            wanted_name: None,
        };
        if let FormatFile::Damaged(damage) = history.paths.read_format()? {
            history.note(damage);
        }
        history.load_format_1_archive()?;
        history.parts = history.paths.parts()?.into_iter().chain(history.loaded.keys().copied()).collect();
        for (segment, part) in history.parts.clone() {
            match part {
                Part::Tail => {
                    let tail = history.read(segment, part, |path| fs::read(path))?;
                    history.loaded.extend(tail.map(|bytes| ((segment, part), bytes)));
                }
                Part::Snapshot => {
                    let Some(start) = history.read(segment, part, archive::read_start)? else { continue };
                    let header = history.accept(segment, part, archive::header(&start))?;
                    history.headers.extend(header.map(|header| (segment, header)));
                }
                Part::Records => {}
            }
        }
        Ok(history)
    }

    /// Lets it pass over the records that do not hold `name`, which is many times faster. No clock anchor is lost.
    pub fn narrow_to(&mut self, name: &str) {
        self.wanted_name = Some(Finder::new(name).into_owned());
    }

    /// Says whether the wall clock is known not to have jumped during a segment.
    fn has_steady_clock(&self, segment: u64) -> bool {
        let offset =
            |segment| self.headers.get(&segment).map(|header| header.unix_ms.wrapping_sub(header.at as i64));
        offset(segment).is_some_and(|before| Some(before) == offset(segment + 1))
    }

    fn load_format_1_archive(&mut self) -> Result<(), StateError> {
        let path = self.paths.format_1_archive();
        match format_1::read(&path) {
            Ok(files) => self.loaded = files,
            Err(redb::Error::Io(error)) => drop(self.check_io::<()>(path, Err(error))?),
            Err(error) => self.note(Damage::new(&path, error)),
        }
        Ok(())
    }

    /// Visits all that is kept from the last snapshot at or before `unix_ms`, or from the oldest if there is none so early.
    pub fn since<E: From<StateError>>(
        &self,
        unix_ms: i64,
        visit: impl FnMut(JournalEntry) -> Result<(), E>,
    ) -> Result<(), E> {
        // The search goes from the newest back, as the wall clock may have been wrong long ago.
        let early_enough = self.headers.iter().rev().filter(|(_, header)| header.unix_ms <= unix_ms);
        for (segment, _) in early_enough.chain(&self.headers) {
            if let Some(snapshot) = self.snapshot(*segment)? {
                return self.visit_from(*segment, snapshot, visit);
            }
        }
        Ok(())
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

    /// Gives the damage that reading has met so far.
    pub fn damage(&self) -> Vec<Damage> {
        self.damage.borrow().clone()
    }

    /// Says whether the folder has no segment, whole or not.
    pub(super) fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// Checks the checksums of all segments, and so finds the damage in old history too.
    pub(super) fn check_all(&self) -> Result<(), StateError> {
        for (segment, part) in self.parts.iter().filter(|(_, part)| *part != Part::Tail) {
            self.content(*segment, *part)?;
        }
        Ok(())
    }

    /// Gives the Unix times, in milliseconds, between which a damaged file's records lie, as far as they are known.
    pub(super) fn period_of(&self, damage: &Damage) -> Option<(i64, Option<i64>)> {
        let (segment, _) =
            self.parts.iter().find(|(segment, part)| self.paths.part(*segment, *part) == damage.path)?;
        let (_, start) = self.headers.range(..=segment).next_back()?;
        Some((start.unix_ms, self.headers.range(segment + 1..).next().map(|(_, next)| next.unix_ms)))
    }

    /// Gives the number for a new run's first segment. A whole last snapshot that nothing follows is replaced.
    pub(super) fn next_segment(&self) -> u64 {
        match self.parts.last() {
            Some((last, Part::Snapshot)) if self.damage.borrow().is_empty() => *last,
            Some((last, _)) => last + 1,
            None => 1,
        }
    }

    fn visit_from<E: From<StateError>>(
        &self,
        first: u64,
        snapshot: JournalEntry,
        mut visit: impl FnMut(JournalEntry) -> Result<(), E>,
    ) -> Result<(), E> {
        let segments: BTreeSet<u64> =
            self.parts.iter().map(|(segment, _)| *segment).filter(|segment| *segment >= first).collect();
        // This is the segment and length of the last tail, if all before it was read.
        let mut previous: Option<(u64, u64)> = None;
        visit(snapshot)?;
        for segment in segments {
            if segment != first {
                self.snapshot(segment)?.map_or(Ok(()), &mut visit)?;
            }
            let Some((part, tail)) = self.tail(segment)? else { continue };
            let frames = frames::split(&tail);
            if let Some(offset) = frames.damaged_at {
                let reason = format!("the record at byte {offset} fails its checksum");
                self.note(Damage {
                    is_partial: true,
                    ..Damage::new(&self.paths.part(segment, part), reason)
                });
            }
            let mut bodies = frames.bodies.iter();
            let follows = match frames.damaged_at {
                Some(0) => None,
                _ => bodies
                    .next()
                    .and_then(|body| codec::decode::<Option<u64>>(stored::VERSION, body).ok())
                    .flatten(),
            };
            // After a damaged snapshot, the state before it is the best that there is to apply its records to.
            let had_snapshot = self.parts.contains(&(segment, Part::Snapshot));
            if !had_snapshot && follows.is_none_or(|length| previous != Some((segment - 1, length))) {
                continue;
            }
            previous = Some((segment, frames.length as u64));
            let wanted_name = self.wanted_name.as_ref().filter(|_| self.has_steady_clock(segment));
            for body in bodies.filter(|body| wanted_name.is_none_or(|name| name.find(body).is_some())) {
                let records =
                    self.accept(segment, part, codec::decode::<Vec<stored::Record>>(stored::VERSION, body))?;
                records
                    .into_iter()
                    .flatten()
                    .try_for_each(|record| visit(JournalEntry::Record(record.into())))?;
            }
        }
        Ok(())
    }

    fn snapshot(&self, segment: u64) -> Result<Option<JournalEntry>, StateError> {
        let Some(bytes) = self.content(segment, Part::Snapshot)? else { return Ok(None) };
        let snapshot = self.accept(segment, Part::Snapshot, stored::Snapshot::decode(&bytes))?;
        Ok(snapshot.map(|snapshot| JournalEntry::Snapshot(Box::new(snapshot.into()))))
    }

    /// A tail that vanished after the folder was listed has been archived meanwhile.
    fn tail(&self, segment: u64) -> Result<Option<(Part, Vec<u8>)>, StateError> {
        let archived = self.content(segment, Part::Records)?.map(|tail| (Part::Records, tail));
        Ok(archived.or_else(|| Some((Part::Tail, self.loaded.get(&(segment, Part::Tail))?.clone()))))
    }

    fn content(&self, segment: u64, part: Part) -> Result<Option<Vec<u8>>, StateError> {
        let Some(file) = self.read(segment, part, |path| fs::read(path))? else { return Ok(None) };
        let content = archive::compressed_content(&file, part).and_then(archive::decompress);
        if content.is_none() {
            self.note(Damage::new(&self.paths.part(segment, part), "it fails its checksum"));
        }
        Ok(content)
    }

    fn read(
        &self,
        segment: u64,
        part: Part,
        read: fn(&Path) -> io::Result<Vec<u8>>,
    ) -> Result<Option<Vec<u8>>, StateError> {
        let path = self.paths.part(segment, part);
        let bytes = read(&path);
        Ok(self.check_io(path, bytes)?.or_else(|| self.loaded.get(&(segment, part)).cloned()))
    }

    /// A lack of rights is a fault of the set-up, and running from an older state would only hide it.
    fn check_io<T>(&self, path: PathBuf, read: io::Result<T>) -> Result<Option<T>, StateError> {
        match read {
            Ok(content) => return Ok(Some(content)),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                return Err(StateError::Io(path, error));
            }
            Err(error) => self.note(Damage::new(&path, error)),
        }
        Ok(None)
    }

    fn accept<T>(
        &self,
        segment: u64,
        part: Part,
        decoded: Result<T, CodecError>,
    ) -> Result<Option<T>, StateError> {
        let path = self.paths.part(segment, part);
        match decoded {
            Ok(value) => return Ok(Some(value)),
            Err(CodecError::NewerFormat { found, .. }) => return Err(StateError::Newer(path, found.into())),
            Err(error) => {
                self.note(Damage { is_partial: part != Part::Snapshot, ..Damage::new(&path, error) })
            }
        }
        Ok(None)
    }

    fn note(&self, damage: Damage) {
        let mut known = self.damage.borrow_mut();
        if known.iter().all(|known| known.path != damage.path) {
            known.push(damage);
        }
    }
}
