//! Why an entity got a command, and why a rule did not act, from the journal.
//!
//! An inquiry is fed the journal's entries in order. It lives through them once, cheaply, to find the
//! round in question, and then through that round's chapter again with a close look.

mod trail;
mod why;
mod why_not;

use lang::engine::{Difference, World};
use lang::spelling;
use lang::trace::to_json;
use protocol::{Input, Millis, Name};
use serde::Serialize;
use serde_json::Value as Json;
pub use why::{Earlier, ExplainedAction, Receipt, Why, WhyExplainer};
pub use why_not::{Miss, WhyNot, WhyNotExplainer};

use crate::ReplayError;
use crate::journal::JournalEntry;

pub trait Explainer {
    type Answer;

    /// The first entry must be a snapshot.
    fn take(&mut self, entry: JournalEntry) -> Result<(), ReplayError>;

    /// Whether it found the round that it looked for. If not, older history may hold one.
    fn is_satisfied(&self) -> bool;

    fn finish(self) -> Result<Self::Answer, ExplainError>;
}

#[derive(Debug, thiserror::Error)]
pub enum ExplainError {
    #[error("the journal holds nothing from that time")]
    NoHistory,
    #[error("{}", spelling::with_hint(format!("there is no {what} called `{}`", name.escape_debug()), hint.clone()))]
    Unknown { what: &'static str, name: Name, hint: Option<String> },
    #[error("the journal holds no command for `{}` up to that time; `why-not RULE` tells why a rule gave none", .0.escape_debug())]
    NoCommand(Name),
    #[error("rule {rule} has nothing to do with `{}`, which is not of its interfaces", entity.escape_debug())]
    Unrelated { rule: Name, entity: Name },
    #[error("the journal cannot be replayed: {0}")]
    Replayer(#[from] ReplayError),
}

impl ExplainError {
    fn no_entity(name: &Name, world: &World) -> Self {
        let hint = spelling::hint(name, world.entities().map(|entity| world.display_name(entity).as_str()));
        Self::Unknown { what: "entity", name: name.clone(), hint }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Moment {
    /// On the site's clock.
    pub at: Millis,
    pub unix_ms: i64,
}

/// What began a round.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Cause {
    pub kind: CauseKind,
    /// The first few.
    pub changes: Vec<Change>,
    /// How many more there were.
    pub more: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum CauseKind {
    Set,
    Baseline,
    Join,
    Leave,
    Wait,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Change {
    pub entity: Name,
    /// `None` when the entity joined or left.
    pub member: Option<Name>,
    pub value: Json,
}

impl Cause {
    /// Ask in the round's first tick.
    fn of(input: Option<&Input>, world: &World) -> Self {
        const LISTED: usize = 12;
        let kind = match input {
            Some(Input::Set(_)) => CauseKind::Set,
            Some(Input::Baseline(_)) => CauseKind::Baseline,
            Some(Input::Join(_)) => CauseKind::Join,
            Some(Input::Leave(_)) => CauseKind::Leave,
            None => CauseKind::Wait,
        };
        let changes = world.differences().take(LISTED).map(|difference| {
            let (entity, member, value) = match difference {
                Difference::Joined(entity) | Difference::Left(entity) => (entity, None, None),
                Difference::Value { entity, member, value, .. } => (entity, Some(member), value),
            };
            Change {
                entity: world.display_name(&entity).clone(),
                member,
                value: value.as_ref().map_or(Json::Null, to_json),
            }
        });
        Self { kind, changes: changes.collect(), more: world.differences().count().saturating_sub(LISTED) }
    }
}
