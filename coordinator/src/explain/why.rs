//! Why an entity got its last command.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use lang::engine::{Engine, Explanation};
use lang::trace::to_json;
use lang::{Action, Tick};
use protocol::{CommandId, Input, Millis, Name, Outcome};
use serde::Serialize;
use serde_json::Value as Json;

use super::trail::{Trail, moment};
use super::{Cause, ExplainError, Explainer, Moment};
use crate::journal::JournalEntry;
use crate::{Record, ReplayError};

/// A report this soon after a command to its entity is likely the answer, as a variable's always is.
const ANSWER_TIME: Millis = 2000;

/// The last round that gave an entity a command. Entities are under the names that people know them by.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Why {
    pub entity: Name,
    #[serde(flatten)]
    pub moment: Moment,
    /// A command that the reporting entity was given just before.
    pub earlier: Option<Earlier>,
    pub cause: Cause,
    /// The entity's actions, and those that led to them, by tick.
    pub steps: Vec<ExplainedAction>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Earlier {
    pub before_ms: Millis,
    pub rule: Name,
    pub entity: Name,
    /// As in `switch(true)`.
    pub call: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ExplainedAction {
    pub tick: u32,
    pub rule: Name,
    pub entity: Name,
    pub action: Name,
    pub args: Vec<Json>,
    /// As in `switch(true)`.
    pub call: String,
    /// `None` if the rule has too many bindings to find the one.
    pub account: Option<Explanation>,
    /// If it won a conflict, the rules that took part.
    pub conflict: Vec<Name>,
    pub command: CommandId,
    /// `None` if there is none yet.
    pub receipt: Option<Receipt>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Receipt {
    pub after_ms: Millis,
    /// `done`, `superseded`, `expired` or `failed`.
    pub outcome: &'static str,
    pub reason: Option<String>,
}

pub struct WhyExplainer {
    entity: Name,
    command: Option<CommandId>,
    trail: Trail,
    /// Of the marked round.
    ticks: Vec<Tick>,
    commands: Range<CommandId>,
    receipts: BTreeMap<CommandId, (Millis, Outcome)>,
    /// Positions among the round's actions.
    asked: BTreeSet<usize>,
}

impl WhyExplainer {
    /// About the last command for `entity` up to `until`, in Unix milliseconds; with `command`, about that one.
    pub fn new(entity: Name, until: i64, command: Option<CommandId>) -> Self {
        let (trail, receipts, asked) = (Trail::new(until), BTreeMap::new(), BTreeSet::new());
        Self { entity, command, trail, ticks: Vec::new(), commands: 0..0, receipts, asked }
    }

    fn actions(&self) -> impl Iterator<Item = (usize, (&Tick, &Action))> {
        self.ticks.iter().flat_map(|tick| tick.actions.iter().map(move |action| (tick, action))).enumerate()
    }

    fn step(
        &self,
        position: usize,
        tick: &Tick,
        action: &Action,
        entity: Name,
        account: Option<Explanation>,
    ) -> ExplainedAction {
        let command = self.commands.start.wrapping_add(position as CommandId);
        let receipt = self.receipts.get(&command).map(|(at, outcome)| {
            let (outcome, reason) = match outcome {
                Outcome::Done => ("done", None),
                Outcome::Superseded => ("superseded", None),
                Outcome::Expired => ("expired", None),
                Outcome::Failed(reason) => ("failed", Some(reason.clone())),
            };
            Receipt { after_ms: at.saturating_sub(tick.at), outcome, reason }
        });
        let conflict = tick
            .conflicts
            .iter()
            .find(|clash| clash.entity == action.entity && clash.action == action.action);
        ExplainedAction {
            tick: tick.number,
            rule: action.rule.clone(),
            entity,
            action: action.action.clone(),
            args: action.arguments.iter().map(to_json).collect(),
            call: action.call(),
            account,
            conflict: conflict.map(|clash| clash.rules.clone()).unwrap_or_default(),
            command,
            receipt,
        }
    }

    /// The accounts of the actions asked about and of those that led to them, by position.
    fn chain(
        &self,
        before: &Engine,
        at: Millis,
        input: Option<&Input>,
    ) -> Result<BTreeMap<usize, Option<Explanation>>, ReplayError> {
        let (mut accounts, mut wanted) = (BTreeMap::new(), self.asked.clone());
        // Which actions of a tick matter is known only from the next, so each pass goes one tick further back.
        while !wanted.is_empty() {
            let mut engine =
                Engine::restore(before.world().program().clone(), Default::default(), &before.snapshot());
            let (mut number, mut followed) = (0, BTreeSet::new());
            engine.round_by(at, input, |engine| {
                number += 1;
                engine.inspected_tick(None, |probe| {
                    for (position, (_, action)) in
                        self.actions().filter(|(at, (tick, _))| tick.number == number && wanted.contains(at))
                    {
                        let account = probe.witness(action);
                        followed.extend(
                            account
                                .iter()
                                .flat_map(|account| &account.follows)
                                .map(|event| (number - 1, event.clone())),
                        );
                        accounts.insert(position, account);
                    }
                })
            })?;
            let led = self.actions().filter(|(position, (tick, action))| {
                !accounts.contains_key(position)
                    && followed.contains(&(tick.number, (action.entity.clone(), action.action.clone())))
            });
            wanted = led.map(|(position, _)| position).collect();
        }
        Ok(accounts)
    }
}

impl Explainer for WhyExplainer {
    type Answer = Why;

    fn take(&mut self, entry: JournalEntry) -> Result<(), ReplayError> {
        let first = match &entry {
            JournalEntry::Record(Record::Round { first_command, .. }) => *first_command,
            JournalEntry::Record(Record::Receipt { at, command, outcome })
                if self.commands.contains(command) =>
            {
                self.receipts.entry(*command).or_insert((*at, outcome.clone()));
                0
            }
            _ => 0,
        };
        let ticks = self.trail.take(entry, Engine::tick)?;
        let Some(world) = self.trail.past.as_ref().map(crate::Replayer::world) else { return Ok(()) };
        let actions = ticks.iter().flat_map(|tick| &tick.actions);
        let asked = actions.clone().enumerate().filter(|(position, action)| {
            (action.entity == self.entity || *world.display_name(&action.entity) == self.entity)
                && self.command.is_none_or(|command| command == first.wrapping_add(*position as CommandId))
        });
        let asked: BTreeSet<usize> = asked.map(|(position, _)| position).collect();
        if !asked.is_empty() {
            self.commands = first..first.saturating_add(actions.count() as CommandId);
            (self.asked, self.ticks) = (asked, ticks);
            self.receipts.clear();
            self.trail.mark();
        }
        Ok(())
    }

    fn is_satisfied(&self) -> bool {
        !self.asked.is_empty()
    }

    fn finish(self) -> Result<Why, ExplainError> {
        let world = self.trail.past.as_ref().ok_or(ExplainError::NoHistory)?.world();
        let Some(Record::Round { at, input, .. }) = self.trail.marked() else {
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
        let before = self.trail.before_mark(|ticks| {
            for tick in ticks.into_iter().filter(|tick| at.saturating_sub(tick.at) <= ANSWER_TIME) {
                let last = tick.actions.into_iter().rfind(|action| Some(&action.entity) == reporter);
                earlier = last.map(|action| (tick.at, action)).or(earlier.take());
            }
        })?;
        let mut past = before.ok_or(ExplainError::NoHistory)?;
        let accounts = self.chain(&past.engine, *at, input.as_ref())?;
        past.engine.begin(*at, input.as_ref()).map_err(ReplayError::from)?;
        let name = |action: &Action| past.world().display_name(&action.entity).clone();
        let steps = self.actions().filter_map(|(position, (tick, action))| {
            Some(self.step(position, tick, action, name(action), accounts.get(&position)?.clone()))
        });
        let steps: Vec<ExplainedAction> = steps.collect();
        Ok(Why {
            entity: steps.last().map_or(&self.entity, |step| &step.entity).clone(),
            moment: moment(&past, *at),
            earlier: earlier.map(|(then, action)| Earlier {
                before_ms: at.saturating_sub(then),
                entity: name(&action),
                call: action.call(),
                rule: action.rule,
            }),
            cause: Cause::of(input.as_ref(), past.world()),
            steps,
        })
    }
}
