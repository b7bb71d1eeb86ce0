//! The journal's snapshots. This is the working type; `protocol::stored` has the frozen one.

use lang::engine::WorldSnapshot;
use lang::{Program, Source};

use crate::state::CoordinatorState;

/// All that a coordinator knows between two rounds.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    /// The files of the program in force.
    pub sources: Vec<Source>,
    /// They find each rule's waits if `sources` no longer compile. Format 1 did not store them.
    pub(crate) fingerprints: Vec<String>,
    /// The store and the running waits.
    pub world: WorldSnapshot,
    pub(crate) state: CoordinatorState,
}

impl Snapshot {
    pub(crate) fn new(program: &Program, world: WorldSnapshot, state: CoordinatorState) -> Self {
        Self { sources: program.sources().to_vec(), fingerprints: program.fingerprints(), world, state }
    }

    /// Gives the Unix time of the snapshot, in milliseconds.
    pub fn unix_ms(&self) -> i64 {
        self.state.unix_ms(self.world.at)
    }
}
