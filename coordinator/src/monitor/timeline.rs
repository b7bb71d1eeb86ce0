//! The latest actions, each with its cause and the time of each step on its way.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use lang::Action;
use protocol::{Change, CommandId, Input, Name, Outcome, Value};
use tracing::Span;
use transport::spans::{self, TraceId};

use super::rule_names::RuleNames;

pub(super) const MAX_ACTIONS: usize = 1_000;
/// A cause keeps this many of its input's changes or entities.
const MAX_PARTS: usize = 8;
const MAX_TEXT_BYTES: usize = 256;

/// The latest actions. Their commands' numbers have no gap.
#[derive(Default)]
pub struct Timeline(VecDeque<TimelineEntry>);

/// One action, and how far its command has got.
#[derive(Clone)]
pub struct TimelineEntry {
    /// The number of its command.
    pub id: CommandId,
    /// The action, with long texts cut short.
    pub action: Action,
    /// The number of its tick in the round.
    pub tick: u32,
    /// All actions of a round share it.
    pub cause: Rc<RoundCause>,
    /// When its tick ended.
    pub decided: Instant,
    /// When the journal had stored its cause, and sent the command.
    pub released: Option<Instant>,
    /// When and how the command ended.
    pub finished: Option<(Instant, Outcome)>,
    /// Whether its device has confirmed it.
    pub is_confirmed: bool,
}

/// What began a round, and when.
pub struct RoundCause {
    /// The number of the round's first command, which identifies the round.
    pub first_command: CommandId,
    /// The round's input, cut short.
    pub input: RoundInput,
    /// How many changes or entities `input` leaves out.
    pub omitted: usize,
    /// The round's Unix time, in milliseconds.
    pub unix_ms: i64,
    /// When this process received the report, if there was one.
    pub received_at: Option<Instant>,
    /// When the round began.
    pub began: Instant,
    /// It is `None` unless spans are exported.
    pub trace_id: Option<TraceId>,
    /// Whether it was read back from the journal, which has none of the times within a round.
    pub is_from_journal: bool,
    /// The rules of the program that ran it.
    pub(super) rule_names: Arc<RuleNames>,
}

/// The first few parts of a round's [`Input`].
pub enum RoundInput {
    /// These members changed.
    Set(Vec<Change>),
    /// These values were learnt.
    Baseline(Vec<Change>),
    /// These entities joined.
    Join(Vec<Name>),
    /// These entities left.
    Leave(Vec<Name>),
    /// A person asked for an action.
    Act {
        /// The entity that was to act.
        entity: Name,
        /// The person's name.
        by: Option<Name>,
    },
    /// A person ended this entity's holds.
    Release(Name),
    /// This entity's kept commands were to be given again.
    Again(Name),
    /// The round had no input, as a wait ended.
    Wait,
}

impl RoundCause {
    pub(super) fn new(
        first_command: CommandId,
        input: Option<&Input>,
        unix_ms: i64,
        received_at: Option<Instant>,
        began: Instant,
        span: &Span,
        rule_names: Arc<RuleNames>,
    ) -> Self {
        let few = |changes: &[Change]| changes.iter().take(MAX_PARTS).map(truncate_change).collect();
        let (input, parts) = match input {
            Some(Input::Set(changes)) => (RoundInput::Set(few(changes)), changes.len()),
            Some(Input::Baseline(changes)) => (RoundInput::Baseline(few(changes)), changes.len()),
            Some(Input::Join(arrivals)) => {
                let entities = arrivals.iter().take(MAX_PARTS).map(|arrival| arrival.entity.clone());
                (RoundInput::Join(entities.collect()), arrivals.len())
            }
            Some(Input::Leave(entities)) => {
                (RoundInput::Leave(entities.iter().take(MAX_PARTS).cloned().collect()), entities.len())
            }
            Some(Input::Act(act)) => (RoundInput::Act { entity: act.entity.clone(), by: act.by.clone() }, 1),
            Some(Input::Release(entity)) => (RoundInput::Release(entity.clone()), 1),
            Some(Input::Again(entity)) => (RoundInput::Again(entity.clone()), 1),
            None => (RoundInput::Wait, 0),
        };
        Self {
            first_command,
            input,
            omitted: parts.saturating_sub(MAX_PARTS),
            unix_ms,
            received_at,
            began,
            trace_id: spans::trace_id(span),
            is_from_journal: false,
            rule_names,
        }
    }

    /// Gives the moment from which the latency of its commands is measured.
    pub fn start(&self) -> Instant {
        self.received_at.unwrap_or(self.began)
    }
}

