//! Why an entity got its last command.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use lang::engine::{Engine, Explanation};
use lang::trace::to_json;
use lang::{Action, Program, Tick};
use protocol::{CommandId, Input, Millis, Name, Outcome};
use serde_json::Value as Json;

use super::cause::{Cause, Moment};
use super::explainer::{ExplainError, Explainer};
use super::rewindable::RewindableReplay;
use crate::journal::JournalEntry;
use crate::record::Record;
use crate::replayer::Replayed;

/// A report this soon after a command to its entity is likely that command's effect, as a variable's always is.
const EFFECT_TIME: Millis = 2000;

/// The last round that gave an entity a command.
#[derive(Clone, Debug, PartialEq)]
pub struct Why {
    /// The entity that was asked about.
    pub entity: Name,
    /// When the round began.
    pub moment: Moment,
    /// A command that the reporting entity was given just before, which may have caused its report.
    pub earlier: Option<EarlierCommand>,
    /// What began the round.
    pub cause: Cause,
    /// The entity's actions and those that led to them, in order.
    pub steps: Vec<ExplainedAction>,
}

/// A command of an earlier round.
#[derive(Clone, Debug, PartialEq)]
pub struct EarlierCommand {
    /// How long before the explained round it was given.
    pub before_ms: Millis,
    /// The rule that gave it.
    pub rule: Name,
    /// The entity that got it.
    pub entity: Name,
    /// The action with its arguments, as in `switch(true)`.
    pub call: String,
}

/// One action of the explained round.
#[derive(Clone, Debug, PartialEq)]
pub struct ExplainedAction {
    /// The number of its tick.
    pub tick: u32,
    /// The rule that gave it.
    pub rule: Name,
    /// The entity that got it.
    pub entity: Name,
    /// The action's name.
    pub action: Name,
    /// Its arguments.
    pub args: Vec<Json>,
    /// The action with its arguments, as in `switch(true)`.
    pub call: String,
    /// How the rule came to it. It is `None` if the rule has too many bindings to find the one, or if this version
    /// does not give the stored round again.
    pub explanation: Option<Explanation>,
    /// The rules that took part in a conflict that it won, if there was one.
    pub conflict: Vec<Name>,
    /// The number of its command.
    pub command: CommandId,
    /// It is `None` while the command is unfinished.
    pub receipt: Option<ExplainedReceipt>,
}

/// The end of a command.
#[derive(Clone, Debug, PartialEq)]
pub struct ExplainedReceipt {
    /// How long after its round it ended.
    pub after_ms: Millis,
    /// How it ended.
    pub outcome: Outcome,
    /// Whether its device is known to have confirmed it. A command that is done may only have reached a broker.
    pub is_confirmed: bool,
}

/// Finds a [`Why`].
pub struct WhyExplainer {
    entity: Name,
    command: Option<CommandId>,
    replay: RewindableReplay,
    /// The last round so far that gave the entity a command. The replay's bookmark is on it.
    found: Option<FoundRound>,
}

struct FoundRound {
    replayed: Replayed,
    first_command: CommandId,
    /// The round's commands that were asked about.
    asked: BTreeSet<CommandId>,
    /// It has a key for each of the round's commands.
    receipts: BTreeMap<CommandId, Option<(Millis, Outcome)>>,
    confirmed: BTreeSet<CommandId>,
}

impl WhyExplainer {
    /// Asks about the last command for `entity` up to `until`, in Unix milliseconds, or about the given `command`.
    /// `fallback` is as for [`Replayer::restore`](crate::Replayer::restore).
    pub fn new(entity: Name, until: i64, command: Option<CommandId>, fallback: Arc<Program>) -> Self {
        Self { entity, command, replay: RewindableReplay::new(until, fallback), found: None }
    }
}

impl Explainer for WhyExplainer {
    type Answer = Why;

    fn read(&mut self, entry: JournalEntry) {
        let mut first_command = 0;
        match &entry {
            JournalEntry::Record(Record::Round { first_command: first, .. }) => first_command = *first,
            JournalEntry::Record(Record::Receipt { at, command, outcome }) => {
                if let Some(receipt) = self.found.as_mut().and_then(|found| found.receipts.get_mut(command)) {
                    receipt.get_or_insert((*at, outcome.clone()));
                }
            }
            JournalEntry::Record(Record::Confirmed(commands)) => {
                if let Some(FoundRound { receipts, confirmed, .. }) = &mut self.found {
                    confirmed.extend(commands.iter().filter(|command| receipts.contains_key(command)));
                }
            }
            _ => {}
        }
        let replayed = self.replay.apply(entry, Engine::tick);
        let Some(world) = self.replay.replayer.as_ref().map(|replayer| replayer.world()) else { return };
        let commands = || numbered_actions(&replayed.ticks, first_command);
        let asked = commands().filter(|(id, _, action)| {
            (action.entity == self.entity || *world.display_name(&action.entity) == self.entity)
                && self.command.is_none_or(|command| command == *id)
        });
        let asked: BTreeSet<CommandId> = asked.map(|(id, ..)| id).collect();
        if !asked.is_empty() {
            let receipts = commands().map(|(id, ..)| (id, None)).collect();
            self.found =
                Some(FoundRound { replayed, first_command, asked, receipts, confirmed: BTreeSet::new() });
            self.replay.set_bookmark();
        }
    }

