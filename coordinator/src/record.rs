//! What is stored. See `protocol::codec` before changing any of it.

use std::sync::Arc;

use lang::engine::{EntityRedefinition, WorldSnapshot};
use lang::{Program, Source};
use protocol::{CommandId, Input, Millis, Name, Outcome};
use serde::{Deserialize, Serialize};
use transport::channel::Cursor;

use crate::books::CoordinatorState;
use crate::clock::Anchor;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Record {
    /// With no input, a round for deadlines. Its actions are not stored, as they
    /// follow from it; they become commands numbered from `first_command`.
    Round {
        at: Millis,
        input: Option<Input>,
        first_command: CommandId,
    },
    Receipt {
        at: Millis,
        command: CommandId,
        outcome: Outcome,
    },
    /// The entities are now that node's, or nobody's.
    Owned {
        node: Option<Name>,
        entities: Vec<Name>,
    },
    Rebuilt {
        at: Millis,
        rebuild: Rebuild,
    },
    Anchor(Anchor),
    /// A coordinator took over. Deadlines that passed with none running fall in the next round.
    Resumed {
        at: Millis,
    },
    /// The records so far have all that the node said up to `cursor`.
    Taken {
        node: Name,
        cursor: Cursor,
    },
}

/// A change for which the world is built anew. It fires nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Rebuild {
    Program(Vec<Source>),
    Recast(Vec<EntityRedefinition>),
}

/// All that a coordinator knows, between rounds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    pub sources: Vec<Source>,
    pub image: WorldSnapshot,
    pub(crate) books: CoordinatorState,
}

impl Snapshot {
    /// The Unix time of the snapshot, in milliseconds.
    pub fn wall_time(&self) -> i64 {
        self.books.wall_time(self.image.at)
    }
}

/// Makes an image of `old` one of `new`, without the entities that only `old` vouched for.
pub(crate) fn change_program(
    image: &mut WorldSnapshot,
    books: &CoordinatorState,
    old: &Program,
    new: &Arc<Program>,
) {
    image.carry_over(old, new);
    image.entities.retain(|entity| new.entity(&entity.name).is_some() || books.owner(&entity.name).is_some());
}
