//! How a simulation reports what happens.

use std::io;

use lang::Tick;
use lang::engine::{World, WorldSnapshot};
use protocol::Input;

pub(crate) trait Observer {
    /// `world` has just taken `input`.
    fn input(&mut self, _input: &Input, _world: &World, _visibility: Visibility) -> io::Result<()> {
        Ok(())
    }

    /// A tick has ended. `is_deadline` says that a deadline began its round, and not an input.
    fn tick(&mut self, tick: &Tick, is_deadline: bool) -> io::Result<()>;

    /// A line of the trace has replaced the whole state.
    fn restored(&mut self, _snapshot: &WorldSnapshot) -> io::Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// When an input is worth showing.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Visibility {
    Always,
    /// This is for a clock's inputs and the like, of which there are very many.
    IfRulesAct,
}