impl TimelineEntry {
    pub(super) fn new(
        id: CommandId,
        action: &Action,
        tick: u32,
        cause: Rc<RoundCause>,
        decided: Instant,
    ) -> Self {
        let mut action = action.clone();
        action.arguments.iter_mut().for_each(truncate_value);
        Self { id, action, tick, cause, decided, released: None, finished: None, is_confirmed: false }
    }
}

impl Timeline {
    /// Gives them oldest first.
    pub fn actions(&self) -> impl DoubleEndedIterator<Item = &TimelineEntry> {
        self.0.iter()
    }

    pub(super) fn push(&mut self, entry: TimelineEntry) {
        // Another coordinator has been active in between.
        if self.0.back().is_some_and(|last| last.id.wrapping_add(1) != entry.id) {
            self.0.clear();
        }
        if self.0.len() == MAX_ACTIONS {
            self.0.pop_front();
        }
        self.0.push_back(entry);
    }

    /// Puts before its own entries those of `earlier` that lead up to them.
    pub(super) fn prepend(&mut self, earlier: Vec<TimelineEntry>) {
        for entry in earlier.into_iter().rev() {
            if self.0.len() < MAX_ACTIONS
                && self.0.front().is_none_or(|first| entry.id.wrapping_add(1) == first.id)
            {
                self.0.push_front(entry);
            }
        }
    }

    pub(super) fn confirm(&mut self, id: CommandId) -> Option<&TimelineEntry> {
        let entry = self.get_mut(id)?;
        entry.is_confirmed = true;
        Some(entry)
    }

    fn get_mut(&mut self, id: CommandId) -> Option<&mut TimelineEntry> {
        let place = usize::try_from(id.checked_sub(self.0.front()?.id)?).ok()?;
        self.0.get_mut(place)
    }

    pub(crate) fn release(&mut self, ids: RangeInclusive<CommandId>) {
        let now = Instant::now();
        let entries = self.0.iter_mut().rev().skip_while(|entry| entry.id > *ids.end());
        entries
            .take_while(|entry| entry.id >= *ids.start())
            .filter(|entry| entry.finished.is_none())
            .for_each(|entry| entry.released = Some(now));
    }

    pub(super) fn finish(
        &mut self,
        id: CommandId,
        outcome: &Outcome,
        now: Instant,
    ) -> Option<&TimelineEntry> {
        let entry = self.get_mut(id)?;
        let outcome = match outcome {
            Outcome::Failed(reason) => Outcome::Failed(truncate(reason).into()),
            other => other.clone(),
        };
        // A setter is carried out before its commit.
        entry.released.get_or_insert(now);
        entry.finished = Some((now, outcome));
        Some(entry)
    }
}

/// Text can be a megabyte long, and thousands of values are kept.
pub(super) fn truncate(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_TEXT_BYTES)]
}

fn truncate_value(value: &mut Value) {
    if let Value::String(text) = value
        && text.len() > MAX_TEXT_BYTES
    {
        *text = format!("{}…", truncate(text)).into();
    }
}

pub(super) fn truncate_change(change: &Change) -> Change {
    let mut change = change.clone();
    change.value.iter_mut().for_each(truncate_value);
    change
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(id: CommandId, text: &str) -> TimelineEntry {
        let action = Action {
            rule: "r".into(),
            entity: "e".into(),
            action: "show".into(),
            arguments: [text.into()].into(),
        };
        let now = Instant::now();
        TimelineEntry::new(
            id,
            &action,
            1,
            Rc::new(RoundCause::new(id, None, 0, None, now, &Span::none(), Arc::default())),
            now,
        )
    }

    #[test]
    fn it_keeps_the_latest_and_finds_them_by_number() {
        let mut timeline = Timeline::default();
        (0..1_500).for_each(|id| timeline.push(entry(id, "")));
        timeline.release(1_400..=1_401);
        let released = timeline.actions().filter(|entry| entry.released.is_some()).map(|entry| entry.id);
        assert_eq!(released.collect::<Vec<_>>(), [1_400, 1_401]);
        let found = [499, 500, 1_499, 1_500]
            .map(|id| timeline.finish(id, &Outcome::Done, Instant::now()).map(|entry| entry.id));
        assert_eq!(found, [None, Some(500), Some(1_499), None]);
    }

    #[test]
    fn long_text_is_cut_between_characters() {
        let truncated = entry(0, &"€".repeat(100_000)).action.arguments;
        assert_eq!(truncated[0], Value::from(format!("{}…", "€".repeat(85)).as_str()));
    }
}
