//! A run as people read it. States are numbered as in the paper: there is a new
//! one after each input that changes something and each tick that acts.

use std::io::{self, Write};

use lang::engine::{Difference, World, WorldSnapshot};
use lang::{Blocked, Tick, duration, limits};
use protocol::{Act, Input, Millis};
use text::printable;

use super::observer::{Observer, Visibility};

pub(crate) struct TextReport<W> {
    out: W,
    /// The next state's number. It is 0 until s0 is printed.
    state: u64,
    /// The lines of s0, which are gathered until something else happens.
    initial_lines: Vec<String>,
    /// The lines of an input that is printed only if a rule acts on it.
    withheld: Option<Vec<String>>,
}

impl<W: Write> TextReport<W> {
    pub(crate) fn new(out: W) -> Self {
        Self { out, state: 0, initial_lines: Vec::new(), withheld: None }
    }

    /// Prints s0, unless that has been done.
    fn print_start(&mut self) -> io::Result<()> {
        if self.state > 0 {
            return Ok(());
        }
        let mut initial_lines = std::mem::take(&mut self.initial_lines);
        if initial_lines.is_empty() {
            initial_lines.push("the declared entities, with no events yet".into());
        }
        self.new_state("start", &initial_lines)
    }

    fn new_state(&mut self, when: &str, lines: &[String]) -> io::Result<()> {
        let mut heading = Some((format!("s{}", self.state), when));
        self.state += 1;
        lines.iter().try_for_each(|line| {
            let (state, when) = heading.take().unwrap_or_default();
            print_row(&mut self.out, &state, when, line)
        })
    }
}

impl<W: Write> Observer for TextReport<W> {
    fn finish(&mut self) -> io::Result<()> {
        self.print_start()
    }

    fn restored(&mut self, snapshot: &WorldSnapshot) -> io::Result<()> {
        let line =
            format!("a given state: {} entities, {} waits", snapshot.entities.len(), snapshot.waits.len());
        self.new_state(&format_time(snapshot.at), &[line])
    }

    fn input(&mut self, input: &Input, world: &World, visibility: Visibility) -> io::Result<()> {
        if let Some(request) = describe_request(input) {
            self.print_start()?;
            return print_row(&mut self.out, "", &format_time(world.time()), &request);
        }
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
        self.withheld = None;
        if is_start {
            self.initial_lines.extend(lines);
            return Ok(());
        }
        if visibility == Visibility::IfRulesAct {
            self.withheld = Some(lines);
            return Ok(());
        }
        self.print_start()?;
        if lines.is_empty() {
            print_row(&mut self.out, "", &format_time(at), "nothing changes")
        } else {
            self.new_state(&format_time(at), &lines)
        }
    }

    fn tick(&mut self, tick: &Tick, is_deadline: bool) -> io::Result<()> {
        let withheld = self.withheld.take();
        if tick.is_quiet() {
            return Ok(());
        }
        self.print_start()?;
        if let Some(lines) = withheld {
            self.new_state(&format_time(tick.at), &lines)?;
        }
        if is_deadline && tick.number == 1 {
            let cause = if tick.at == 0 { "the site starts" } else { "a wait ends" };
            print_row(&mut self.out, "", &format_time(tick.at), cause)?;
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
        lines.extend(tick.blocked.iter().map(|Blocked { entity, action, rule, by }| {
            format!("blocked: {entity}.{action} from rule {rule}, as rule {by} outranks it")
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
        tick.violations
            .iter()
            .try_for_each(|violation| print_row(&mut self.out, "", "", &violation.to_string()))
    }
}

/// Describes an input that changes no value.
fn describe_request(input: &Input) -> Option<String> {
    match input {
        Input::Act(Act { entity, action, hold, by, .. }) => {
            let hold =
                hold.map(|length| format!(", to hold for {}", duration::format(length))).unwrap_or_default();
            Some(format!("{} asks for {entity}.{action}{hold}", by.as_deref().unwrap_or("a person")))
        }
        Input::Release(entity) => Some(format!("{entity} is released")),
        Input::Again(entity) => Some(format!("{entity} is to get its kept commands again")),
        Input::Set(_) | Input::Baseline(_) | Input::Join(_) | Input::Leave(_) => None,
    }
}

fn format_time(at: Millis) -> String {
    format!("at {}", duration::format(at))
}

fn print_row(out: &mut impl Write, state: &str, when: &str, what: &str) -> io::Result<()> {
    writeln!(out, "{state:<4} {when:<12} {}", printable(what))
}
