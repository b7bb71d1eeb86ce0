//! The answers to `/api/why` and `/api/why-not`, which `why` and `why-not` also print with `--format json`.
//!
//! Entities appear under the names that people know them by.

use coordinator::explain;
use lang::engine;
use serde::Serialize;
use utoipa::ToSchema;

use super::actions::{CauseKind, Outcome};
use super::values::{RuleValue, strings};

/// The last round that gave an entity a command.
#[derive(Serialize, ToSchema)]
pub(crate) struct Why {
    entity: String,
    #[serde(flatten)]
    moment: Moment,
    /// A command that the reporting entity was given just before.
    #[schema(required)]
    earlier: Option<EarlierCommand>,
    cause: JournalCause,
    /// The entity's actions and those that led to them, by tick.
    steps: Vec<ExplainedAction>,
}

/// Why a rule did not act.
#[derive(Serialize, ToSchema)]
pub(crate) struct WhyNot {
    rule: String,
    /// The entity that was asked about, if any.
    #[schema(required)]
    entity: Option<String>,
    #[serde(flatten)]
    moment: Moment,
    /// When it last acted, in the history that was read.
    #[schema(required)]
    acted: Option<Moment>,
    /// The last time that something which it waits for happened, and it did nothing.
    #[schema(required)]
    missed: Option<Miss>,
    /// How its conditions stand at the time asked about.
    standing: Explanation,
}

/// A time on two clocks.
#[derive(Serialize, ToSchema)]
struct Moment {
    /// Milliseconds on the site's clock, which never runs backwards.
    at: u64,
    /// Unix time in milliseconds.
    unix_ms: i64,
}

/// A command that the report which began a round may be the answer to.
#[derive(Serialize, ToSchema)]
struct EarlierCommand {
    /// How long before the round it was given.
    before_ms: u64,
    rule: String,
    entity: String,
    /// The action with its arguments, as in `switch(true)`.
    call: String,
}

/// What began a round in the journal.
#[derive(Serialize, ToSchema)]
struct JournalCause {
    kind: CauseKind,
    /// The first few changes.
    changes: Vec<JournalChange>,
    /// How many further changes there were.
    more: usize,
    /// The person who asked for an action.
    #[serde(skip_serializing_if = "Option::is_none")]
    by: Option<String>,
}

/// A member's new value. For an input about a whole entity, `member` and `value` are null.
#[derive(Serialize, ToSchema)]
struct JournalChange {
    entity: String,
    #[schema(required)]
    member: Option<String>,
    value: RuleValue,
}

/// An action, with what its rule saw and how its command ended.
#[derive(Serialize, ToSchema)]
struct ExplainedAction {
    tick: u32,
    rule: String,
    entity: String,
    action: String,
    args: Vec<RuleValue>,
    /// The action with its arguments, as in `switch(true)`.
    call: String,
    /// Null if the rule has too many bindings to find the one that acted.
    #[serde(rename = "account")]
    #[schema(required)]
    explanation: Option<Explanation>,
    /// If it won a conflict, the rules that took part.
    conflict: Vec<String>,
    /// The number of its command.
    command: u64,
    /// Null until the command has ended.
    #[schema(required)]
    receipt: Option<Receipt>,
}

/// How and when a command ended.
#[derive(Serialize, ToSchema)]
struct Receipt {
    after_ms: u64,
    outcome: Outcome,
    /// Whether its device is known to have confirmed it.
    confirmed: bool,
    /// Why it failed, if it did.
    #[schema(required)]
    reason: Option<String>,
}

/// A tick in which a rule could have acted and did not.
#[derive(Serialize, ToSchema)]
struct Miss {
    #[serde(flatten)]
    moment: Moment,
    cause: JournalCause,
    tick: u32,
    #[serde(rename = "account")]
    explanation: Explanation,
    /// The rule that won a conflict against it.
    #[schema(required)]
    lost_to: Option<String>,
    /// The rule of a higher priority that blocked it.
    #[serde(skip_serializing_if = "Option::is_none")]
    outranked_by: Option<String>,
    /// Whether it had too many bindings to try.
    overran: bool,
}

/// How each part of a rule came out for one binding.
#[derive(Serialize, ToSchema)]
struct Explanation {
    rule: String,
    file: String,
    line: usize,
    bindings: Vec<BoundVariable>,
    /// Its tests and then its calls, in the order written.
    checks: Vec<Check>,
}

/// A rule variable and the entity that it stands for.
#[derive(Serialize, ToSchema)]
struct BoundVariable {
    variable: String,
    /// Null if no entity fits.
    #[schema(required)]
    entity: Option<String>,
}

/// How one test or call of a rule came out.
#[derive(Serialize, ToSchema)]
struct Check {
    part: RulePart,
    /// Its source, on one line.
    text: String,
    line: usize,
    /// Whether the test holds, or the call would give an action.
    holds: bool,
    /// Whether it is a test of `when` that fires in this tick.
    fires: bool,
    /// Whether it is among the checks that keep the rule from acting.
    blocks: bool,
    /// Why it holds or does not, in words.
    reason: String,
    /// The members that it reads.
    values: Vec<Reading>,
}

