//! The language through its public face.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod carry_over;
mod cost;
mod equivalence;
mod explaining;
mod meaning;
mod messages;
mod properties;

use std::sync::Arc;

use lang::{Program, Source};

fn program(text: &str) -> Arc<Program> {
    let sources = [Source::new("test.pg", text)];
    lang::compile(&sources).unwrap_or_else(|errors| panic!("{}", errors[0].render(&sources, false)))
}
