//! Finds the latest actions in the journal, so that the timeline outlasts a restart or a takeover.

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use lang::{Source, Tick};
use protocol::{CommandId, Input, Millis, Outcome};
use tracing::Span;

use super::rule_names::RuleNames;
use super::timeline::{MAX_ACTIONS, RoundCause, TimelineEntry};
use crate::clock::ClockAnchor;
use crate::journal::JournalEntry;
use crate::record::{Rebuild, Record};

/// The last rounds that gave actions, among the journal's entries that it has read.
#[derive(Default)]
pub struct PastRounds {
    rounds: VecDeque<PastRound>,
    /// It has a key for each command of `rounds`.
    endings: BTreeMap<CommandId, Ending>,
    anchor: Option<ClockAnchor>,
    sources: Vec<Source>,
    rule_names: Arc<RuleNames>,
}

struct PastRound {
    at: Millis,
    unix_ms: i64,
    input: Option<Input>,
    first_command: CommandId,
    ticks: Vec<Tick>,
    rule_names: Arc<RuleNames>,
}

#[derive(Default)]
struct Ending {
    receipt: Option<(Millis, Outcome)>,
    is_confirmed: bool,
}

impl PastRounds {
    /// Reads the next entry.
    pub fn read(&mut self, entry: JournalEntry) {
        match entry {
            JournalEntry::Snapshot(snapshot) => {
                self.anchor = snapshot.state.anchor;
                self.set_program(snapshot.sources);
            }
            JournalEntry::Record(Record::Rebuilt { rebuild: Rebuild::Program(sources), .. }) => {
                self.set_program(sources)
            }
            JournalEntry::Record(Record::ClockAnchor(anchor)) => self.anchor = Some(anchor),
            JournalEntry::Record(Record::Round { at, input, first_command, ticks: Some(ticks) }) => {
                let unix_ms = self.anchor.as_ref().map_or(0, |anchor| anchor.unix_ms(at));
                self.add(PastRound {
                    at,
                    unix_ms,
                    input,
                    first_command,
                    ticks,
                    rule_names: self.rule_names.clone(),
                });
            }
            JournalEntry::Record(Record::Receipt { at, command, outcome }) => {
                self.endings
                    .entry(command)
                    .and_modify(|ending| _ = ending.receipt.get_or_insert((at, outcome)));
            }
            JournalEntry::Record(Record::Confirmed(commands)) => commands.into_iter().for_each(|command| {
                self.endings.entry(command).and_modify(|ending| ending.is_confirmed = true);
            }),
            JournalEntry::Record(_) => {}
        }
    }

    /// Says whether it has as many actions as a timeline keeps.
    pub fn is_full(&self) -> bool {
        self.endings.len() >= MAX_ACTIONS
    }

    fn set_program(&mut self, sources: Vec<Source>) {
        if sources != self.sources {
            self.rule_names =
                Arc::new(lang::compile(&sources).map(|program| RuleNames::of(&program)).unwrap_or_default());
            self.sources = sources;
        }
    }

    fn add(&mut self, round: PastRound) {
        let count = round.ticks.iter().map(|tick| tick.actions.len() as u64).sum();
        if count == 0 {
            return;
        }
        self.endings
            .extend((0..count).map(|offset| (round.first_command.wrapping_add(offset), Ending::default())));
        self.rounds.push_back(round);
        while self.endings.len() > MAX_ACTIONS {
            self.endings.pop_first();
        }
        let oldest = self.endings.keys().next().copied();
        while self.rounds.get(1).is_some_and(|second| Some(second.first_command) <= oldest) {
            self.rounds.pop_front();
        }
    }

    /// Gives them oldest first. The journal has only the time of a receipt, so the other steps take none.
    pub(super) fn into_entries(mut self) -> Vec<TimelineEntry> {
        let (now, mut entries) = (Instant::now(), Vec::new());
        for PastRound { at, unix_ms, input, first_command, ticks, rule_names } in self.rounds {
            let cause =
                RoundCause::new(first_command, input.as_ref(), unix_ms, None, now, &Span::none(), rule_names);
            let cause = Rc::new(RoundCause { is_from_journal: true, ..cause });
            let actions =
                ticks.iter().flat_map(|tick| tick.actions.iter().map(|action| (tick.number, action)));
            for (offset, (tick, action)) in (0..).zip(actions) {
                let id = first_command.wrapping_add(offset);
                let Some(Ending { receipt, is_confirmed }) = self.endings.remove(&id) else { continue };
                let finished = receipt.and_then(|(ended, outcome)| {
                    Some((now.checked_add(Duration::from_millis(ended.saturating_sub(at)))?, outcome))
                });
                let entry = TimelineEntry::new(id, action, tick, cause.clone(), now);
                entries.push(TimelineEntry { released: Some(now), finished, is_confirmed, ..entry });
            }
        }
        entries
    }
}
