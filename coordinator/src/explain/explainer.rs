//! What `why` and `why-not` have in common.

use lang::engine::World;
use lang::spelling;
use protocol::Name;

use crate::journal::JournalEntry;

/// Looks for the answer to one question in the journal.
pub trait Explainer {
    /// What it finds.
    type Answer;

    /// Reads the next entry. The first must be a snapshot.
    fn read(&mut self, entry: JournalEntry);

    /// Says whether it has found the round that it looks for. If not, older history may hold one.
    fn is_satisfied(&self) -> bool;

    /// Gives the answer from what it has read.
    fn finish(self) -> Result<Self::Answer, ExplainError>;
}

/// Why a question has no answer.
#[derive(Debug, thiserror::Error)]
pub enum ExplainError {
    /// It asks about a time before the oldest snapshot.
    #[error("the journal holds nothing from that time")]
    NoHistory,
    /// It names a rule or an entity that did not exist.
    #[error("{}", spelling::with_hint(format!("there is no {what} called `{}`", name.escape_debug()), hint.clone()))]
    Unknown {
        /// `rule` or `entity`.
        what: &'static str,
        /// The name that was asked for.
        name: Name,
        /// A suggestion of a name that is spelt alike.
        hint: Option<String>,
    },
    /// This entity got no command.
    #[error("the journal holds no command for `{}` up to that time; `why-not RULE` tells why a rule gave none", .0.escape_debug())]
    NoCommand(Name),
    /// The rule can neither read nor command the entity.
    #[error("rule {rule} has nothing to do with `{}`, which is not of its interfaces", entity.escape_debug())]
    Unrelated {
        /// The rule's name.
        rule: Name,
        /// The entity's name.
        entity: Name,
    },
}

impl ExplainError {
    pub(super) fn no_entity(name: &Name, world: &World) -> Self {
        let hint = spelling::hint(name, world.entities().map(|entity| world.display_name(entity).as_str()));
        Self::Unknown { what: "entity", name: name.clone(), hint }
    }
}
