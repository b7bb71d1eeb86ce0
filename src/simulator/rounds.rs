//! Running the rounds of a trace's lines, of deadlines and of software entities.

use std::io;
use std::sync::Arc;

use lang::engine::{Engine, InputError, Profile};
use lang::trace::{Jump, Line};
use lang::{Conjunction, Program};
use protocol::{Input, Millis};

use super::observer::{Observer, Visibility};
use super::software::SoftwareEntities;
use crate::profile;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StepError {
    /// The line does not fit the program or the time.
    #[error("{0}")]
    Refused(InputError),
    #[error(transparent)]
    Output(#[from] io::Error),
}

pub(crate) struct Simulator<'a, O: ?Sized> {
    pub engine: Engine,
    pub observer: &'a mut O,
    software: Option<SoftwareEntities>,
    conjunction: Conjunction,
    /// Whether [`Self::begin_keeping`] has yet to be called.
    awaits_devices: bool,
    profile: Option<&'a mut Profile>,
}

impl<'a, O: Observer + ?Sized> Simulator<'a, O> {
    pub(crate) fn start(
        program: Arc<Program>,
        conjunction: Conjunction,
        software: Option<SoftwareEntities>,
        observer: &'a mut O,
        profile: Option<&'a mut Profile>,
    ) -> io::Result<Self> {
        let mut simulator = Self {
            engine: Engine::new(program, conjunction),
            observer,
            software,
            conjunction,
            awaits_devices: true,
            profile,
        };
        simulator.observer.tick(&simulator.engine.world().violations_as_tick(), false)?;
        simulator.engine.set_awaits_devices(true);
        simulator.sync_entities(0)?;
        Ok(simulator)
    }

