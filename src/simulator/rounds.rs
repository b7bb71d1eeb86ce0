//! A program in virtual time, a line of a trace at a time.

pub(crate) mod scenario;
mod software;
mod text_report;
pub(crate) mod trace_file;

use std::io;
use std::sync::Arc;

use lang::engine::{Engine, InputError, Profile, World, WorldSnapshot};
use lang::trace::{Jump, Line};
use lang::{Conjunction, Program, Tick};
use protocol::{Input, Millis};

pub(crate) use software::{SoftwareEntities, StartTime};
pub(crate) use text_report::TextReport;

use crate::profile;

/// Who is told what happens.
pub(crate) trait Observer {
    /// `world` has just taken an input. A terse one is a clock's, of which there are very many.
    fn input(&mut self, _world: &World, _is_terse: bool) -> io::Result<()> {
        Ok(())
    }

    fn tick(&mut self, tick: &Tick, is_deadline: bool) -> io::Result<()>;

    fn restored(&mut self, _image: &WorldSnapshot) -> io::Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) enum StepError {
    Refused(InputError),
    Output(io::Error),
}

impl From<io::Error> for StepError {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

pub(crate) struct Simulator<'a, A: ?Sized> {
    pub engine: Engine,
    pub observer: &'a mut A,
    software: Option<SoftwareEntities>,
    conjunction: Conjunction,
    profile: Option<&'a mut Profile>,
}

impl<'a, A: Observer + ?Sized> Simulator<'a, A> {
    pub(crate) fn start(
        program: Arc<Program>,
        conjunction: Conjunction,
        software: Option<SoftwareEntities>,
        observer: &'a mut A,
        profile: Option<&'a mut Profile>,
    ) -> io::Result<Self> {
        let mut run =
            Self { engine: Engine::new(program, conjunction), observer, software, conjunction, profile };
        run.observer.tick(&run.engine.world().violations_as_tick(), false)?;
        run.sync_entities(0)?;
        Ok(run)
    }

    pub(crate) fn take(&mut self, line: Line) -> Result<(), StepError> {
        let refuse =
            |key: &str, message| StepError::Refused(InputError { message, hint: None, culprit: key.into() });
        let previous = self.engine.world().time();
        let at = line.at.unwrap_or(previous);
        if at < previous {
            return Err(refuse("at", format!("time goes backwards, from {previous} to {at}")));
        }
        let sets_the_scene = matches!(line.input, Some(Input::Baseline(_) | Input::Join(_)));
        if at > previous || !sets_the_scene && line.jump.is_none() {
            self.announce_start()?;
        }
        match line.jump {
            Some(Jump::State(state)) => {
                let program = self.engine.world().program().clone();
                let image = state.into_snapshot(at, &program).map_err(|message| refuse("state", message))?;
                self.engine = Engine::restore(program, self.conjunction, &image);
                self.observer.restored(&image)?;
                self.observer.tick(&self.engine.world().violations_as_tick(), false)?;
                return Ok(self.restart(at, false)?);
            }
            Some(Jump::Resume) => {
                self.own_round(at, None, false)?;
                return Ok(self.restart(at, true)?);
            }
            None => self.pass_time(at)?,
        }
        self.engine.begin(at, line.input.as_ref()).map_err(StepError::Refused)?;
        self.finish_round(line.input.is_some(), false)?;
        Ok(self.follow(line.input.as_ref())?)
    }

    /// Gives every deadline and every change of a clock up to `until` its round.
    fn pass_time(&mut self, until: Millis) -> io::Result<()> {
        loop {
            let change = self.clock_due().filter(|due| *due <= until);
            match (self.engine.world().deadline_by(change.unwrap_or(until)), change) {
                (Some(deadline), _) => {
                    self.own_round(deadline, None, false)?;
                    self.follow(None)?;
                }
                (None, Some(change)) => self.advance_clocks(change)?,
                (None, None) => return Ok(()),
            }
        }
    }

    /// A round that the trace did not ask for.
    fn own_round(&mut self, at: Millis, input: Option<&Input>, is_terse: bool) -> io::Result<()> {
        self.engine.begin(at, input).map_err(io::Error::other)?;
        self.finish_round(input.is_some(), is_terse)
    }

    fn finish_round(&mut self, has_input: bool, is_terse: bool) -> io::Result<()> {
        if has_input {
            self.observer.input(self.engine.world(), is_terse)?;
        }
        loop {
            let tick = profile::tick(&mut self.engine, self.profile.as_deref_mut());
            self.observer.tick(&tick, !has_input)?;
            if let Some(software) = &mut self.software {
                software.queue_assignments(&tick.actions);
            }
            if tick.ends_round() {
                return Ok(());
            }
        }
    }
}

/// The rounds that software entities cause.
impl<A: Observer + ?Sized> Simulator<'_, A> {
    fn sync_entities(&mut self, at: Millis) -> io::Result<()> {
        while let Some(software) = &mut self.software
            && let inputs = software.simulation.sync_entities(self.engine.world(), at)
            && !inputs.is_empty()
        {
            // The inputs end with variables' first values, which must not replace what a rule sets meanwhile.
            inputs.into_iter().try_for_each(|input| self.software_round(at, input, true))?;
            self.run_assignments(at)?;
        }
        Ok(())
    }

    fn restart(&mut self, at: Millis, is_a_start: bool) -> io::Result<()> {
        if let Some(software) = &mut self.software {
            software.simulation.restart();
            software.is_starting = is_a_start;
        }
        self.sync_entities(at)?;
        self.follow(None)
    }

    pub(crate) fn announce_start(&mut self) -> io::Result<()> {
        let Some(software) = self.software.as_mut().filter(|software| software.is_starting) else {
            return Ok(());
        };
        software.is_starting = false;
        let inputs = software.simulation.started(self.engine.world());
        self.run_inputs(self.engine.world().time(), inputs, false)
    }

    fn clock_due(&self) -> Option<Millis> {
        self.software.as_ref()?.simulation.due()
    }

    fn advance_clocks(&mut self, at: Millis) -> io::Result<()> {
        let inputs =
            self.software.as_mut().map(|software| software.simulation.advance(self.engine.world(), at));
        self.run_inputs(at, inputs.unwrap_or_default(), true)
    }

    /// What comes of the round that `input` has just had.
    fn follow(&mut self, input: Option<&Input>) -> io::Result<()> {
        let at = self.engine.world().time();
        self.run_assignments(at)?;
        if self.software.as_ref().zip(input).is_some_and(|(own, input)| own.simulation.concerns_rooms(input))
        {
            self.sync_entities(at)?;
        }
        Ok(())
    }

    /// Runs a round for each input. As in a live site, variables are set before the next input.
    fn run_inputs(&mut self, at: Millis, inputs: Vec<Input>, is_terse: bool) -> io::Result<()> {
        for input in inputs {
            self.software_round(at, input, is_terse)?;
            self.run_assignments(at)?;
        }
        Ok(())
    }

    fn run_assignments(&mut self, at: Millis) -> io::Result<()> {
        while let Some(input) = self.software.as_mut().and_then(|software| software.assignments.pop_front()) {
            self.software_round(at, input, false)?;
        }
        if let Some(software) = &mut self.software {
            software.simulation.end_assignments();
        }
        Ok(())
    }

    fn software_round(&mut self, at: Millis, input: Input, is_terse: bool) -> io::Result<()> {
        // The trace may have made the entity leave.
        let input = self.engine.world().valid_parts(input);
        self.own_round(at, Some(&input), is_terse)
    }
}
