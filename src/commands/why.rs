//! `pantagruel why` and `pantagruel why-not`

use std::io::{self, Write};
use std::path::PathBuf;

use coordinator::explain::{self, Cause, CauseKind, ExplainedAction, Moment};
use jiff::tz::TimeZone;
use lang::duration;
use lang::engine::{Explanation, Part};
use protocol::{Name, Outcome};
use text::printable;

use super::time;
use crate::api;
use crate::history::JournalSource;
use crate::output::{Format, write_json};

#[derive(clap::Args)]
pub(crate) struct WhyCommand {
    /// The site file
    site: PathBuf,
    /// An entity's name, or its device's address
    entity: Name,
    #[command(flatten)]
    options: SharedFlags,
}

#[derive(clap::Args)]
pub(crate) struct WhyNotCommand {
    /// The site file
    site: PathBuf,
    /// A rule's label or number
    rule: Name,
    /// Only what bears on this entity, such as the light that stayed off
    #[arg(long)]
    entity: Option<Name>,
    #[command(flatten)]
    options: SharedFlags,
}

#[derive(clap::Args)]
struct SharedFlags {
    /// Look back from this long ago (2h) or this time (07:30, "2026-12-20 07:30"); left out, from now
    #[arg(long, value_parser = time::parse_inclusive, value_name = "WHEN")]
    at: Option<i64>,
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Read the state folder, though the site has a [cluster]
    #[arg(long)]
    local: bool,
}

impl WhyCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let journal = JournalSource::open(&self.site, self.options.local)?;
        self.options.print::<_, api::Why>(journal.why(&self.entity, self.options.at, None)?, why)
    }
}

impl WhyNotCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let journal = JournalSource::open(&self.site, self.options.local)?;
        self.options.print::<_, api::WhyNot>(
            journal.why_not(&self.rule, self.entity.as_ref(), self.options.at)?,
            why_not,
        )
    }
}

impl SharedFlags {
    fn print<T, Json: From<T> + serde::Serialize>(
        &self,
        answer: T,
        lines: fn(&T) -> Vec<String>,
    ) -> anyhow::Result<()> {
        let mut out = io::stdout().lock();
        match self.format {
            Format::Json => write_json(&mut out, &Json::from(answer))?,
            Format::Text => {
                lines(&answer).iter().try_for_each(|line| writeln!(out, "{}", printable(line)))?
            }
        }
        Ok(())
    }
}

fn why(why: &explain::Why) -> Vec<String> {
    let mut lines = vec![format!("{}  {}", format_moment(why.moment), describe_cause(&why.cause))];
    lines.extend(why.earlier.iter().map(|explain::EarlierCommand { before_ms, rule, entity, call }| {
        format!("  ({} earlier, rule {rule} gave {entity}.{call})", duration::format(*before_ms))
    }));
    for step in &why.steps {
        lines.push(format!("  tick {}: rule {} gave {}.{}", step.tick, step.rule, step.entity, step.call));
        lines.extend(step.explanation.iter().flat_map(|explanation| explanation_lines(explanation, "gives")));
        if !step.conflict.is_empty() {
            lines.push(format!("    it won a conflict among the rules {}", step.conflict.join(", ")));
        }
        lines.push(format!("    command {}: {}", step.command, describe_outcome(step)));
    }
    lines
}

fn describe_outcome(step: &ExplainedAction) -> String {
    let Some(receipt) = &step.receipt else { return "not confirmed yet".into() };
    let after = receipt.after_ms;
    match &receipt.outcome {
        Outcome::Done if receipt.is_confirmed => format!("confirmed after {after}ms"),
        Outcome::Done => format!("sent after {after}ms"),
        Outcome::Superseded => format!("replaced by a newer one after {after}ms"),
        Outcome::Expired => format!("expired after {after}ms"),
        Outcome::Failed(reason) => format!("failed after {after}ms: {reason}"),
    }
}

