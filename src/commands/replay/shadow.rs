//! The shadow engine, which runs the program of `--program` or `--export` beside the recorded one.
//!
//! It is fed the recorded inputs as far as they fit its program, and has deadlines of its own.

use lang::Tick;
use lang::engine::{Engine, EntityRedefinition, Profile, WorldSnapshot};
use protocol::{Input, Millis};

use super::comparison::ActionComparison;
use super::export::TraceExport;
use crate::profile;

pub(super) struct Shadow(Engine);

/// The shadow engine for one record, with the export of its inputs and the comparison of its actions.
pub(super) struct ShadowStep<'a> {
    engine: &'a mut Engine,
    export: Option<&'a mut TraceExport>,
    comparison: Option<&'a mut ActionComparison>,
    profile: Option<&'a mut Profile>,
}

impl Shadow {
    pub(super) fn new(engine: Engine, export: Option<&mut TraceExport>) -> anyhow::Result<Self> {
        if let Some(export) = export {
            let start = Engine::new(engine.world().program().clone(), Default::default());
            let snapshot: WorldSnapshot = engine.snapshot();
            if snapshot != start.snapshot() {
                export.state(&engine)?;
            }
        }
        Ok(Self(engine))
    }

    pub(super) fn time(&self) -> Millis {
        self.0.world().time()
    }

    pub(super) fn step<'a>(
        &'a mut self,
        export: Option<&'a mut TraceExport>,
        comparison: Option<&'a mut ActionComparison>,
        profile: Option<&'a mut Profile>,
    ) -> ShadowStep<'a> {
        ShadowStep { engine: &mut self.0, export, comparison, profile }
    }
}

impl ShadowStep<'_> {
    pub(super) fn advance_to(&mut self, at: Millis) -> anyhow::Result<()> {
        self.input(at, None)
    }

    pub(super) fn input(&mut self, at: Millis, input: Option<Input>) -> anyhow::Result<()> {
        let at = at.max(self.engine.world().time());
        let input = input.map(|input| self.engine.world().valid_parts(input));
        let is_idle = input.is_none() && self.engine.world().deadline_by(at).is_none();
        let ticks = self
            .engine
            .run_by(at, input.as_ref(), |engine| profile::tick(engine, self.profile.as_deref_mut()))?;
        self.compare(ticks);
        // A trace cannot hold deadlines, so there the input comes before they pass.
        let at = self.engine.world().deadlines_held_at().unwrap_or(at);
        self.export
            .as_mut()
            .filter(|_| !is_idle)
            .map_or(Ok(()), |export| export.input(at, input, self.engine.world().program()))
    }

    pub(super) fn hold_deadlines(&mut self, at: Millis) -> anyhow::Result<()> {
        self.advance_to(at)?;
        self.engine.hold_deadlines();
        Ok(())
    }

    pub(super) fn resume(&mut self, at: Millis) -> anyhow::Result<()> {
        self.engine.release_deadlines();
        if self.engine.world().deadline_by(at).is_some() {
            let ticks = self
                .engine
                .round_by(at, None, |engine| profile::tick(engine, self.profile.as_deref_mut()))?;
            self.compare(ticks);
            self.export.as_mut().map_or(Ok(()), |export| export.resume(at))?;
        }
        Ok(())
    }

    /// Ends a first start's wait for the devices' state.
    pub(super) fn begin_keeping(&mut self, at: Millis) -> anyhow::Result<()> {
        let at = at.max(self.engine.world().time());
        let ticks =
            self.engine.run_by(at, None, |engine| profile::tick(engine, self.profile.as_deref_mut()))?;
        self.compare(ticks);
        if let Some(export) = &mut self.export {
            export.input(at, None, self.engine.world().program())?;
        }
        self.engine.set_awaits_devices(false);
        self.export.as_mut().map_or(Ok(()), |export| export.state(self.engine))
    }

    pub(super) fn redefine(
        &mut self,
        at: Millis,
        redefinitions: &[EntityRedefinition],
    ) -> anyhow::Result<()> {
        self.advance_to(at)?;
        let program = self.engine.world().program().clone();
        let known = redefinitions.iter().cloned().map(|mut redefinition| {
            redefinition.interfaces.retain(|interface| program.interface(interface).is_some());
            redefinition
        });
        self.engine.redefine_entities(at, &known.collect::<Vec<_>>());
        self.export.as_mut().map_or(Ok(()), |export| export.state(self.engine))
    }

    fn compare(&mut self, ticks: Vec<Tick>) {
        if let Some(comparison) = &mut self.comparison {
            comparison.add_shadow_ticks(self.engine.world(), ticks);
        }
    }
}
