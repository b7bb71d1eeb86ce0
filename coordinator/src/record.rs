//! The journal's records. These are the working types; `protocol::stored` has the frozen ones.

use lang::engine::EntityRedefinition;
use lang::{Source, Tick};
use protocol::{Arrival, CommandId, Cursor, Input, Millis, Name, Outcome, Setter};

use crate::absences::Absences;
use crate::clock::ClockAnchor;
use crate::documents::DocumentEdit;
use crate::retries::Retry;

/// One thing that a coordinator did or learnt.
#[derive(Clone, Debug, PartialEq)]
pub enum Record {
    /// The rules ran.
    Round {
        /// When the round began.
        at: Millis,
        /// What began it, or `None` if a deadline did.
        input: Option<Input>,
        /// The round's actions became commands, numbered in order from this one.
        first_command: CommandId,
        /// The ticks in which something happened. Format 1 did not store them.
        ticks: Option<Vec<Tick>>,
    },
    /// A command has ended.
    Receipt {
        /// When the coordinator learnt it.
        at: Millis,
        /// The command that has ended.
        command: CommandId,
        /// How it ended.
        outcome: Outcome,
    },
    /// Their devices have confirmed these commands, by an acknowledgement or a report.
    Confirmed(Vec<CommandId>),
    /// The site's documents have changed.
    Documents(Vec<DocumentEdit>),
    /// Entities have a new owner.
    Ownership {
        /// The node that has them now, or `None` if they are gone.
        node: Option<Name>,
        /// The entities' own names.
        entities: Vec<Name>,
    },
    /// Each of these entities now has these setters and no others.
    Setters(Vec<(Name, Vec<Setter>)>),
    /// The store was built anew.
    Rebuilt {
        /// Every deadline up to this time has had its round.
        at: Millis,
        /// What changed.
        rebuild: Rebuild,
    },
    /// The wall clock has jumped.
    ClockAnchor(ClockAnchor),
    /// No wait fires from here until [`Self::Resumed`], or the next snapshot or rebuild.
    DeadlinesHeld,
    /// These values and waits are about to leave the store, and are kept for their return.
    Absent(Absences),
    /// What went absent at or before this time is forgotten.
    AbsencesExpired {
        /// A time on the site's clock.
        through: Millis,
    },
    /// Beside its owner, these nodes and no others list this entity.
    OtherListings(Name, Vec<Listing>),
    /// A coordinator took over, or a hold ended. Deadlines that have passed meanwhile fall in the next round.
    Resumed {
        /// When that was.
        at: Millis,
    },
    /// A first start's wait for the devices' state is over, so standing rules act from the next round on.
    DevicesLearnt {
        /// When that was.
        at: Millis,
    },
    /// An `again` has been planned, or is no longer pending.
    Retry(Retry),
    /// The records so far hold all of a node's updates up to a cursor.
    Cursor {
        /// The node's name.
        node: Name,
        /// Its last update that the records hold.
        cursor: Cursor,
    },
}

/// A change for which the store is built anew. It fires no rule.
#[derive(Clone, Debug, PartialEq)]
pub enum Rebuild {
    /// These files are now the program.
    Program(Vec<Source>),
    /// These entities have other names or interfaces.
    Entities(Vec<EntityRedefinition>),
    /// These entities, or some of their attributes, are back and get the values and waits that were kept.
    Return(Vec<Arrival>),
}

/// A node's description of an entity that another node owns, as when a device is paired to two bridges.
#[derive(Clone, Debug, PartialEq)]
pub struct Listing {
    /// The node that lists it.
    pub node: Name,
    /// What the entity becomes if that node gets it.
    pub arrival: Arrival,
}
