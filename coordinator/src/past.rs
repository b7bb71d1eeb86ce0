//! Living through stored records again, with no actors and no clock.

use std::sync::Arc;

use lang::engine::{Engine, InputError, World};
use lang::{Conjunction, Program, Source, Tick};
use protocol::Millis;

use crate::books::CoordinatorState;
use crate::record::change_program;
use crate::{Rebuild, Record, Snapshot};

#[derive(Debug, thiserror::Error)]
pub enum ReplayError {
    #[error("its program is refused: {0}")]
    Program(String),
    #[error("one of its inputs is refused: {0}")]
    Input(#[from] InputError),
}

pub struct Replayer {
    pub(crate) engine: Engine,
    pub(crate) books: CoordinatorState,
}

impl Replayer {
    /// A site that has never run.
    pub fn none(program: Arc<Program>) -> Self {
        Self { engine: Engine::new(program, Conjunction::OneEdge), books: CoordinatorState::default() }
    }

    pub fn restore(snapshot: Snapshot) -> Result<Self, ReplayError> {
        let engine = Engine::restore(compile(&snapshot.sources)?, Conjunction::OneEdge, &snapshot.image);
        Ok(Self { engine, books: snapshot.books })
    }

    /// Gives the ticks in which something happened.
    pub fn apply(&mut self, record: &Record) -> Result<Vec<Tick>, ReplayError> {
        self.apply_by(record, Engine::tick)
    }

    /// As [`Self::apply`], with each tick taken by `tick`.
    pub fn apply_by(
        &mut self,
        record: &Record,
        tick: impl FnMut(&mut Engine) -> Tick,
    ) -> Result<Vec<Tick>, ReplayError> {
        self.books.enter(record);
        match record {
            Record::Round { at, input, .. } => {
                let ticks = self.engine.round_by(*at, input.as_ref(), tick)?;
                for action in ticks.iter().flat_map(|tick| &tick.actions) {
                    self.books.issue(*at, action);
                }
                return Ok(ticks);
            }
            Record::Rebuilt { at, rebuild: Rebuild::Program(sources) } => {
                self.change_program(*at, compile(sources)?)
            }
            Record::Rebuilt { at, rebuild: Rebuild::Recast(recasts) } => {
                self.engine.redefine_entities(*at, recasts)
            }
            _ => {}
        }
        Ok(Vec::new())
    }

    /// Goes on with another program from `at`, up to which every deadline has had its round.
    pub(crate) fn change_program(&mut self, at: Millis, program: Arc<Program>) {
        let mut image = self.engine.snapshot();
        image.at = at;
        change_program(&mut image, &self.books, self.world().program(), &program);
        self.engine = Engine::restore(program, Conjunction::OneEdge, &image);
    }

    /// An engine that stands where this does, but with another program.
    pub fn fork(&self, program: Arc<Program>) -> Engine {
        let mut image = self.engine.snapshot();
        change_program(&mut image, &self.books, self.world().program(), &program);
        Engine::restore(program, Conjunction::OneEdge, &image)
    }

    pub fn world(&self) -> &World {
        self.engine.world()
    }

    /// How many commands have no receipt yet.
    pub fn unfinished_commands(&self) -> usize {
        self.books.unfinished_count()
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            sources: self.world().program().sources().to_vec(),
            image: self.engine.snapshot(),
            books: self.books.clone(),
        }
    }

    /// The Unix time, in milliseconds, of a moment on the site's clock.
    pub fn wall_time(&self, at: Millis) -> i64 {
        self.books.wall_time(at)
    }
}

fn compile(sources: &[Source]) -> Result<Arc<Program>, ReplayError> {
    lang::compile(sources).map_err(|errors| {
        ReplayError::Program(errors.into_iter().next().map(|error| error.message).unwrap_or_default())
    })
}
