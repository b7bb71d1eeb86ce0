//! The latest actions, each with its cause and the times of its way.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::time::Instant;

use lang::Action;
use protocol::{Change, CommandId, Input, Name, Outcome, Value};
use tracing::Span;
use transport::TraceParent;

const MOST_DEEDS: usize = 1_000;
/// A cause keeps this many of its input's changes or entities.
const MOST_PARTS: usize = 8;
const MOST_TEXT_BYTES: usize = 256;

/// Oldest first, and numbered with no gap.
#[derive(Default)]
pub struct Timeline(VecDeque<ActionRecord>);

#[derive(Clone)]
pub struct ActionRecord {
    pub id: CommandId,
    pub action: Action,
    pub tick: u32,
    /// Shared by a round's actions.
    pub cause: Rc<Cause>,
    pub decided: Instant,
    /// When the journal had its cause and let it go.
    pub released: Option<Instant>,
    pub finished: Option<(Instant, Outcome)>,
}

pub struct Cause {
    /// The number of its round's first command.
    pub round: CommandId,
    pub origin: Origin,
    /// How many changes or entities `origin` leaves out.
    pub more: usize,
    /// Unix time in milliseconds.
    pub wall: i64,
    /// When this process got the report, if there was one.
    pub received_at: Option<Instant>,
    pub began: Instant,
    pub trace: Option<TraceParent>,
}

pub enum Origin {
    Set(Vec<Change>),
    Baseline(Vec<Change>),
    Join(Vec<Name>),
    Leave(Vec<Name>),
    Wait,
}

impl Cause {
    pub(super) fn new(
        round: CommandId,
        input: Option<&Input>,
        wall: i64,
        received_at: Option<Instant>,
        began: Instant,
        span: &Span,
    ) -> Self {
        let few = |changes: &[Change]| changes.iter().take(MOST_PARTS).map(clip_change).collect();
        let (origin, parts) = match input {
            Some(Input::Set(changes)) => (Origin::Set(few(changes)), changes.len()),
            Some(Input::Baseline(changes)) => (Origin::Baseline(few(changes)), changes.len()),
            Some(Input::Join(arrivals)) => {
                let entities = arrivals.iter().take(MOST_PARTS).map(|arrival| arrival.entity.clone());
                (Origin::Join(entities.collect()), arrivals.len())
            }
            Some(Input::Leave(entities)) => {
                (Origin::Leave(entities.iter().take(MOST_PARTS).cloned().collect()), entities.len())
            }
            None => (Origin::Wait, 0),
        };
        Self {
            round,
            origin,
            more: parts.saturating_sub(MOST_PARTS),
            wall,
            received_at,
            began,
            trace: TraceParent::of(span),
        }
    }

    pub fn start(&self) -> Instant {
        self.received_at.unwrap_or(self.began)
    }
}

impl ActionRecord {
    pub(super) fn new(id: CommandId, action: &Action, tick: u32, cause: Rc<Cause>, decided: Instant) -> Self {
        let mut action = action.clone();
        action.arguments.iter_mut().for_each(clip_value);
        Self { id, action, tick, cause, decided, released: None, finished: None }
    }
}

impl Timeline {
    /// Oldest first.
    pub fn actions(&self) -> impl DoubleEndedIterator<Item = &ActionRecord> {
        self.0.iter()
    }

    pub(super) fn push(&mut self, deed: ActionRecord) {
        // Another coordinator has been active in between.
        if self.0.back().is_some_and(|last| last.id.wrapping_add(1) != deed.id) {
            self.0.clear();
        }
        if self.0.len() == MOST_DEEDS {
            self.0.pop_front();
        }
        self.0.push_back(deed);
    }

    pub(crate) fn release(&mut self, ids: Option<RangeInclusive<CommandId>>) {
        let Some(ids) = ids else { return };
        let now = Instant::now();
        let deeds = self.0.iter_mut().rev().skip_while(|deed| deed.id > *ids.end());
        deeds.take_while(|deed| deed.id >= *ids.start()).for_each(|deed| deed.released = Some(now));
    }

    pub(super) fn finish(&mut self, id: CommandId, outcome: &Outcome, now: Instant) -> Option<&ActionRecord> {
        let place = usize::try_from(id.checked_sub(self.0.front()?.id)?).ok()?;
        let deed = self.0.get_mut(place)?;
        let outcome = match outcome {
            Outcome::Failed(reason) => Outcome::Failed(clip(reason).into()),
            other => other.clone(),
        };
        deed.finished = Some((now, outcome));
        Some(deed)
    }
}

/// Text can be a megabyte long, and thousands of values are kept.
pub(super) fn clip(text: &str) -> &str {
    &text[..text.floor_char_boundary(MOST_TEXT_BYTES)]
}

fn clip_value(value: &mut Value) {
    if let Value::String(text) = value
        && text.len() > MOST_TEXT_BYTES
    {
        *text = format!("{}…", clip(text)).into();
    }
}

pub(super) fn clip_change(change: &Change) -> Change {
    let mut change = change.clone();
    change.value.iter_mut().for_each(clip_value);
    change
}

#[cfg(test)]
mod tests {
    use super::*;

    fn deed(id: CommandId, text: &str) -> ActionRecord {
        let action = Action {
            rule: "r".into(),
            entity: "e".into(),
            action: "show".into(),
            arguments: [text.into()].into(),
        };
        let now = Instant::now();
        ActionRecord::new(id, &action, 1, Rc::new(Cause::new(id, None, 0, None, now, &Span::none())), now)
    }

    #[test]
    fn it_keeps_the_latest_and_finds_them_by_number() {
        let mut timeline = Timeline::default();
        (0..1_500).for_each(|id| timeline.push(deed(id, "")));
        timeline.release(Some(1_400..=1_401));
        let released = timeline.actions().filter(|deed| deed.released.is_some()).map(|deed| deed.id);
        assert_eq!(released.collect::<Vec<_>>(), [1_400, 1_401]);
        let found = [499, 500, 1_499, 1_500]
            .map(|id| timeline.finish(id, &Outcome::Done, Instant::now()).map(|deed| deed.id));
        assert_eq!(found, [None, Some(500), Some(1_499), None]);
    }

    #[test]
    fn long_text_is_cut_between_characters() {
        let clipped = deed(0, &"€".repeat(100_000)).action.arguments;
        assert_eq!(clipped[0], Value::from(format!("{}…", "€".repeat(85)).as_str()));
    }
}
