//! Tests for rules: what happens to the building, and what the rules must then do.

mod parser;

use std::fmt;

pub use parser::parse;
use protocol::{Change, Input, Millis, Name, Value};

use crate::{Arguments, Blocked, Span, Tick};

/// One test from a scenario file.
#[derive(Clone, Debug)]
pub struct Scenario {
    /// The name that follows `scenario`.
    pub name: Name,
    /// The local date and time at which it begins, as written, and where that stands.
    pub start: Option<(Name, Span)>,
    /// Its steps, starting with those that all the file's scenarios share.
    pub steps: Vec<Step>,
}

/// One thing that happens in a scenario, and what is expected of it.
#[derive(Clone, Debug)]
pub struct Step {
    /// Where the step stands in the file.
    pub span: Span,
    /// What happens in the step. The field keeps this name because earlier releases made it public.
    pub deed: StepKind,
    /// Everything that must come of it, in any order. With `None`, any actions may.
    pub outcomes: Option<Vec<Outcome>>,
    /// The values that members must have afterwards.
    pub values: Vec<Change>,
}

/// What happens in a step.
#[derive(Clone, Debug)]
pub enum StepKind {
    /// An input that sets the scene, written with `given`.
    Given(Input),
    /// An input that is seen to happen, written with `when`, `act`, `release` or `again`.
    When(Input),
    /// This much time passes.
    Wait(Millis),
    /// Time passes until it is next this many minutes past midnight.
    WaitUntil(i64),
    /// The site is stopped for this long.
    Restart(Millis),
}

/// The former name of [`StepKind`].
#[deprecated(note = "renamed to `StepKind`")]
pub type Deed = StepKind;

/// Something that a step can bring about.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// An entity gets an action.
    Action {
        /// The entity that gets it.
        entity: Name,
        /// The name of the action.
        action: Name,
        /// Its arguments.
        arguments: Arguments,
    },
    /// Rules give different arguments for one action.
    Conflict {
        /// The entity that got different arguments.
        entity: Name,
        /// The name of the action.
        action: Name,
    },
    /// The property of this name is violated.
    Violation(Name),
    /// The rule of this name tries too many bindings.
    Overrun(Name),
    /// The round is cut.
    Loop,
    /// Something of a higher priority stops an action.
    Blocked {
        /// The entity that does not get it.
        entity: Name,
        /// The name of the action.
        action: Name,
    },
}

impl Outcome {
    /// The outcomes of a tick, each with a few words on where it came from.
    pub fn of(tick: &Tick) -> impl Iterator<Item = (Self, String)> {
        let actions = tick.actions.iter().cloned().map(|action| {
            (
                Self::Action { entity: action.entity, action: action.action, arguments: action.arguments },
                format!("rule {}", action.rule),
            )
        });
        let conflicts = tick.conflicts.iter().cloned().map(|conflict| {
            (
                Self::Conflict { entity: conflict.entity, action: conflict.action },
                format!("rules {}", conflict.rules.join(", ")),
            )
        });
        let blocked = tick.blocked.iter().cloned().map(|Blocked { entity, action, rule, by }| {
            (Self::Blocked { entity, action }, format!("rule {rule}, outranked by rule {by}"))
        });
        let violations = tick.violations.iter().map(|violation| {
            (Self::Violation(violation.property.clone()), format!("by {}", violation.entities.join(", ")))
        });
        let overruns =
            tick.overruns.iter().map(|rule| (Self::Overrun(rule.clone()), "too many combinations".into()));
        let cut = tick.is_loop().then(|| (Self::Loop, "the round was cut".into()));
        actions.chain(conflicts).chain(blocked).chain(violations).chain(overruns).chain(cut)
    }

    /// Whether this is what `expected` says, where 16 stands for 16.0 too.
    pub fn meets(&self, expected: &Self) -> bool {
        let (
            Self::Action { entity, action, arguments },
            Self::Action { entity: same, action: asked, arguments: wanted },
        ) = (self, expected)
        else {
            return self == expected;
        };
        (entity, action, arguments.len()) == (same, asked, wanted.len())
            && arguments.iter().zip(wanted).all(|(given, wanted)| is_same(given, wanted))
    }
}

/// Whether `value` is what was written, where 16 stands for 16.0 too.
pub fn is_same(value: &Value, written: &Value) -> bool {
    crate::Type::of(value).convert(written).as_ref() == Some(value)
}

/// Writes the outcome as it would follow `expect`.
impl fmt::Display for Outcome {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Action { entity, action, arguments } => {
                let arguments: Vec<String> = arguments.iter().map(Value::to_string).collect();
                write!(out, "{}.{action}({})", quote_if_needed(entity), arguments.join(", "))
            }
            Self::Conflict { entity, action } => write!(out, "conflict {}.{action}", quote_if_needed(entity)),
            Self::Blocked { entity, action } => write!(out, "blocked {}.{action}", quote_if_needed(entity)),
            Self::Violation(property) => write!(out, "violation {}", quote_if_needed(property)),
            Self::Overrun(rule) => write!(out, "overrun {}", quote_if_needed(rule)),
            Self::Loop => out.write_str("loop"),
        }
    }
}

/// Puts a name in quotes unless it is one word.
fn quote_if_needed(name: &Name) -> String {
    let is_word = name.starts_with(|c| c == '_' || unicode_ident::is_xid_start(c))
        && name.chars().all(unicode_ident::is_xid_continue);
    if is_word { name.to_string() } else { Value::String(name.clone()).to_string() }
}