    /// Ends the start's wait for the devices' state, and runs the round in which standing rules first act.
    pub(crate) fn begin_keeping(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.awaits_devices) {
            self.engine.set_awaits_devices(false);
            self.pass_time(self.engine.world().time())?;
        }
        Ok(())
    }

    pub(crate) fn apply_line(&mut self, line: Line) -> Result<(), StepError> {
        let refuse =
            |key: &str, message| StepError::Refused(InputError { message, hint: None, culprit: key.into() });
        let previous = self.engine.world().time();
        let at = line.at.unwrap_or(previous);
        if at < previous {
            return Err(refuse("at", format!("time goes backwards, from {previous} to {at}")));
        }
        let is_initial_state = matches!(line.input, Some(Input::Baseline(_) | Input::Join(_)));
        self.awaits_devices &= !matches!(line.jump, Some(Jump::State(_)));
        if at > previous || !is_initial_state && line.jump.is_none() {
            self.announce_start()?;
        }
        match line.jump {
            Some(Jump::State(state)) => {
                let program = self.engine.world().program().clone();
                let snapshot =
                    state.into_snapshot(at, &program).map_err(|message| refuse("state", message))?;
                self.engine = Engine::restore(program, self.conjunction, &snapshot);
                self.observer.restored(&snapshot)?;
                self.observer.tick(&self.engine.world().violations_as_tick(), false)?;
                return Ok(self.restart(at, false)?);
            }
            Some(Jump::Resume) => {
                self.run_round(at, None, Visibility::Always)?;
                return Ok(self.restart(at, true)?);
            }
            None => self.pass_time(at)?,
        }
        self.engine.begin(at, line.input.as_ref()).map_err(StepError::Refused)?;
        self.finish_round(line.input.as_ref(), Visibility::Always)?;
        Ok(self.run_consequences(line.input.as_ref())?)
    }

    /// Runs a round for every deadline and every change of a clock up to `until`.
    fn pass_time(&mut self, until: Millis) -> io::Result<()> {
        loop {
            let change = self.clock_due().filter(|due| *due <= until);
            match (self.engine.world().deadline_by(change.unwrap_or(until)), change) {
                (Some(deadline), _) => {
                    self.run_round(deadline, None, Visibility::Always)?;
                    self.run_consequences(None)?;
                }
                (None, Some(change)) => self.advance_clocks(change)?,
                (None, None) => return Ok(()),
            }
        }
    }

    /// Runs a round that no line of the trace asked for.
    fn run_round(&mut self, at: Millis, input: Option<&Input>, visibility: Visibility) -> io::Result<()> {
        self.engine.begin(at, input).map_err(io::Error::other)?;
        self.finish_round(input, visibility)
    }

    fn finish_round(&mut self, input: Option<&Input>, visibility: Visibility) -> io::Result<()> {
        if let Some(input) = input {
            self.observer.input(input, self.engine.world(), visibility)?;
        }
        loop {
            let tick = profile::tick(&mut self.engine, self.profile.as_deref_mut());
            self.observer.tick(&tick, input.is_none())?;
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
impl<O: Observer + ?Sized> Simulator<'_, O> {
    fn sync_entities(&mut self, at: Millis) -> io::Result<()> {
        while let Some(software) = &mut self.software
            && let inputs = software.simulation.sync_entities(self.engine.world(), at)
            && !inputs.is_empty()
        {
            // The inputs end with variables' first values, which must not replace what a rule sets meanwhile.
            inputs
                .into_iter()
                .try_for_each(|input| self.software_round(at, input, Visibility::IfRulesAct))?;
            self.run_assignments(at)?;
        }
        Ok(())
    }

    fn restart(&mut self, at: Millis, fires_startup: bool) -> io::Result<()> {
        if let Some(software) = &mut self.software {
            software.simulation.restart();
            software.is_starting = fires_startup;
        }
        self.sync_entities(at)?;
        self.run_consequences(None)
    }

    /// Lets standing rules act and fires the start-up event, unless that has been done.
    pub(crate) fn announce_start(&mut self) -> io::Result<()> {
        self.begin_keeping()?;
        let Some(software) = self.software.as_mut().filter(|software| software.is_starting) else {
            return Ok(());
        };
        software.is_starting = false;
        let inputs = software.simulation.started(self.engine.world());
        self.run_inputs(self.engine.world().time(), inputs, Visibility::Always)
    }

    fn clock_due(&self) -> Option<Millis> {
        self.software.as_ref()?.simulation.due()
    }

    fn advance_clocks(&mut self, at: Millis) -> io::Result<()> {
        let inputs =
            self.software.as_mut().map(|software| software.simulation.advance(self.engine.world(), at));
        self.run_inputs(at, inputs.unwrap_or_default(), Visibility::IfRulesAct)
    }

    /// Runs the software entities' rounds that follow from the round of `input`.
    fn run_consequences(&mut self, input: Option<&Input>) -> io::Result<()> {
        let at = self.engine.world().time();
        self.run_assignments(at)?;
        if self
            .software
            .as_ref()
            .zip(input)
            .is_some_and(|(software, input)| software.simulation.concerns_rooms(input))
        {
            self.sync_entities(at)?;
        }
        Ok(())
    }

    /// Runs a round for each input. As in a live site, variables are set before the next input.
    fn run_inputs(&mut self, at: Millis, inputs: Vec<Input>, visibility: Visibility) -> io::Result<()> {
        for input in inputs {
            self.software_round(at, input, visibility)?;
            self.run_assignments(at)?;
        }
        Ok(())
    }

    fn run_assignments(&mut self, at: Millis) -> io::Result<()> {
        while let Some(input) = self.software.as_mut().and_then(|software| software.assignments.pop_front()) {
            self.software_round(at, input, Visibility::Always)?;
        }
        if let Some(software) = &mut self.software {
            software.simulation.end_assignments();
        }
        Ok(())
    }

    fn software_round(&mut self, at: Millis, input: Input, visibility: Visibility) -> io::Result<()> {
        // The trace may have made the entity leave.
        let input = self.engine.world().valid_parts(input);
        self.run_round(at, Some(&input), visibility)
    }
}
