//! What each rule costs, for `--profile` of `simulate` and `replay`.

use std::io::{self, Write};
use std::time::Instant;

use lang::Tick;
use lang::engine::{Engine, Profile};
use serde_json::json;

use crate::output::{Format, write_json};

pub(crate) fn start() -> Profile {
    let start = Instant::now();
    Profile::new(move || start.elapsed())
}

pub(crate) fn tick(engine: &mut Engine, profile: Option<&mut Profile>) -> Tick {
    match profile {
        Some(profile) => engine.profiled_tick(profile),
        None => engine.tick(),
    }
}

/// Prints a row for each rule and property, the slowest first.
pub(crate) fn print(profile: &Profile, format: Format, out: &mut impl Write) -> io::Result<()> {
    let mut costs: Vec<_> = profile.costs().collect();
    costs.sort_by_key(|(_, cost)| std::cmp::Reverse(cost.time));
    if format == Format::Text {
        writeln!(out, "\nevaluations     bindings    firings    time (ms)  rule")?;
    }
    for (name, cost) in costs {
        let (evaluations, bindings, firings) = (cost.evaluations, cost.bindings, cost.firings);
        let millis = cost.time.as_nanos() as f64 / 1e6;
        if format == Format::Text {
            let note = if cost.is_property { " (property)" } else { "" };
            writeln!(out, "{evaluations:>11} {bindings:>12} {firings:>10} {millis:>12.3}  {name}{note}")?;
        } else {
            let key = if cost.is_property { "property" } else { "rule" };
            let row = json!({ "kind": "profile", key: name, "evaluations": evaluations, "bindings": bindings, "firings": firings, "time_ms": millis });
            write_json(out, &row)?;
        }
    }
    Ok(())
}
