//! Why a rule did not act.

use std::sync::Arc;

use lang::engine::{Engine, Explanation, Response, World, WorldSnapshot};
use lang::{Blocked, Conflict, Program, Tick, spelling};
use protocol::{Millis, Name};

use super::cause::{Cause, Moment};
use super::explainer::{ExplainError, Explainer};
use super::rewindable::RewindableReplay;
use crate::journal::JournalEntry;
use crate::record::Record;

/// What a rule last did, what it last missed, and what it waits for now.
#[derive(Clone, Debug, PartialEq)]
pub struct WhyNot {
    /// The rule that was asked about.
    pub rule: Name,
    /// The entity that the question was narrowed to.
    pub entity: Option<Name>,
    /// The time that was asked about.
    pub moment: Moment,
    /// When the rule last acted, in the history that was read.
    pub acted: Option<Moment>,
    /// The last time that something which it waits for happened and it did nothing.
    pub missed: Option<Miss>,
    /// How its tests stand at the time that was asked about.
    pub standing: Explanation,
}

/// A tick in which a rule was woken and did nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct Miss {
    /// When the tick's round began.
    pub moment: Moment,
    /// What began that round.
    pub cause: Cause,
    /// The tick's number in the round.
    pub tick: u32,
    /// How the rule's tests stood.
    pub explanation: Explanation,
    /// The rule that won a conflict against it.
    pub lost_to: Option<Name>,
    /// The rule of a higher priority that blocked it.
    pub outranked_by: Option<Name>,
    /// Whether it had too many bindings to try.
    pub overran: bool,
}

/// Finds a [`WhyNot`].
pub struct WhyNotExplainer {
    rule: Name,
    /// The entity under the name that the user gave.
    entity: Option<Name>,
    /// The same entity's own name, as it was last found.
    own_name: Option<Name>,
    replay: RewindableReplay,
    /// The fingerprint of the rule that has the name, if the name is a number and so can pass to another rule.
    fingerprint: Option<String>,
    acted: Option<Moment>,
    /// The tick of the last miss. The replay's bookmark is on its round.
    missed_tick: Option<u32>,
}

impl WhyNotExplainer {
    /// Asks about `rule` up to `until`, in Unix milliseconds. With `entity`, only what bears on that one counts.
    /// `fallback` is as for [`Replayer::restore`](crate::Replayer::restore).
    pub fn new(rule: Name, entity: Option<Name>, until: i64, fallback: Arc<Program>) -> Self {
        Self {
            rule,
            entity,
            own_name: None,
            replay: RewindableReplay::new(until, fallback),
            fingerprint: None,
            acted: None,
            missed_tick: None,
        }
    }

    /// Call it when the program may have changed.
    fn forget_if_renumbered(&mut self) {
        let program = self.replay.replayer.as_ref().map(|replayer| replayer.world().program());
        let numbered = program.filter(|_| self.rule.parse::<u64>().is_ok());
        let fingerprint = numbered
            .and_then(|program| Some(program.fingerprints().swap_remove(program.position(&self.rule)?)));
        if std::mem::replace(&mut self.fingerprint, fingerprint) != self.fingerprint {
            (self.acted, self.missed_tick) = (None, None);
        }
    }

    fn explain_miss(&self) -> Option<Miss> {
        let record @ Record::Round { at, input, .. } = self.replay.bookmarked_record()? else { return None };
        let mut replayer = self.replay.rewind(drop)?;
        let position = self.missed_tick.and(replayer.world().program().position(&self.rule))?;
        let (moment, mut number, mut cause, mut miss) = (Moment::new(&replayer, *at), 0, None, None);
        replayer.apply_by(record, |engine| {
            number += 1;
            let cause = cause.get_or_insert_with(|| Cause::of(input.as_ref(), engine.world())).clone();
            let (entity, mut explanation) = (find_own_name(self.entity.as_ref(), None, engine.world()), None);
            let tick = engine.inspected_tick(Some(position), |inspector| {
                if Some(number) == self.missed_tick {
                    // No trigger is behind a claim or a put-off call that was blocked.
                    let nearest = || inspector.nearest(position, entity.as_ref());
                    explanation = Some(inspector.explain(position, entity.as_ref()).unwrap_or_else(nearest));
                }
            });
            if let Some(explanation) = explanation {
                let lost = lost_conflict(&self.rule, entity.as_ref(), &tick)
                    .filter(|_| explanation.blockers().next().is_none());
                let lost_to = lost.and_then(|conflict| conflict.rules.first().cloned());
                let overran = tick.overruns.contains(&self.rule);
                // An offer for another entity is no reason if the rule gave this one none.
                let blocked = blocked_offer(&self.rule, entity.as_ref(), &tick).filter(|blocked| {
                    entity.iter().all(|entity| *entity == blocked.entity)
                        || explanation.blockers().next().is_none()
                });
                let outranked_by = blocked.map(|blocked| blocked.by.clone());
                miss =
                    Some(Miss { moment, cause, tick: number, explanation, lost_to, outranked_by, overran });
            }
            tick
        });
        miss
    }
}

impl Explainer for WhyNotExplainer {
    type Answer = WhyNot;

