//! When and why a round began, as both answers show it.

use lang::engine::{Difference, World};
use lang::trace::to_json;
use protocol::{Input, Millis, Name};
use serde_json::Value as Json;

use crate::replayer::Replayer;

const MAX_LISTED_CHANGES: usize = 12;

/// A time on both clocks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// The time on the site's clock.
    pub at: Millis,
    /// The Unix time, in milliseconds.
    pub unix_ms: i64,
}

/// What began a round.
#[derive(Clone, Debug, PartialEq)]
pub struct Cause {
    /// The kind of its input.
    pub kind: CauseKind,
    /// The first few things that the input changed.
    pub changes: Vec<ExplainedChange>,
    /// How many more it changed.
    pub more: usize,
    /// The person who asked for an action, if that is known.
    pub by: Option<Name>,
}

/// The kind of an [`Input`], or the lack of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CauseKind {
    /// Members changed.
    Set,
    /// Values were learnt.
    Baseline,
    /// Entities joined.
    Join,
    /// Entities left.
    Leave,
    /// A wait or a hold ended, or something fell due.
    Wait,
    /// A person asked for an action.
    Act,
    /// A person ended an entity's holds.
    Release,
    /// An entity's kept commands were to be given again.
    Again,
}

/// One thing that an input changed.
#[derive(Clone, Debug, PartialEq)]
pub struct ExplainedChange {
    /// The entity that changed.
    pub entity: Name,
    /// The member that changed, or `None` if the input is about the whole entity.
    pub member: Option<Name>,
    /// The member's new value.
    pub value: Json,
}

impl Moment {
    pub(super) fn new(replayer: &Replayer, at: Millis) -> Self {
        Self { at, unix_ms: replayer.unix_ms(at) }
    }
}

impl Cause {
    /// `world` must have taken the input, and not yet finished the round's first tick.
    pub(super) fn of(input: Option<&Input>, world: &World) -> Self {
        let kind = match input {
            Some(Input::Set(_)) => CauseKind::Set,
            Some(Input::Baseline(_)) => CauseKind::Baseline,
            Some(Input::Join(_)) => CauseKind::Join,
            Some(Input::Leave(_)) => CauseKind::Leave,
            Some(Input::Act(_)) => CauseKind::Act,
            Some(Input::Release(_)) => CauseKind::Release,
            Some(Input::Again(_)) => CauseKind::Again,
            None => CauseKind::Wait,
        };
        let changes = world.differences().take(MAX_LISTED_CHANGES).map(|difference| {
            let (entity, member, value) = match difference {
                Difference::Joined(entity) | Difference::Left(entity) => (entity, None, None),
                Difference::Value { entity, member, value, .. } => (entity, Some(member), value),
            };
            ExplainedChange {
                entity: world.display_name(&entity).clone(),
                member,
                value: value.as_ref().map_or(Json::Null, to_json),
            }
        });
        let (addressed, by) = match input {
            Some(Input::Act(act)) => (Some(&act.entity), act.by.clone()),
            Some(Input::Release(entity) | Input::Again(entity)) => (Some(entity), None),
            _ => (None, None),
        };
        let addressed = addressed.map(|entity| ExplainedChange {
            entity: world.display_name(entity).clone(),
            member: None,
            value: Json::Null,
        });
        Self {
            kind,
            by,
            changes: changes.chain(addressed).collect(),
            more: world.differences().count().saturating_sub(MAX_LISTED_CHANGES),
        }
    }
}
