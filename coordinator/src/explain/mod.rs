//! Explains from the journal why an entity got a command, and why a rule did not act.
//!
//! An [`Explainer`] is fed the journal's entries in order. It replays them once, cheaply, to find the round in
//! question, and then replays that round's segment again and inspects the round.
//!
//! In the answers, an entity has the name that people know it by.

mod cause;
mod explainer;
mod rewindable;
mod why;
mod why_not;

pub use cause::{Cause, CauseKind, ExplainedChange, Moment};
pub use explainer::{ExplainError, Explainer};
pub use why::{EarlierCommand, ExplainedAction, ExplainedReceipt, Why, WhyExplainer};
pub use why_not::{Miss, WhyNot, WhyNotExplainer};
