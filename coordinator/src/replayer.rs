//! Applies stored records to a snapshot, with no actors and no clock.

use std::sync::Arc;

use lang::engine::{Engine, World, WorldSnapshot};
use lang::{Conjunction, Program, Source, Tick};
use protocol::{CommandId, Input, Millis};

use crate::documents::Documents;
use crate::rebuild::{Edit, MemberOf, Rebuilt, rebuild};
use crate::record::{Rebuild, Record};
use crate::snapshot::Snapshot;
use crate::state::CoordinatorState;

/// No round gives this many commands, so skipping so many numbers uses none twice.
const UNKNOWN_COMMANDS: CommandId = 1 << 32;

/// The state of a site at one point of its journal.
///
/// It never fails. Where a stored program no longer compiles, the site's present program, called the fallback,
/// takes the inputs in its place, so the store is kept.
pub struct Replayer {
    pub(crate) engine: Engine,
    pub(crate) state: CoordinatorState,
    fallback: Arc<Program>,
    uses_fallback: bool,
    warning: Option<UncompilableProgram>,
}

/// What replaying one record gave.
#[derive(Default)]
pub struct Replayed {
    /// The round's ticks in which something happened. They are the stored ones, where the record has them.
    pub ticks: Vec<Tick>,
    /// Whether the engine gave the same ticks again. If not, what it showed on the way does not explain them.
    pub is_reproduced: bool,
}

/// A warning that the journal holds a program which this version refuses.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the journal holds a program that this version cannot compile ({first_error}), so the site's present program \
     is used in its place. All values are kept; a wait starts again unless its rule is known to be unchanged"
)]
pub struct UncompilableProgram {
    first_error: String,
}

impl Replayer {
    /// Gives the state of a site that has never run.
    pub fn new(program: Arc<Program>) -> Self {
        Self {
            engine: Engine::new(program.clone(), Conjunction::OneEdge),
            state: CoordinatorState::default(),
            fallback: program,
            uses_fallback: false,
            warning: None,
        }
    }

    /// Gives the state at a snapshot.
    pub fn restore(snapshot: Snapshot, fallback: Arc<Program>) -> Self {
        let Snapshot { sources, fingerprints, world, mut state } = snapshot;
        let (program, warning) = compile_or(&sources, &fallback);
        let engine = match warning {
            None => Engine::restore(program, Conjunction::OneEdge, &world),
            Some(_) => rebuild(world, &program, Edit::Adopt(&fingerprints), &mut state).engine,
        };
        Self { engine, state, fallback, uses_fallback: warning.is_some(), warning }
    }

    /// Moves on by one record. For a round it gives the ticks in which something happened.
    pub fn apply(&mut self, record: &Record) -> Vec<Tick> {
        self.apply_by(record, Engine::tick).ticks
    }

    /// As [`Self::apply`], but calls `tick` to take each tick.
    pub fn apply_by(&mut self, record: &Record, tick: impl FnMut(&mut Engine) -> Tick) -> Replayed {
        self.state.apply(record);
        match record {
            Record::Round { at, input, ticks: stored, .. } => {
                let derived = self.run_round(*at, input.as_ref(), tick);
                return self.reconcile(stored.as_deref(), derived);
            }
            Record::Rebuilt { at, rebuild } => {
                let edit = match rebuild {
                    Rebuild::Program(sources) => {
                        let (program, warning) = compile_or(sources, &self.fallback);
                        self.uses_fallback = warning.is_some();
                        self.warning = warning.or(self.warning.take());
                        Edit::Program(program)
                    }
                    Rebuild::Entities(redefinitions) => Edit::Redefine(redefinitions),
                    Rebuild::Return(arrivals) => Edit::Return(arrivals),
                };
                self.rebuild(WorldSnapshot { at: *at, ..self.engine.snapshot() }, edit);
            }
            Record::DevicesLearnt { .. } => self.engine.set_awaits_devices(false),
            Record::DeadlinesHeld => self.engine.hold_deadlines(),
            Record::Resumed { .. } => self.engine.release_deadlines(),
            _ => {}
        }
        Replayed::default()
    }

