//! What `replay` prints.

use std::io::{self, BufWriter, Write};

use coordinator::Replayer;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use lang::engine::{Profile, World};
use lang::trace::{self, Row};
use lang::{Action, Blocked, Tick};
use protocol::Millis;
use serde_json::json;
use text::{counted, printable};

use crate::commands::time;
use crate::output::{Format, write_json};
use crate::profile;

pub(super) struct ReplayOutput {
    format: Format,
    out: BufWriter<Box<dyn Write>>,
    zone: TimeZone,
    actions: usize,
    added: usize,
    removed: usize,
}

/// How the other program differs from the real one in an action.
#[derive(Clone, Copy)]
pub(super) enum ActionDifference {
    Added,
    Removed,
}

/// Replaces the id of the action's entity with the name that people know it by.
pub(super) fn with_display_name(world: &World, action: Action) -> Action {
    Action { entity: world.display_name(&action.entity).clone(), ..action }
}

#[derive(serde::Serialize)]
struct TimedRow<'a> {
    #[serde(flatten)]
    row: Row<'a>,
    time: String,
}

impl ReplayOutput {
    pub(super) fn new(format: Format, is_printed: bool) -> Self {
        let out: Box<dyn Write> = if is_printed { Box::new(io::stdout()) } else { Box::new(io::sink()) };
        Self { format, out: BufWriter::new(out), zone: TimeZone::system(), actions: 0, added: 0, removed: 0 }
    }

    pub(super) fn tick(&mut self, replayer: &Replayer, mut tick: Tick) -> io::Result<()> {
        tick.actions =
            tick.actions.into_iter().map(|action| with_display_name(replayer.world(), action)).collect();
        tick.actions.sort_by(|a, b| a.entity.cmp(&b.entity));
        let conflicting = tick.conflicts.iter_mut().map(|conflict| &mut conflict.entity);
        for entity in conflicting.chain(tick.blocked.iter_mut().map(|blocked| &mut blocked.entity)) {
            *entity = replayer.world().display_name(entity).clone();
        }
        tick.violations
            .iter_mut()
            .for_each(|violation| *violation = replayer.world().display_violation(violation));
        self.actions += tick.actions.len();
        let time = self.time(replayer, tick.at);
        if self.format == Format::Json {
            return trace::rows(&tick)
                .try_for_each(|row| write_json(&mut self.out, &TimedRow { row, time: time.clone() }));
        }
        for action in &tick.actions {
            writeln!(self.out, "{time}  rule {}: {action}", action.rule)?;
        }
        for conflict in &tick.conflicts {
            writeln!(
                self.out,
                "{time}  conflict on {}.{} between rules {}",
                printable(&conflict.entity),
                conflict.action,
                conflict.rules.join(", ")
            )?;
        }
        for Blocked { entity, action, rule, by } in &tick.blocked {
            writeln!(
                self.out,
                "{time}  blocked: {}.{action} from rule {rule}, as rule {by} outranks it",
                printable(entity)
            )?;
        }
        for violation in &tick.violations {
            writeln!(self.out, "{time}  {violation}")?;
        }
        if tick.is_loop() {
            writeln!(self.out, "{time}  loop: the round was cut")?;
        }
        Ok(())
    }

    pub(super) fn difference(
        &mut self,
        replayer: &Replayer,
        at: Millis,
        difference: ActionDifference,
        action: &Action,
    ) -> io::Result<()> {
        let (count, sign, kind) = match difference {
            ActionDifference::Added => (&mut self.added, '+', "added"),
            ActionDifference::Removed => (&mut self.removed, '-', "removed"),
        };
        *count += 1;
        let time = self.time(replayer, at);
        if self.format == Format::Text {
            return writeln!(self.out, "{sign} {time}  rule {}: {action}", action.rule);
        }
        let args: Vec<_> = action.arguments.iter().map(trace::to_json).collect();
        write_json(
            &mut self.out,
            &json!({ "kind": kind, "at": at, "time": time, "rule": action.rule, "entity": action.entity, "action": action.action, "args": args }),
        )
    }

    /// `unchanged` is how many actions both programs give, if two were compared.
    pub(super) fn finish(mut self, unchanged: Option<usize>, profile: Option<&Profile>) -> io::Result<()> {
        match unchanged {
            _ if self.format == Format::Json => {}
            Some(unchanged) => writeln!(
                self.out,
                "{} the same, {} new (+), {} no longer given (-)",
                counted(unchanged, "action", "actions"),
                self.added,
                self.removed
            )?,
            None => writeln!(self.out, "{}", counted(self.actions, "action", "actions"))?,
        }
        profile.into_iter().try_for_each(|profile| profile::print(profile, self.format, &mut self.out))?;
        self.out.flush()
    }

    fn time(&self, replayer: &Replayer, at: Millis) -> String {
        let time = replayer.unix_ms(at);
        match self.format {
            Format::Json => format!("{:.3}", Timestamp::from_millisecond(time).unwrap_or_default()),
            Format::Text => time::format_local(time, &self.zone),
        }
    }
}
