//! A program in virtual time, a line of a trace at a time.

use std::io;
use std::sync::Arc;

use lang::engine::{Engine, Image, InputError, Profile, World};
use lang::trace::{Jump, Line};
use lang::{Conjunction, Program, Tick};
use protocol::{Input, Millis};

use super::Software;
use crate::commands::profile;

/// Who is told what happens.
pub(crate) trait Audience {
    /// `world` has just taken an input. A terse one is a clock's, of which there are very many.
    fn input(&mut self, _world: &World, _is_terse: bool) -> io::Result<()> {
        Ok(())
    }

    fn tick(&mut self, tick: &Tick, is_deadline: bool) -> io::Result<()>;

    fn restored(&mut self, _image: &Image) -> io::Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) enum Stop {
    Refused(InputError),
    Output(io::Error),
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

pub(crate) struct Run<'a, A: ?Sized> {
    pub engine: Engine,
    pub audience: &'a mut A,
    pub(super) software: Option<Software>,
    conjunction: Conjunction,
    profile: Option<&'a mut Profile>,
}

impl<'a, A: Audience + ?Sized> Run<'a, A> {
    pub(crate) fn start(
        program: Arc<Program>,
        conjunction: Conjunction,
        software: Option<Software>,
        audience: &'a mut A,
        profile: Option<&'a mut Profile>,
    ) -> io::Result<Self> {
        let mut run =
            Self { engine: Engine::new(program, conjunction), audience, software, conjunction, profile };
        run.audience.tick(&run.engine.world().standing(), false)?;
        run.survey(0)?;
        Ok(run)
    }

    pub(crate) fn take(&mut self, line: Line) -> Result<(), Stop> {
        let refuse =
            |key: &str, message| Stop::Refused(InputError { message, hint: None, culprit: key.into() });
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
                let image = state.image(at, &program).map_err(|message| refuse("state", message))?;
                self.engine = Engine::restore(program, self.conjunction, &image);
                self.audience.restored(&image)?;
                self.audience.tick(&self.engine.world().standing(), false)?;
                return Ok(self.restart(at, false)?);
            }
            Some(Jump::Resume) => {
                self.own_round(at, None, false)?;
                return Ok(self.restart(at, true)?);
            }
            None => self.pass_time(at)?,
        }
        self.engine.begin(at, line.input.as_ref()).map_err(Stop::Refused)?;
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
    pub(super) fn own_round(&mut self, at: Millis, input: Option<&Input>, is_terse: bool) -> io::Result<()> {
        self.engine.begin(at, input).map_err(io::Error::other)?;
        self.finish_round(input.is_some(), is_terse)
    }

    fn finish_round(&mut self, has_input: bool, is_terse: bool) -> io::Result<()> {
        if has_input {
            self.audience.input(self.engine.world(), is_terse)?;
        }
        loop {
            let tick = profile::tick(&mut self.engine, self.profile.as_deref_mut());
            self.audience.tick(&tick, !has_input)?;
            if let Some(software) = &mut self.software {
                software.perform(self.engine.world(), &tick.actions);
            }
            if tick.ends_round() {
                return Ok(());
            }
        }
    }
}
