//! Why a rule did not act.

use lang::engine::{Engine, Explanation, Response, World, WorldSnapshot};
use lang::{Conflict, Tick, spelling};
use protocol::{Millis, Name};
use serde::Serialize;

use super::trail::{Trail, moment};
use super::{Cause, ExplainError, Explainer, Moment};
use crate::journal::JournalEntry;
use crate::{Record, ReplayError};

/// Entities are under the names that people know them by.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct WhyNot {
    pub rule: Name,
    pub entity: Option<Name>,
    #[serde(flatten)]
    pub moment: Moment,
    /// When it last acted, in the history that was read.
    pub acted: Option<Moment>,
    /// The last time that something which it waits for happened and it did nothing.
    pub missed: Option<Miss>,
    /// How things stand at the time asked about.
    pub standing: Explanation,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Miss {
    #[serde(flatten)]
    pub moment: Moment,
    pub cause: Cause,
    pub tick: u32,
    pub account: Explanation,
    /// The rule that won a conflict against it.
    pub lost_to: Option<Name>,
    /// Whether it had too many bindings to try.
    pub overran: bool,
}

pub struct WhyNotExplainer {
    rule: Name,
    entity: Option<Name>,
    trail: Trail,
    /// The entity's own name, as last found.
    pin: Option<Name>,
    acted: Option<Moment>,
    /// The tick of the marked round.
    missed: Option<u32>,
}

impl WhyNotExplainer {
    /// About `rule` up to `until`, in Unix milliseconds; with `entity`, about what bears on that one.
    pub fn new(rule: Name, entity: Option<Name>, until: i64) -> Self {
        Self { rule, entity, trail: Trail::new(until), pin: None, acted: None, missed: None }
    }

    fn miss(&self) -> Result<Option<Miss>, ReplayError> {
        let (Some(mut past), Some(record @ Record::Round { at, input, .. })) =
            (self.trail.before_mark(drop)?, self.trail.marked())
        else {
            return Ok(None);
        };
        let Some(position) = past.world().program().position(&self.rule) else { return Ok(None) };
        let (moment, mut number, mut cause, mut miss) = (moment(&past, *at), 0, None, None);
        past.apply_by(record, |engine| {
            number += 1;
            let cause = cause.get_or_insert_with(|| Cause::of(input.as_ref(), engine.world())).clone();
            let (pin, mut account) = (pin(self.entity.as_ref(), None, engine.world()), None);
            let tick = engine.inspected_tick(Some(position), |probe| {
                account =
                    (Some(number) == self.missed).then(|| probe.explain(position, pin.as_ref())).flatten();
            });
            if let Some(account) = account {
                let lost =
                    lost(&self.rule, pin.as_ref(), &tick).filter(|_| account.blockers().next().is_none());
                let (lost_to, overran) =
                    (lost.map(|clash| clash.rules[0].clone()), tick.overruns.contains(&self.rule));
                miss = Some(Miss { moment, cause, tick: number, account, lost_to, overran });
            }
            tick
        })?;
        Ok(miss)
    }
}

impl Explainer for WhyNotExplainer {
    type Answer = WhyNot;

    fn take(&mut self, entry: JournalEntry) -> Result<(), ReplayError> {
        let (mut acted, mut missed) = (None, None);
        let Self { rule, entity, trail, pin: known, .. } = self;
        trail.take(entry, |engine| {
            let Some(position) = engine.world().program().rule_names().position(|name| name == rule) else {
                return engine.tick();
            };
            *known = pin(entity.as_ref(), known.take(), engine.world());
            let (asked, mut response) = (known.as_ref().or(entity.as_ref()), Response::default());
            let tick =
                engine.inspected_tick(Some(position), |probe| response = probe.response(position, asked));
            let failed = tick.overruns.contains(rule) || lost(rule, asked, &tick).is_some();
            if response.missed || response.acted && failed {
                missed = Some(tick.number);
            }
            if response.acted && !failed {
                acted = Some(tick.at);
            }
            tick
        })?;
        self.acted = acted.zip(self.trail.past.as_ref()).map(|(at, past)| moment(past, at)).or(self.acted);
        if missed.is_some() {
            self.missed = missed;
            self.trail.mark();
        }
        Ok(())
    }

    fn is_satisfied(&self) -> bool {
        self.acted.is_some() || self.missed.is_some()
    }

    fn finish(self) -> Result<WhyNot, ExplainError> {
        let past = self.trail.past.as_ref().ok_or(ExplainError::NoHistory)?;
        let (world, program) = (past.world(), past.world().program());
        let Some(position) = program.position(&self.rule) else {
            let hint = spelling::hint(
                &self.rule,
                program.rule_names().chain(program.property_names()).map(Name::as_str),
            );
            return Err(ExplainError::Unknown { what: "rule", name: self.rule, hint });
        };
        let pin = pin(self.entity.as_ref(), None, world);
        match (&self.entity, &pin) {
            (Some(entity), None) => return Err(ExplainError::no_entity(entity, world)),
            (Some(entity), Some(pin)) if !past.engine.concerns(position, pin) => {
                return Err(ExplainError::Unrelated { rule: self.rule.clone(), entity: entity.clone() });
            }
            _ => {}
        }
        // Waits go on after the last record, but none is known to have ended.
        let silence = self.trail.until.saturating_sub(past.wall_time(world.time())).max(0) as Millis;
        let latest = world.next_deadline().map_or(Millis::MAX / 4, |deadline| deadline.saturating_sub(1));
        let at = world.time().saturating_add(silence).min(latest).max(world.time());
        let engine = Engine::restore(
            program.clone(),
            Default::default(),
            &WorldSnapshot { at, ..past.engine.snapshot() },
        );
        Ok(WhyNot {
            entity: pin.as_ref().map(|pin| world.display_name(pin).clone()),
            moment: moment(past, at),
            acted: self.acted,
            missed: self.miss()?,
            standing: engine.explain(position, pin.as_ref()),
            rule: self.rule,
        })
    }
}

/// The own name of the entity that people call `name`. Looking for it is slow, so `known` is tried first.
fn pin(name: Option<&Name>, known: Option<Name>, world: &World) -> Option<Name> {
    known.filter(|known| world.kind_of(known).is_some()).or_else(|| world.entity_called(name?).cloned())
}

/// A conflict that `rule` lost. If it gave `pin` something, only one over that counts.
fn lost<'a>(rule: &Name, pin: Option<&Name>, tick: &'a Tick) -> Option<&'a Conflict> {
    let got_through = tick.actions.iter().any(|action| action.rule == *rule && Some(&action.entity) == pin);
    tick.conflicts
        .iter()
        .find(|clash| clash.rules[1..].contains(rule) && (!got_through || Some(&clash.entity) == pin))
}
