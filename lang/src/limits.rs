//! Bounds on programs and their runs, far above real use. `docs/language.md` lists them.

/// The most bytes in a program file or in one line of a trace.
pub const FILE_BYTES: usize = 32 << 20;
/// The deepest nesting of brackets and minus signs, and the most levels of inheritance.
pub const NESTING: usize = 100;
/// The most operators in one expression.
pub const OPERATORS_IN_EXPRESSION: usize = 500;
/// The most tests in one rule, and likewise the most calls.
pub(crate) const PARTS_IN_RULE: usize = 256;
/// The most rule variables in one rule. A set of them must fit the bits of a `u64`.
pub(crate) const VARIABLES_IN_RULE: usize = 64;
/// The most interfaces in a program.
pub const INTERFACES: usize = 10_000;
pub(crate) const MEMBERS_IN_INTERFACE: usize = 1_000;
/// The highest priority of a rule.
pub const PRIORITY: u8 = 100;
/// The most decimals that `round` can keep.
pub(crate) const DECIMALS: u32 = 6;
/// The most errors reported in one run.
pub const ERRORS: usize = 200;
/// The most warnings of one kind.
pub(crate) const WARNINGS: usize = 200;
/// Longer text is undefined, or a loop that doubles a string would eat all memory.
pub(crate) const TEXT_BYTES: usize = 1 << 20;
pub(crate) const TICKS_IN_ROUND: u32 = 32;
/// The most bindings that one rule may try in one tick.
pub const BINDINGS_IN_TICK: u32 = 2_000_000;
