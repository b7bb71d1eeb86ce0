//! One scenario, played up to its first failure.

use std::io;
use std::sync::Arc;

use lang::engine::{Profile, World};
use lang::scenario::{Outcome, Scenario, Step, StepKind, is_same};
use lang::trace::{Jump, Line};
use lang::{Conjunction, Program, Source, Tick, duration, spelling};
use protocol::{Change, Millis};

use super::observer::Observer;
use super::rounds::{Simulator, StepError};
use super::software::{SoftwareEntities, StartTime};

/// The outcomes since the last step was checked, each with a text that gives its rule and time.
#[derive(Default)]
struct OutcomeRecorder(Vec<(Outcome, String)>);

impl Observer for OutcomeRecorder {
    fn tick(&mut self, tick: &Tick, _: bool) -> io::Result<()> {
        self.0.extend(
            Outcome::of(tick)
                .map(|(outcome, origin)| (outcome, format!("{origin}, at {}", duration::format(tick.at)))),
        );
        Ok(())
    }
}

/// Runs a scenario, and gives the lines that describe its failure. There are none if it passes.
pub(crate) fn run(
    program: Arc<Program>,
    software: Option<SoftwareEntities>,
    start_time: &StartTime,
    scenario: &Scenario,
    source: &Source,
    profile: &mut Profile,
) -> io::Result<Vec<String>> {
    let happened = &mut OutcomeRecorder::default();
    let mut simulator = Simulator::start(program, Conjunction::OneEdge, software, happened, Some(profile))?;
    for (position, step) in scenario.steps.iter().enumerate() {
        let next = scenario.steps.get(position + 1);
        let mut failures =
            match simulator.apply_line(trace_line(&step.deed, simulator.engine.world().time(), start_time)) {
                Ok(()) => Vec::new(),
                Err(StepError::Refused(error)) => vec![error.to_string()],
                Err(StepError::Output(error)) => return Err(error),
            };
        // The site starts after the last of the `given` steps.
        let is_given = |step: &Step| matches!(step.deed, StepKind::Given(_));
        let is_setup =
            is_given(step) && next.is_some_and(is_given) && step.outcomes.is_none() && step.values.is_empty();
        if failures.is_empty() && !is_setup {
            simulator.announce_start()?;
            failures = diff(step, std::mem::take(&mut simulator.observer.0));
            failures.extend(
                step.values.iter().filter_map(|wanted| wrong_value(wanted, simulator.engine.world())),
            );
        }
        if !failures.is_empty() {
            let sources = std::slice::from_ref(source);
            let heading =
                format!("{}:{}: {}", source.name, step.span.line(sources), step.span.quote(sources));
            return Ok([heading].into_iter().chain(failures).collect());
        }
    }
    Ok(Vec::new())
}

fn trace_line(kind: &StepKind, now: Millis, start_time: &StartTime) -> Line {
    let later = |length: &Millis| Some(now.saturating_add(*length).min(Millis::MAX / 2));
    match kind {
        StepKind::Given(input) | StepKind::When(input) => {
            Line { input: Some(input.clone()), ..Line::default() }
        }
        StepKind::Wait(length) => Line { at: later(length), ..Line::default() },
        StepKind::WaitUntil(minutes) => Line { at: start_time.next(*minutes, now), ..Line::default() },
        StepKind::Restart(length) => Line { at: later(length), input: None, jump: Some(Jump::Resume) },
    }
}

/// Compares what happened with what the step expects, and gives no lines if they agree.
///
/// A step that lists no outcomes accepts any action, but no conflict or other incident.
fn diff(step: &Step, happened: Vec<(Outcome, String)>) -> Vec<String> {
    let mut missing: Vec<&Outcome> = step.outcomes.iter().flatten().collect();
    let (mut lines, mut differs) = (Vec::new(), false);
    for (outcome, origin) in happened {
        let met = missing
            .iter()
            .position(|expected| outcome.meets(expected))
            .map(|position| missing.remove(position));
        let is_fine = met.is_some() || step.outcomes.is_none() && matches!(outcome, Outcome::Action { .. });
        differs |= !is_fine;
        lines.push(format!(
            "{} {outcome}    ({}{origin})",
            if is_fine { ' ' } else { '+' },
            if is_fine { "" } else { "not expected; " }
        ));
    }
    lines.extend(missing.iter().map(|outcome| format!("- {outcome}    (expected, but did not happen)")));
    if differs || !missing.is_empty() { lines } else { Vec::new() }
}

fn wrong_value(Change { entity, member, value: wanted }: &Change, world: &World) -> Option<String> {
    let unknown = |message, hint| Some(spelling::with_hint(message, hint));
    let Some(kind) = world.kind_of(entity) else {
        return unknown(
            format!("there is no entity called `{entity}`"),
            spelling::hint(entity, world.entities().map(|entity| entity.as_str())),
        );
    };
    if kind.member(member).is_none() {
        let hint = spelling::hint(member, kind.members().iter().map(|member| member.name.as_str()));
        return unknown(format!("`{entity}` has no attribute or event called `{member}`"), hint);
    }
    let (value, wanted) = (world.value(entity, member), wanted.as_ref());
    let is_right = value.zip(wanted).map_or(value == wanted, |(value, wanted)| is_same(value, wanted));
    let [value, wanted] = [value, wanted].map(|value| value.map_or("undefined".into(), ToString::to_string));
    (!is_right).then(|| format!("- {entity}.{member} = {wanted}    (expected, but it is {value})"))
}
