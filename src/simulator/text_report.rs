//! A run as people read it. States are numbered as in the paper: there is a new
//! one after each input that changes something and each tick that acts.

use std::io::{self, Write};

use lang::engine::{Difference, World, WorldSnapshot};
use lang::{Tick, duration, limits};
use protocol::Millis;
use text::printable;

use super::Observer;

pub(crate) struct TextReport<W> {
    out: W,
    /// The next state's number; 0 until s0 is told.
    state: u64,
    /// What is known in s0.
    known: Vec<String>,
    /// A terse input, which is told only if a rule acts on it.
    untold: Option<Vec<String>>,
}

impl<W: Write> TextReport<W> {
    pub(crate) fn new(out: W) -> Self {
        Self { out, state: 0, known: Vec::new(), untold: None }
    }

    /// Tells s0, unless that has been done.
    fn open(&mut self) -> io::Result<()> {
        if self.state > 0 {
            return Ok(());
        }
        let mut known = std::mem::take(&mut self.known);
        if known.is_empty() {
            known.push("the declared entities, with no events yet".into());
        }
        self.new_state("start", &known)
    }

    fn new_state(&mut self, when: &str, lines: &[String]) -> io::Result<()> {
        let mut heading = Some((format!("s{}", self.state), when));
        self.state += 1;
        lines.iter().try_for_each(|line| {
            let (state, when) = heading.take().unwrap_or_default();
            row(&mut self.out, &state, when, line)
        })
    }
}

impl<W: Write> Observer for TextReport<W> {
    fn finish(&mut self) -> io::Result<()> {
        self.open()
    }

    fn restored(&mut self, image: &WorldSnapshot) -> io::Result<()> {
        let line = format!("a given state: {} entities, {} waits", image.entities.len(), image.waits.len());
        self.new_state(&moment(image.at), &[line])
    }

    fn input(&mut self, world: &World, is_terse: bool) -> io::Result<()> {
        let (at, differences): (_, Vec<_>) = (world.time(), world.differences().collect());
        let all_learnt =
            differences.iter().all(|difference| matches!(difference, Difference::Value { learnt: true, .. }));
        let is_start = self.state == 0 && at == 0 && all_learnt;
        let lines = differences.into_iter().map(|difference| match difference {
            Difference::Joined(entity) => format!("{entity} joins"),
            Difference::Left(entity) => format!("{entity} leaves"),
            Difference::Value { entity, member, value: None, .. } => {
                format!("{entity}.{member} becomes undefined")
            }
            Difference::Value { entity, member, value: Some(value), learnt } => {
                format!(
                    "{entity}.{member} = {value}{}",
                    if learnt && !is_start { " (learnt, so it fires nothing)" } else { "" }
                )
            }
        });
        let lines: Vec<String> = lines.collect();
        self.untold = None;
        if is_start {
            self.known.extend(lines);
            return Ok(());
        }
        if is_terse {
            self.untold = Some(lines);
            return Ok(());
        }
        self.open()?;
        if lines.is_empty() {
            row(&mut self.out, "", &moment(at), "nothing changes")
        } else {
            self.new_state(&moment(at), &lines)
        }
    }

    fn tick(&mut self, tick: &Tick, is_deadline: bool) -> io::Result<()> {
        let untold = self.untold.take();
        if tick.is_quiet() {
            return Ok(());
        }
        self.open()?;
        if let Some(lines) = untold {
            self.new_state(&moment(tick.at), &lines)?;
        }
        if is_deadline && tick.number == 1 {
            row(&mut self.out, "", &moment(tick.at), "a wait ends")?;
        }
        let mut lines: Vec<String> =
            tick.actions.iter().map(|action| format!("rule {}: {action}", action.rule)).collect();
        lines.extend(tick.conflicts.iter().map(|conflict| {
            format!(
                "conflict: {}.{} got different values from rule {}",
                conflict.entity,
                conflict.action,
                conflict.rules.join(" and rule ")
            )
        }));
        lines.extend(tick.overruns.iter().map(|rule| {
            format!(
                "rule {rule} did nothing: it had more than {} combinations to try",
                limits::BINDINGS_IN_TICK
            )
        }));
        lines.extend(
            tick.is_loop().then(|| {
                "loop: the rules are still answering each other, so the round is cut here".to_owned()
            }),
        );
        if !lines.is_empty() {
            self.new_state(&format!("  tick {}", tick.number), &lines)?;
        }
        tick.violations.iter().try_for_each(|violation| row(&mut self.out, "", "", &violation.to_string()))
    }
}

fn moment(at: Millis) -> String {
    format!("at {}", duration::format(at))
}

fn row(out: &mut impl Write, state: &str, when: &str, what: &str) -> io::Result<()> {
    writeln!(out, "{state:<4} {when:<12} {}", printable(what))
}
