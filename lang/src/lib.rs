//! The Pantagruel rule language: it compiles programs, runs them, and reasons about them.
//!
//! A program declares *interfaces* and *entities*, and gives *rules* that turn events into actions.
//! This crate knows nothing of devices, networks, files or actors, and has no clock and no async code.
//! Inputs and their times are passed in, so the same inputs always give the same results.
//!
//! | To | Use |
//! | --- | --- |
//! | Check a program's text, or lay it out | [`compile`], [`format()`] |
//! | Run it | [`engine`] |
//! | Warn of conflicts and loops without running it | [`analysis`] |
//! | Search for a run that violates a property | [`verify`] |
//! | Read and write traces and scenarios | [`trace`], [`scenario`] |
//!
//! A *round* is one input and the *ticks* that follow it, and a tick evaluates the rules once. A *rule
//! variable*, such as `b:Bell` below, stands for each entity of an interface in turn, and a *binding* gives
//! each of a rule's variables one entity. A *property* is always a `never` rule. `docs/language.md` has the rest.
//!
//! ```
//! use lang::{Source, engine::Engine};
//!
//! let text = "
//!     interface Button { momentary event pressed : Boolean }
//!     interface Bell { action ring() }
//!     door : Button {}  hall : Bell {}
//!     rules when event pressed from door value = true trigger action ring() on b:Bell end end";
//! let program = lang::compile(&[Source::new("bell.pg", text)]).expect("the program is valid");
//!
//! let mut engine = Engine::new(program, Default::default());
//! let line = lang::trace::parse_line(r#"{"set": {"door": {"pressed": true}}}"#)?;
//! let ticks = engine.run(0, line.input.as_ref())?;
//! assert_eq!(ticks[0].actions[0].to_string(), "hall.ring()");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

pub mod analysis;
mod check;
mod diagnostic;
pub mod duration;
pub mod engine;
mod json;
pub mod limits;
mod program;
#[cfg(feature = "testing")]
pub mod random;
#[cfg(feature = "testing")]
pub mod reference;
pub mod scenario;
pub mod spelling;
mod standard;
mod syntax;
mod tick;
pub mod trace;
pub mod verify;

pub use check::compile;
pub use diagnostic::{Diagnostic, Severity, Source, Span};
pub use program::{
    ClaimingCall, Declared, Drawing, DrawnTest, Enum, Interface, Kind, KindError, Member, Program, Role, Type,
};
pub use syntax::format;
pub use tick::{Action, Arguments, Blocked, Conflict, MANUAL_PRIORITY, MANUAL_RULE, Tick, Violation};

/// How `A and B` fires.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Conjunction {
    /// One side fires while the other holds.
    #[default]
    OneEdge,
    /// Both sides fire in the same tick, as in the paper's equations.
    Simultaneous,
}

type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
type HashSet<T> = std::collections::HashSet<T, foldhash::fast::RandomState>;
type IndexMap<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;
type IndexSet<T> = indexmap::IndexSet<T, foldhash::fast::RandomState>;
