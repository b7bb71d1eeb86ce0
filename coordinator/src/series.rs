//! The values that one member has had, read from the journal.

use std::ops::RangeInclusive;
use std::sync::Arc;

use lang::{Action, MANUAL_RULE, Program};
use protocol::{Change, CommandId, Input, Millis, Name, Value};

use crate::clock::ClockAnchor;
use crate::journal::JournalEntry;
use crate::record::{Rebuild, Record};
use crate::replayer::Replayer;
use crate::snapshot::Snapshot;

/// It bounds the memory that one question takes.
const MAX_SAMPLES: usize = 1_000_000;

/// What one member of one entity did in a period.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Series {
    /// The Unix time, in milliseconds, from which the journal knows the period. It is `None` if it knows none of it.
    pub known_since: Option<i64>,
    /// Each change. A held value also has a sample for the start.
    pub values: Vec<Sample>,
    /// The same for the entity's `available`.
    pub availability: Vec<Sample>,
    /// The commands that the entity was given.
    pub commands: Vec<PastCommand>,
    /// Whether it ends before the period does, as there were too many samples.
    pub is_cut_short: bool,
}

/// A value, and when it began.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    /// The Unix time, in milliseconds.
    pub unix_ms: i64,
    /// It is `None` while the member is undefined.
    pub value: Option<Value>,
}

/// A command in the journal.
#[derive(Clone, Debug, PartialEq)]
pub struct PastCommand {
    /// The Unix time of its round, in milliseconds.
    pub unix_ms: i64,
    /// Its number.
    pub id: CommandId,
    /// What it asked for.
    pub action: Action,
    /// The person who gave it, if no rule did.
    pub by: Option<Name>,
}

/// How a member gets its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum ValueSource {
    /// Inputs set it, and it keeps its value.
    Held,
    /// Inputs set it for one tick.
    Momentary,
    /// It is state or is derived, so only a replay of the whole site shows it.
    Computed,
}

/// Finds a [`Series`]. Unless it is [computed](ValueSource::Computed), it needs only the snapshots,
/// the clock anchors and the records that name the entity.
pub struct SeriesReader {
    entity: Name,
    period: RangeInclusive<i64>,
    source: ValueSource,
    anchor: Option<ClockAnchor>,
    member: Track,
    availability: Track,
    series: Series,
    fallback: Arc<Program>,
    /// It is there only for a computed member.
    replayer: Option<Replayer>,
}

/// The samples of one member.
struct Track {
    member: Name,
    samples: Vec<Sample>,
    /// The value that it had when its entity left, which comes back with the entity.
    absent: Option<Value>,
}

impl SeriesReader {
    /// `period` is in Unix milliseconds. `fallback` is as for a [`Replayer`].
    pub fn new(
        entity: Name,
        member: Name,
        source: ValueSource,
        period: RangeInclusive<i64>,
        fallback: Arc<Program>,
    ) -> Self {
        let track = |member| Track { member, samples: Vec::new(), absent: None };
        let (member, availability) = (track(member), track("available".into()));
        Self {
            entity,
            period,
            source,
            anchor: None,
            member,
            availability,
            series: Series::default(),
            fallback,
            replayer: None,
        }
    }

    /// Reads the next entry, and says whether later ones can still matter.
    pub fn read(&mut self, entry: JournalEntry) -> bool {
        match entry {
            JournalEntry::Snapshot(snapshot) if snapshot.unix_ms() > *self.period.end() => return false,
            JournalEntry::Snapshot(snapshot) => self.read_snapshot(*snapshot),
            JournalEntry::Record(record) => self.read_record(record),
        }
        let count = self.member.samples.len() + self.availability.samples.len() + self.series.commands.len();
        self.series.is_cut_short = count >= MAX_SAMPLES;
        !self.series.is_cut_short
    }

    /// Gives what it has found.
    pub fn finish(self) -> Series {
        Series { values: self.member.samples, availability: self.availability.samples, ..self.series }
    }

    fn read_snapshot(&mut self, snapshot: Snapshot) {
        let unix_ms = snapshot.unix_ms();
        self.series.known_since.get_or_insert(unix_ms.max(*self.period.start()));
        if self.source == ValueSource::Computed {
            self.anchor.clone_from(&snapshot.state.anchor);
            self.replayer = Some(Replayer::restore(snapshot, self.fallback.clone()));
            return self.read_replayed(unix_ms);
        }
        let entity = snapshot.world.entities.iter().find(|entity| entity.name == self.entity);
        self.set_held(unix_ms, |track| {
            let mut values = entity.into_iter().flat_map(|entity| &entity.values);
            values.find(|(member, _)| *member == track.member).map(|(_, value)| value.clone())
        });
        self.anchor = snapshot.state.anchor;
    }