    /// The fallback, or a stricter engine, may refuse a part of an input that was once taken. The rest still counts.
    fn run_round(
        &mut self,
        at: Millis,
        input: Option<&Input>,
        mut tick: impl FnMut(&mut Engine) -> Tick,
    ) -> Vec<Tick> {
        self.engine.round_by(at, input, &mut tick).unwrap_or_else(|_| {
            let valid = input.map(|input| self.world().valid_parts(input.clone()));
            self.engine.round_by(at, valid.as_ref(), tick).unwrap_or_default()
        })
    }

    /// Decides what a round did. What is stored counts, so that a change to the engine cannot rewrite history.
    fn reconcile(&mut self, stored: Option<&[Tick]>, derived: Vec<Tick>) -> Replayed {
        match stored {
            Some(stored) if self.uses_fallback || stored != derived => {
                Replayed { ticks: stored.to_vec(), is_reproduced: false }
            }
            Some(_) => Replayed { ticks: derived, is_reproduced: true },
            None if self.uses_fallback => {
                // A node would take a command with a used number for one that it has carried out.
                self.state.next_command = self.state.next_command.wrapping_add(UNKNOWN_COMMANDS);
                Replayed::default()
            }
            None => {
                self.state.issue_commands(&derived);
                Replayed { ticks: derived, is_reproduced: true }
            }
        }
    }

    /// Goes on with another program from the last round, and gives the values that do not fit it.
    pub(crate) fn change_program(&mut self, program: Arc<Program>) -> Vec<MemberOf> {
        self.rebuild(self.engine.snapshot(), Edit::Program(program))
    }

    fn rebuild(&mut self, world: WorldSnapshot, edit: Edit<'_>) -> Vec<MemberOf> {
        let Rebuilt { engine, set_aside } =
            rebuild(world, self.engine.world().program(), edit, &mut self.state);
        self.engine = engine;
        set_aside
    }

    /// Gives an engine that has this store and these waits, but another program.
    pub fn fork(&self, program: Arc<Program>) -> Engine {
        let mut engine = rebuild(
            self.engine.snapshot(),
            self.world().program(),
            Edit::Program(program),
            &mut self.state.clone(),
        )
        .engine;
        if self.world().deadlines_held_at().is_some() {
            engine.hold_deadlines();
        }
        engine
    }

    /// Says whether the fallback stands in for the program that was in force at this point.
    pub(crate) fn uses_fallback(&self) -> bool {
        self.uses_fallback
    }

    /// Gives the warning for the user, if the fallback has been used since the last call.
    pub fn take_warning(&mut self) -> Option<UncompilableProgram> {
        self.warning.take()
    }

    /// Gives the store, with the program and the deadlines.
    pub fn world(&self) -> &World {
        self.engine.world()
    }

    /// Gives what the site stores beside the rules' state.
    pub fn documents(&self) -> &Documents {
        &self.state.documents
    }

    /// Counts the commands that have no receipt yet.
    pub fn unfinished_commands(&self) -> usize {
        self.state.unfinished.len()
    }

    /// Gives the snapshot that a coordinator would have stored at this point.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(self.world().program(), self.engine.snapshot(), self.state.clone())
    }

    /// Gives the Unix time, in milliseconds, of a moment on the site's clock.
    pub fn unix_ms(&self, at: Millis) -> i64 {
        self.state.unix_ms(at)
    }
}

fn compile_or(sources: &[Source], fallback: &Arc<Program>) -> (Arc<Program>, Option<UncompilableProgram>) {
    match lang::compile(sources) {
        Ok(program) => (program, None),
        Err(errors) => {
            let first_error = errors.into_iter().next().map(|error| error.message).unwrap_or_default();
            (fallback.clone(), Some(UncompilableProgram { first_error: text::printable(&first_error) }))
        }
    }
}
