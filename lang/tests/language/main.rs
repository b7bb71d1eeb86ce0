//! The language through its public API.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod analyses;
mod carry_over;
mod cost;
mod equivalence;
mod explaining;
mod formatting;
mod meaning;
mod messages;
mod properties;
mod soundness;
mod soundness_with_state;
mod standard;
mod traps;

use std::sync::Arc;

use lang::{Program, Source};

/// `PANTAGRUEL_CASES` asks for a longer run.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("PANTAGRUEL_CASES")
        .map_or(1500, |count| count.parse().expect("PANTAGRUEL_CASES is a number"))
}

fn program(text: &str) -> Arc<Program> {
    let sources = [Source::new("test.pg", text)];
    lang::compile(&sources).unwrap_or_else(|errors| panic!("{}", errors[0].render(&sources, false)))
}