/// A part of a rule or property, named for its keyword.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum RulePart {
    When,
    While,
    Trigger,
    Never,
    Each,
    Keep,
}

/// The value of a member that a check reads.
#[derive(Serialize, ToSchema)]
struct Reading {
    entity: String,
    member: String,
    value: RuleValue,
}

impl From<explain::Why> for Why {
    fn from(why: explain::Why) -> Self {
        Self {
            entity: why.entity.to_string(),
            moment: why.moment.into(),
            earlier: why.earlier.map(|earlier| EarlierCommand {
                before_ms: earlier.before_ms,
                rule: earlier.rule.to_string(),
                entity: earlier.entity.to_string(),
                call: earlier.call,
            }),
            cause: why.cause.into(),
            steps: why.steps.into_iter().map(ExplainedAction::from).collect(),
        }
    }
}

impl From<explain::WhyNot> for WhyNot {
    fn from(why_not: explain::WhyNot) -> Self {
        Self {
            rule: why_not.rule.to_string(),
            entity: why_not.entity.map(|entity| entity.to_string()),
            moment: why_not.moment.into(),
            acted: why_not.acted.map(Moment::from),
            missed: why_not.missed.map(|miss| Miss {
                moment: miss.moment.into(),
                cause: miss.cause.into(),
                tick: miss.tick,
                explanation: miss.explanation.into(),
                lost_to: miss.lost_to.map(|rule| rule.to_string()),
                outranked_by: miss.outranked_by.map(|rule| rule.to_string()),
                overran: miss.overran,
            }),
            standing: why_not.standing.into(),
        }
    }
}

impl From<explain::Moment> for Moment {
    fn from(moment: explain::Moment) -> Self {
        Self { at: moment.at, unix_ms: moment.unix_ms }
    }
}

impl From<explain::Cause> for JournalCause {
    fn from(cause: explain::Cause) -> Self {
        let kind = match cause.kind {
            explain::CauseKind::Set => CauseKind::Set,
            explain::CauseKind::Baseline => CauseKind::Baseline,
            explain::CauseKind::Join => CauseKind::Join,
            explain::CauseKind::Leave => CauseKind::Leave,
            explain::CauseKind::Wait => CauseKind::Wait,
            explain::CauseKind::Act => CauseKind::Act,
            explain::CauseKind::Release => CauseKind::Release,
            explain::CauseKind::Again => CauseKind::Again,
        };
        let changes = cause.changes.into_iter().map(|change| JournalChange {
            entity: change.entity.to_string(),
            member: change.member.map(|member| member.to_string()),
            value: RuleValue(change.value),
        });
        Self {
            kind,
            changes: changes.collect(),
            more: cause.more,
            by: cause.by.map(|person| person.to_string()),
        }
    }
}

impl From<explain::ExplainedAction> for ExplainedAction {
    fn from(step: explain::ExplainedAction) -> Self {
        let receipt = step.receipt.map(|receipt| Receipt {
            after_ms: receipt.after_ms,
            confirmed: receipt.is_confirmed,
            outcome: (&receipt.outcome).into(),
            reason: if let protocol::Outcome::Failed(reason) = receipt.outcome { Some(reason) } else { None },
        });
        Self {
            tick: step.tick,
            rule: step.rule.to_string(),
            entity: step.entity.to_string(),
            action: step.action.to_string(),
            args: step.args.into_iter().map(RuleValue).collect(),
            call: step.call,
            explanation: step.explanation.map(Explanation::from),
            conflict: strings(&step.conflict),
            command: step.command,
            receipt,
        }
    }
}

impl From<engine::Explanation> for Explanation {
    fn from(explanation: engine::Explanation) -> Self {
        let bindings = explanation.bindings.into_iter().map(|bound| BoundVariable {
            variable: bound.variable.to_string(),
            entity: bound.entity.map(|entity| entity.to_string()),
        });
        Self {
            rule: explanation.rule.to_string(),
            file: explanation.file,
            line: explanation.line,
            bindings: bindings.collect(),
            checks: explanation.checks.into_iter().map(Check::from).collect(),
        }
    }
}

impl From<engine::Check> for Check {
    fn from(check: engine::Check) -> Self {
        let part = match check.part {
            engine::Part::When => RulePart::When,
            engine::Part::While => RulePart::While,
            engine::Part::Trigger => RulePart::Trigger,
            engine::Part::Never => RulePart::Never,
            engine::Part::Each => RulePart::Each,
            engine::Part::Keep => RulePart::Keep,
        };
        let values = check.values.into_iter().map(|reading| Reading {
            entity: reading.entity.to_string(),
            member: reading.member.to_string(),
            value: RuleValue(reading.value),
        });
        Self {
            part,
            text: check.text,
            line: check.line,
            holds: check.holds,
            fires: check.fires,
            blocks: check.blocks,
            reason: check.reason,
            values: values.collect(),
        }
    }
}
