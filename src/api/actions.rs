//! The answer to `/api/actions`.

use std::time::{Duration, Instant};

use coordinator::monitor::{self, RoundInput, TimelineEntry};
use protocol::{Change, Name};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::journal::{SearchKind, search_journal};
use super::site_view::SiteView;
use super::values::{NamedEntity, RuleValue, Time};
use crate::process_state::ProcessState;

/// An answer waits this long for the journal. If that takes longer, readers are told to ask again when it is done.
const RESTORE_WAIT: Duration = Duration::from_secs(3);

/// The latest actions, newest first.
#[derive(Serialize, ToSchema)]
pub(crate) struct ActionList {
    actions: Vec<Action>,
}

/// An action that a rule gave, and what became of its command.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Action {
    #[serde(flatten)]
    pub target: NamedEntity,
    /// The number of its command.
    id: u64,
    /// When its round began.
    pub time: Time,
    /// The number of its round's first command, which the actions of a round share.
    round: u64,
    /// The tick within the round, from 1.
    tick: u32,
    /// The rule's name now. One with no label is named by its position, which an edit can change.
    pub rule: String,
    /// Whether the rule had no label and has since been changed or removed, so that `rule` is its old name.
    #[serde(default)]
    rule_gone: bool,
    /// The person who gave it, if `rule` is `(manual)`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
    pub action: String,
    pub args: Vec<RuleValue>,
    cause: Cause,
    microseconds: ActionTimings,
    /// Null until the command has ended.
    #[schema(required)]
    outcome: Option<Outcome>,
    /// Whether the device has confirmed it. Through a broker, a command that is `done` is only sent until then.
    #[serde(default)]
    confirmed: bool,
    /// Whether it is from before the last restart or takeover. Then only `finished` of its `microseconds` is known.
    #[serde(default)]
    from_journal: bool,
    /// Why the command failed, if it did.
    #[schema(required)]
    reason: Option<String>,
    /// The id of its trace, if that is exported.
    #[schema(required)]
    trace_id: Option<String>,
}

/// When an action reached each stage, in microseconds since its cause reached the coordinator.
#[derive(Serialize, Deserialize, ToSchema)]
struct ActionTimings {
    /// When its round began.
    round: u64,
    /// When its tick ended.
    decided: u64,
    /// When the journal had stored the cause and released the command.
    #[schema(required)]
    released: Option<u64>,
    /// When the command ended.
    #[schema(required)]
    finished: Option<u64>,
}

/// How a command ended.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Outcome {
    Done,
    Superseded,
    Expired,
    Failed,
}

/// What began a round.
#[derive(Serialize, Deserialize, ToSchema)]
struct Cause {
    kind: CauseKind,
    /// The first few changes.
    changes: Vec<CauseChange>,
    /// How many further changes there were.
    more: usize,
}

/// The kind of input that began a round, or `wait` if a wait ran out.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum CauseKind {
    Set,
    Baseline,
    Join,
    Leave,
    Wait,
    Act,
    Release,
    Again,
}

/// A member's new value. For an entity that joined or left, `member` and `value` are absent.
#[derive(Serialize, Deserialize, ToSchema)]
struct CauseChange {
    #[serde(flatten)]
    entity: NamedEntity,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    member: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    value: Option<RuleValue>,
}

/// Reads the actions from before this process became active back from the journal, when they are first asked for.
pub(super) async fn restore_timeline(process: &ProcessState) {
    let term = process.monitor.read().totals.times_active;
    if process.timeline_restored_in_term.replace(term) == term {
        return;
    }
    let (monitor, journal, began) = (process.monitor.clone(), process.journal.get().cloned(), Instant::now());
    let restore = actix::spawn(async move {
        if let Ok(past) =
            search_journal(journal, SearchKind::Timeline, |journal, _| journal.past_rounds()).await
        {
            monitor.restore_timeline(past);
            if began.elapsed() >= RESTORE_WAIT {
                monitor.reset_readers();
            }
        }
    });
    let _ = tokio::time::timeout(RESTORE_WAIT, restore).await;
}

impl ActionList {
    pub(super) fn new(site: SiteView<'_>) -> Self {
        Self {
            actions: site.monitor.timeline.actions().rev().map(|record| Action::new(site, record)).collect(),
        }
    }
}

impl Action {
    pub(super) fn new(site: SiteView<'_>, record: &TimelineEntry) -> Self {
        let TimelineEntry { id, action, tick, cause, decided, released, finished, is_confirmed } = record;
        let rule = site.monitor.rule_of(record);
        let since_cause = |instant: &Instant| (*instant - cause.start()).as_micros() as u64;
        let outcome = finished.as_ref().map(|(_, outcome)| outcome);
        Self {
            target: site.named(&action.entity),
            id: *id,
            time: Time::from_unix_ms(cause.unix_ms),
            round: cause.first_command,
            tick: *tick,
            rule: rule.unwrap_or(&action.rule).to_string(),
            rule_gone: rule.is_none(),
            by: match &cause.input {
                RoundInput::Act { by, .. } if action.rule == lang::MANUAL_RULE => {
                    by.as_deref().map(Into::into)
                }
                _ => None,
            },
            confirmed: *is_confirmed,
            from_journal: cause.is_from_journal,
            action: action.action.to_string(),
            args: action.arguments.iter().map(RuleValue::from).collect(),
            cause: Cause::new(site, cause),
            microseconds: ActionTimings {
                round: since_cause(&cause.began),
                decided: since_cause(decided),
                released: released.as_ref().map(since_cause),
                finished: finished.as_ref().map(|(instant, _)| since_cause(instant)),
            },
            outcome: outcome.map(Outcome::from),
            reason: if let Some(protocol::Outcome::Failed(reason)) = outcome {
                Some(reason.clone())
            } else {
                None
            },
            trace_id: cause.trace_id.map(|id| id.to_string()),
        }
    }
}

impl From<&protocol::Outcome> for Outcome {
    fn from(outcome: &protocol::Outcome) -> Self {
        match outcome {
            protocol::Outcome::Done => Self::Done,
            protocol::Outcome::Superseded => Self::Superseded,
            protocol::Outcome::Expired => Self::Expired,
            protocol::Outcome::Failed(_) => Self::Failed,
        }
    }
}

impl Cause {
    fn new(site: SiteView<'_>, cause: &monitor::RoundCause) -> Self {
        let of_member = |change: &Change| CauseChange {
            entity: site.named(&change.entity),
            member: Some(change.member.to_string()),
            value: Some(change.value.as_ref().into()),
        };
        let of_entity = |entity: &Name| CauseChange { entity: site.named(entity), member: None, value: None };
        let (kind, changes) = match &cause.input {
            RoundInput::Set(changes) => (CauseKind::Set, changes.iter().map(of_member).collect()),
            RoundInput::Baseline(changes) => (CauseKind::Baseline, changes.iter().map(of_member).collect()),
            RoundInput::Join(entities) => (CauseKind::Join, entities.iter().map(of_entity).collect()),
            RoundInput::Act { entity, .. } => (CauseKind::Act, vec![of_entity(entity)]),
            RoundInput::Release(entity) => (CauseKind::Release, vec![of_entity(entity)]),
            RoundInput::Again(entity) => (CauseKind::Again, vec![of_entity(entity)]),
            RoundInput::Leave(entities) => (CauseKind::Leave, entities.iter().map(of_entity).collect()),
            RoundInput::Wait => (CauseKind::Wait, Vec::new()),
        };
        Self { kind, changes, more: cause.omitted }
    }
}