    fn read(&mut self, entry: JournalEntry) {
        let (mut acted_at, mut missed_tick) = (None, None);
        let may_renumber =
            matches!(entry, JournalEntry::Snapshot(_) | JournalEntry::Record(Record::Rebuilt { .. }));
        let Self { rule, entity, own_name, replay, .. } = self;
        let replayed = replay.apply(entry, |engine| {
            let Some(position) = engine.world().program().rule_names().position(|name| name == rule) else {
                return engine.tick();
            };
            *own_name = find_own_name(entity.as_ref(), own_name.take(), engine.world());
            let (asked, mut response) = (own_name.as_ref().or(entity.as_ref()), Response::default());
            let tick = engine
                .inspected_tick(Some(position), |inspector| response = inspector.response(position, asked));
            let blocked = blocked_offer(rule, asked, &tick);
            let failed = tick.overruns.contains(rule)
                || lost_conflict(rule, asked, &tick).is_some()
                || blocked.is_some();
            // A claim or a put-off call is offered with no trigger, so only the tick's result shows it.
            let is_asked = |entity: &Name| asked.is_none_or(|asked| asked == entity);
            response.acted |= blocked.is_some_and(|blocked| is_asked(&blocked.entity))
                || tick.actions.iter().any(|action| action.rule == *rule && is_asked(&action.entity));
            if response.missed || response.acted && failed {
                missed_tick = Some(tick.number);
            }
            if response.acted && !failed {
                acted_at = Some(tick.at);
            }
            tick
        });
        if !replayed.is_reproduced {
            // What the engine did just now is not what happened, so only the stored actions count.
            let asked = own_name.as_ref().or(entity.as_ref());
            let has_acted = |tick: &&Tick| {
                tick.actions
                    .iter()
                    .any(|action| action.rule == *rule && asked.is_none_or(|asked| *asked == action.entity))
            };
            (acted_at, missed_tick) = (replayed.ticks.iter().find(has_acted).map(|tick| tick.at), None);
        }
        if let Some((at, replayer)) = acted_at.zip(self.replay.replayer.as_ref()) {
            self.acted = Some(Moment::new(replayer, at));
        }
        if missed_tick.is_some() {
            self.missed_tick = missed_tick;
            self.replay.set_bookmark();
        }
        if may_renumber {
            self.forget_if_renumbered();
        }
    }

    fn is_satisfied(&self) -> bool {
        self.acted.is_some() || self.missed_tick.is_some()
    }

    fn finish(self) -> Result<WhyNot, ExplainError> {
        let replayer = self.replay.replayer.as_ref().ok_or(ExplainError::NoHistory)?;
        let (world, program) = (replayer.world(), replayer.world().program());
        let Some(position) = program.position(&self.rule) else {
            let hint = spelling::hint(
                &self.rule,
                program.rule_names().chain(program.property_names()).map(Name::as_str),
            );
            return Err(ExplainError::Unknown { what: "rule", name: self.rule, hint });
        };
        let own_name = find_own_name(self.entity.as_ref(), None, world);
        match (&self.entity, &own_name) {
            (Some(entity), None) => return Err(ExplainError::no_entity(entity, world)),
            (Some(entity), Some(own_name)) if !replayer.engine.concerns(position, own_name) => {
                return Err(ExplainError::Unrelated { rule: self.rule.clone(), entity: entity.clone() });
            }
            _ => {}
        }
        // Waits go on after the last record, but none is known to have ended.
        let since_last_record =
            self.replay.until.saturating_sub(replayer.unix_ms(world.time())).max(0) as Millis;
        let latest = world.next_deadline().map_or(Millis::MAX / 4, |deadline| deadline.saturating_sub(1));
        let at = world.time().saturating_add(since_last_record).min(latest).max(world.time());
        let engine = Engine::restore(
            program.clone(),
            Default::default(),
            &WorldSnapshot { at, ..replayer.engine.snapshot() },
        );
        Ok(WhyNot {
            entity: own_name.as_ref().map(|own_name| world.display_name(own_name).clone()),
            moment: Moment::new(replayer, at),
            acted: self.acted,
            missed: self.explain_miss(),
            standing: engine.explain(position, own_name.as_ref()),
            rule: self.rule,
        })
    }
}

/// Gives the own name of the entity that people call `name`. Searching is slow, so `known` is tried first.
fn find_own_name(name: Option<&Name>, known: Option<Name>, world: &World) -> Option<Name> {
    known.filter(|known| world.kind_of(known).is_some()).or_else(|| world.entity_called(name?).cloned())
}

/// Finds a conflict that `rule` lost. If it did give `entity` an action, only a conflict over that entity counts.
fn lost_conflict<'a>(rule: &Name, entity: Option<&Name>, tick: &'a Tick) -> Option<&'a Conflict> {
    let reached_entity =
        tick.actions.iter().any(|action| action.rule == *rule && Some(&action.entity) == entity);
    tick.conflicts.iter().find(|conflict| {
        conflict.rules.iter().skip(1).any(|loser| loser == rule)
            && (!reached_entity || Some(&conflict.entity) == entity)
    })
}

/// Finds an offer of `rule` that was blocked, by preference one for `entity`. If it did give `entity` an action, only
/// one for that entity counts.
fn blocked_offer<'a>(rule: &Name, entity: Option<&Name>, tick: &'a Tick) -> Option<&'a Blocked> {
    let reached_entity =
        tick.actions.iter().any(|action| action.rule == *rule && Some(&action.entity) == entity);
    let of_rule = || tick.blocked.iter().filter(|blocked| blocked.rule == *rule);
    of_rule().find(|blocked| Some(&blocked.entity) == entity).or(of_rule().next().filter(|_| !reached_entity))
}
