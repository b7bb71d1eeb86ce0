//! Bounds on programs and their runs, far above real use. `docs/language.md` lists them.

/// Bytes in a program file or one line of a trace.
pub const FILE_BYTES: usize = 32 << 20;
/// Brackets and minus signs inside each other, and levels of inheritance.
pub const NESTING: usize = 100;
pub const OPERATORS_IN_EXPRESSION: usize = 500;
/// Tests in one rule, and likewise calls.
pub(crate) const PARTS_IN_RULE: usize = 256;
pub(crate) const VARIABLES_IN_RULE: usize = 64;
pub const INTERFACES: usize = 10_000;
pub(crate) const MEMBERS_IN_INTERFACE: usize = 1_000;
/// Errors reported in one run.
pub const ERRORS: usize = 200;
/// Warnings of one kind.
pub(crate) const WARNINGS: usize = 200;
/// Longer text is undefined, or a loop that doubles a string would eat all memory.
pub(crate) const TEXT_BYTES: usize = 1 << 20;
pub(crate) const TICKS_IN_ROUND: u32 = 32;
/// Bindings that one rule may try in one tick.
pub const BINDINGS_IN_TICK: u32 = 2_000_000;
