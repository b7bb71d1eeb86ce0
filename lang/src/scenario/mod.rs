//! Tests for rules: what happens to the building, and what the rules must then do.

mod parser;

use std::fmt;

pub use parser::parse;
use protocol::{Change, Input, Millis, Name, Value};

use crate::{Arguments, Span, Tick};

#[derive(Clone, Debug)]
pub struct Scenario {
    pub name: Name,
    /// The local date and time at which it begins, as written.
    pub start: Option<(Name, Span)>,
    /// With those that all the file's scenarios share.
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub span: Span,
    pub deed: Deed,
    /// All that must come of it, in any order. With `None`, any actions may.
    pub outcomes: Option<Vec<Outcome>>,
    /// What must be so afterwards.
    pub values: Vec<Change>,
}

#[derive(Clone, Debug)]
pub enum Deed {
    Given(Input),
    When(Input),
    Wait(Millis),
    /// Until it is next this many minutes past midnight.
    WaitUntil(i64),
    /// The site is stopped for this long.
    Restart(Millis),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Action { entity: Name, action: Name, arguments: Arguments },
    Conflict { entity: Name, action: Name },
    Violation(Name),
    Overrun(Name),
    Loop,
}

impl Outcome {
    /// What a tick gave, each with a few words on where it came from.
    pub fn of(tick: &Tick) -> impl Iterator<Item = (Self, String)> {
        let actions = tick.actions.iter().cloned().map(|done| {
            (
                Self::Action { entity: done.entity, action: done.action, arguments: done.arguments },
                format!("rule {}", done.rule),
            )
        });
        let conflicts = tick.conflicts.iter().cloned().map(|clash| {
            (
                Self::Conflict { entity: clash.entity, action: clash.action },
                format!("rules {}", clash.rules.join(", ")),
            )
        });
        let violations = tick.violations.iter().map(|violation| {
            (Self::Violation(violation.property.clone()), format!("by {}", violation.entities.join(", ")))
        });
        let overruns =
            tick.overruns.iter().map(|rule| (Self::Overrun(rule.clone()), "too many combinations".into()));
        let cut = tick.is_loop().then(|| (Self::Loop, "the round was cut".into()));
        actions.chain(conflicts).chain(violations).chain(overruns).chain(cut)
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
    crate::Type::of(value).admit(written).as_ref() == Some(value)
}

/// As it would follow `expect`.
impl fmt::Display for Outcome {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Action { entity, action, arguments } => {
                let arguments: Vec<String> = arguments.iter().map(Value::to_string).collect();
                write!(out, "{}.{action}({})", written(entity), arguments.join(", "))
            }
            Self::Conflict { entity, action } => write!(out, "conflict {}.{action}", written(entity)),
            Self::Violation(property) => write!(out, "violation {}", written(property)),
            Self::Overrun(rule) => write!(out, "overrun {}", written(rule)),
            Self::Loop => out.write_str("loop"),
        }
    }
}

/// A name that is not one word goes in quotes.
fn written(name: &Name) -> String {
    let is_word = name.starts_with(|c| c == '_' || unicode_ident::is_xid_start(c))
        && name.chars().all(unicode_ident::is_xid_continue);
    if is_word { name.to_string() } else { Value::String(name.clone()).to_string() }
}