    fn read_replayed(&mut self, unix_ms: i64) {
        let Some(world) = self.replayer.as_ref().map(Replayer::world) else { return };
        for track in [&mut self.member, &mut self.availability] {
            track.hold(unix_ms, world.value(&self.entity, &track.member).cloned(), &self.period);
        }
    }

    fn read_record(&mut self, record: Record) {
        if let Some(replayer) = &mut self.replayer {
            replayer.apply(&record);
            if let Record::Round { at, .. } | Record::Rebuilt { at, .. } = record {
                self.read_replayed(self.unix_ms(at));
            }
        }
        match record {
            Record::ClockAnchor(anchor) => self.anchor = Some(anchor),
            Record::Rebuilt { at, rebuild: Rebuild::Return(arrivals) }
                if self.replayer.is_none()
                    && arrivals.iter().any(|arrival| arrival.entity == self.entity) =>
            {
                self.set_held(self.unix_ms(at), |track| track.absent.take().or_else(|| track.latest()));
            }
            Record::Round { at, input, first_command, ticks } => {
                let unix_ms = self.unix_ms(at);
                let by = if let Some(Input::Act(act)) = &input { act.by.clone() } else { None };
                if let Some(input) = input.filter(|_| self.replayer.is_none()) {
                    self.read_input(unix_ms, input);
                }
                let actions = ticks.into_iter().flatten().flat_map(|tick| tick.actions);
                for (offset, action) in (0..).zip(actions) {
                    if action.entity == self.entity && self.period.contains(&unix_ms) {
                        let id = first_command.wrapping_add(offset);
                        let by = by.clone().filter(|_| action.rule == MANUAL_RULE);
                        self.series.commands.push(PastCommand { unix_ms, id, action, by });
                    }
                }
            }
            _ => {}
        }
    }

    fn read_input(&mut self, unix_ms: i64, input: Input) {
        match input {
            Input::Set(changes) | Input::Baseline(changes) => {
                for Change { entity, member, value } in changes {
                    if entity == self.entity {
                        self.set(unix_ms, &member, value);
                    }
                }
            }
            Input::Join(arrivals) => {
                let arrival = arrivals.into_iter().find(|arrival| arrival.entity == self.entity);
                for (member, value) in arrival.into_iter().flat_map(|arrival| arrival.attributes) {
                    self.set(unix_ms, &member, value);
                }
            }
            Input::Leave(entities) if entities.contains(&self.entity) => self.set_held(unix_ms, |track| {
                track.absent = track.latest();
                None
            }),
            _ => {}
        }
    }

    fn set(&mut self, unix_ms: i64, member: &str, value: Option<Value>) {
        if member == self.availability.member {
            self.availability.hold(unix_ms, value.clone(), &self.period);
        }
        if member != self.member.member {
            return;
        }
        if self.source != ValueSource::Momentary {
            self.member.hold(unix_ms, value, &self.period);
        } else if self.period.contains(&unix_ms) {
            self.member.samples.push(Sample { unix_ms, value });
        }
    }

    fn set_held(&mut self, unix_ms: i64, value_of: impl Fn(&mut Track) -> Option<Value>) {
        let member = Some(&mut self.member).filter(|_| self.source != ValueSource::Momentary);
        for track in member.into_iter().chain([&mut self.availability]) {
            let value = value_of(track);
            track.hold(unix_ms, value, &self.period);
        }
    }

    fn unix_ms(&self, at: Millis) -> i64 {
        self.anchor.as_ref().map_or(0, |anchor| anchor.unix_ms(at))
    }
}

impl Track {
    fn latest(&self) -> Option<Value> {
        self.samples.last()?.value.clone()
    }

    /// The last value from before the period becomes the sample at its start.
    fn hold(&mut self, unix_ms: i64, value: Option<Value>, period: &RangeInclusive<i64>) {
        if unix_ms > *period.end() || value == self.latest() {
            return;
        }
        // The wall clock can jump back, and samples must not.
        let unix_ms = unix_ms.max(self.samples.last().map_or(*period.start(), |last| last.unix_ms));
        self.samples.pop_if(|_| unix_ms == *period.start());
        self.samples.push(Sample { unix_ms, value });
    }
}