    fn is_satisfied(&self) -> bool {
        self.found.is_some()
    }

    fn finish(self) -> Result<Why, ExplainError> {
        let world = self.replay.replayer.as_ref().ok_or(ExplainError::NoHistory)?.world();
        let (Some(found), Some(Record::Round { at, input, .. })) =
            (&self.found, self.replay.bookmarked_record())
        else {
            return Err(match world.entity_called(&self.entity) {
                Some(_) => ExplainError::NoCommand(self.entity.clone()),
                None => ExplainError::no_entity(&self.entity, world),
            });
        };
        let reporter = match input {
            Some(Input::Set(changes)) => changes.first().map(|change| &change.entity),
            _ => None,
        };
        let mut earlier = None;
        let before = self.replay.rewind(|ticks| {
            for tick in ticks.into_iter().filter(|tick| at.saturating_sub(tick.at) <= EFFECT_TIME) {
                let last = tick.actions.into_iter().rfind(|action| Some(&action.entity) == reporter);
                earlier = last.map(|action| (tick.at, action)).or(earlier.take());
            }
        });
        let mut replayer = before.ok_or(ExplainError::NoHistory)?;
        let input = input.clone().map(|input| replayer.world().valid_parts(input));
        let mut explanations = found.explain_chain(&replayer.engine, *at, input.as_ref());
        // The world accepts an input's valid parts.
        let _ = replayer.engine.begin(*at, input.as_ref());
        let name = |action: &Action| replayer.world().display_name(&action.entity).clone();
        let steps = found.actions().filter_map(|(id, tick, action)| {
            Some(found.describe(id, tick, action, name(action), explanations.remove(&id)?))
        });
        let steps: Vec<ExplainedAction> = steps.collect();
        Ok(Why {
            entity: steps.last().map_or(&self.entity, |step| &step.entity).clone(),
            moment: Moment::new(&replayer, *at),
            earlier: earlier.map(|(then, action)| EarlierCommand {
                before_ms: at.saturating_sub(then),
                entity: name(&action),
                call: action.call(),
                rule: action.rule,
            }),
            cause: Cause::of(input.as_ref(), replayer.world()),
            steps,
        })
    }
}

impl FoundRound {
    fn actions(&self) -> impl Iterator<Item = (CommandId, &Tick, &Action)> {
        numbered_actions(&self.replayed.ticks, self.first_command)
    }

    /// Explains the commands that were asked about, and those that led to them.
    fn explain_chain(
        &self,
        before: &Engine,
        at: Millis,
        input: Option<&Input>,
    ) -> BTreeMap<CommandId, Option<Explanation>> {
        let mut explanations: BTreeMap<_, _> = self.asked.iter().map(|id| (*id, None)).collect();
        let mut wanted = self.asked.clone();
        // Which actions of a tick matter is known only from the next, so each pass goes one tick further back.
        while self.replayed.is_reproduced && !wanted.is_empty() {
            let mut engine =
                Engine::restore(before.world().program().clone(), Default::default(), &before.snapshot());
            let (mut number, mut followed) = (0, BTreeSet::new());
            let _ = engine.round_by(at, input, |engine| {
                number += 1;
                engine.inspected_tick(None, |inspector| {
                    for (id, _, action) in
                        self.actions().filter(|(id, tick, _)| tick.number == number && wanted.contains(id))
                    {
                        let explanation = inspector.witness(action);
                        let follows = explanation.iter().flat_map(|explanation| &explanation.follows);
                        followed.extend(follows.map(|event| (number - 1, event.clone())));
                        explanations.insert(id, explanation);
                    }
                })
            });
            let led_to_wanted = self.actions().filter(|(id, tick, action)| {
                !explanations.contains_key(id)
                    && followed.contains(&(tick.number, (action.entity.clone(), action.action.clone())))
            });
            wanted = led_to_wanted.map(|(id, ..)| id).collect();
        }
        explanations
    }

    fn describe(
        &self,
        command: CommandId,
        tick: &Tick,
        action: &Action,
        entity: Name,
        explanation: Option<Explanation>,
    ) -> ExplainedAction {
        let receipt =
            self.receipts.get(&command).and_then(Option::as_ref).map(|(at, outcome)| ExplainedReceipt {
                after_ms: at.saturating_sub(tick.at),
                outcome: outcome.clone(),
                is_confirmed: self.confirmed.contains(&command),
            });
        let conflict = tick
            .conflicts
            .iter()
            .find(|conflict| conflict.entity == action.entity && conflict.action == action.action);
        ExplainedAction {
            tick: tick.number,
            rule: action.rule.clone(),
            entity,
            action: action.action.clone(),
            args: action.arguments.iter().map(to_json).collect(),
            call: action.call(),
            explanation,
            conflict: conflict.map(|conflict| conflict.rules.clone()).unwrap_or_default(),
            command,
            receipt,
        }
    }
}

/// Gives each action of a round with its command's number and its tick.
fn numbered_actions(
    ticks: &[Tick],
    first_command: CommandId,
) -> impl Iterator<Item = (CommandId, &Tick, &Action)> {
    let actions = ticks.iter().flat_map(|tick| tick.actions.iter().map(move |action| (tick, action)));
    (0..)
        .zip(actions)
        .map(move |(position, (tick, action))| (first_command.wrapping_add(position), tick, action))
}