fn why_not(answer: &explain::WhyNot) -> Vec<String> {
    let is_property = answer.standing.checks.iter().any(|check| check.part == Part::Never);
    let is_standing = answer.standing.checks.iter().any(|check| check.part == Part::Keep);
    let about = answer.entity.as_ref().map(|entity| format!(" for {entity}")).unwrap_or_default();
    let mut lines = Vec::new();
    lines.extend(
        answer.acted.map(|acted| format!("{}  rule {} last acted{about}", format_moment(acted), answer.rule)),
    );
    if let Some(miss) = &answer.missed {
        let outcome = match (&miss.lost_to, blockers(&miss.explanation)) {
            _ if let Some(rule) = &miss.outranked_by => format!("it was outranked by rule {rule}"),
            (_, Some(blockers)) => format!("it was blocked: {blockers}"),
            (Some(winner), _) => format!("it lost a conflict to rule {winner}"),
            _ if miss.overran => "it had too many combinations of entities to try".into(),
            _ => "its conditions held, but none had just become true".into(),
        };
        let missed = [
            format!("{}  {}", format_moment(miss.moment), describe_cause(&miss.cause)),
            format!("  rule {} did nothing{about}; {outcome}", answer.rule),
        ];
        let place = if answer.acted.is_some_and(|acted| acted.at > miss.moment.at) { 0 } else { lines.len() };
        lines.splice(place..place, missed.into_iter().chain(explanation_lines(&miss.explanation, "ready")));
    } else if answer.acted.is_none() && !is_property && !is_standing {
        lines.push(format!(
            "nothing that rule {} waits for has happened{about} in the history that is kept",
            answer.rule
        ));
    }
    let verdict = match (blockers(&answer.standing), is_property) {
        (Some(blockers), false) => format!("rule {} is held back{about}: {blockers}", answer.rule),
        (None, false) if is_standing => format!("rule {} is in force{about}", answer.rule),
        (None, false) => format!(
            "the conditions of rule {} hold{about}, but it acts only when one becomes true",
            answer.rule
        ),
        (Some(blockers), true) => format!("property {} is kept{about}: {blockers}", answer.rule),
        (None, true) => format!("property {} is violated{about}", answer.rule),
    };
    lines.push(format!("{}  {verdict}", format_moment(answer.moment)));
    lines.extend(explanation_lines(&answer.standing, "ready"));
    lines
}

fn blockers(explanation: &Explanation) -> Option<String> {
    let mut reasons: Vec<&str> = explanation.blockers().map(|check| check.reason.as_str()).collect();
    reasons.dedup();
    (!reasons.is_empty()).then(|| reasons.join("; "))
}

fn explanation_lines(explanation: &Explanation, call_mark: &str) -> Vec<String> {
    let bound = explanation
        .bindings
        .iter()
        .filter_map(|bound| Some(format!(", {} = {}", bound.variable, bound.entity.as_ref()?)));
    let mut lines =
        vec![format!("    {}:{}{}", explanation.file, explanation.line, bound.collect::<String>())];
    for check in &explanation.checks {
        let mark = match (check.fires, check.holds, check.blocks) {
            (true, ..) => "fires",
            (_, true, _) if check.part == Part::Trigger => call_mark,
            (_, true, _) if check.part == Part::Keep => "keeps",
            (_, true, _) => "holds",
            (.., true) => "BLOCKS",
            _ => "no",
        };
        lines.extend([format!("    {mark:<7}{}", check.text), format!("             {}", check.reason)]);
    }
    lines
}

fn describe_cause(cause: &Cause) -> String {
    let changes = cause.changes.iter().map(|change| match &change.member {
        Some(member) => format!("{}.{member} = {}", change.entity, change.value),
        None => change.entity.to_string(),
    });
    let more = (cause.more > 0).then(|| format!("and {} more", cause.more));
    let changes = changes.chain(more).collect::<Vec<_>>().join(", ");
    match cause.kind {
        CauseKind::Set => format!("report: {changes}"),
        CauseKind::Baseline => format!("learnt: {changes}"),
        CauseKind::Join => format!("joined: {changes}"),
        CauseKind::Leave => format!("left: {changes}"),
        CauseKind::Wait => "a wait ended".into(),
        CauseKind::Act => format!("{} acted on {changes}", cause.by.as_deref().unwrap_or("a person")),
        CauseKind::Release => format!("released: {changes}"),
        CauseKind::Again => format!("given its kept commands again: {changes}"),
    }
}

fn format_moment(when: Moment) -> String {
    time::format_local(when.unix_ms, &TimeZone::system())
}
