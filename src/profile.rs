//! What each rule costs, for `--profile` of `simulate` and `replay`.

use std::io::{self, Write};
use std::sync::LazyLock;
use std::time::Instant;

use lang::Tick;
use lang::engine::{Engine, Profile};
use serde_json::json;

use crate::output::{Format, write_json};

pub(crate) fn start() -> Profile {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    Profile::with_derived_events(|| START.elapsed())
}

pub(crate) fn tick(engine: &mut Engine, profile: Option<&mut Profile>) -> Tick {
    match profile {
        Some(profile) => engine.profiled_tick(profile),
        None => engine.tick(),
    }
}

/// Prints a row for each rule, property and derived event, the slowest first.
pub(crate) fn print(profile: &Profile, format: Format, out: &mut impl Write) -> io::Result<()> {
    let rules =
        profile.costs().map(|(name, cost)| (if cost.is_property { "property" } else { "rule" }, name, cost));
    let mut costs: Vec<_> =
        rules.chain(profile.derived_costs().map(|(name, cost)| ("derived", name, cost))).collect();
    costs.sort_by_key(|(.., cost)| std::cmp::Reverse(cost.time));
    if format == Format::Text {
        writeln!(out, "\nevaluations     bindings    firings    time (ms)  rule")?;
    }
    for (key, name, cost) in costs {
        let (evaluations, bindings, firings) = (cost.evaluations, cost.bindings, cost.firings);
        let millis = cost.time.as_nanos() as f64 / 1e6;
        if format == Format::Text {
            let note = if key == "rule" { String::new() } else { format!(" ({key})") };
            writeln!(out, "{evaluations:>11} {bindings:>12} {firings:>10} {millis:>12.3}  {name}{note}")?;
        } else {
            let row = json!({ "kind": "profile", key: name, "evaluations": evaluations, "bindings": bindings, "firings": firings, "time_ms": millis });
            write_json(out, &row)?;
        }
    }
    Ok(())
}
