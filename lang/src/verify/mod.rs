//! A search, breadth first, for a shortest run of inputs that violates a property. Finding none proves nothing.

mod cast;
mod choices;

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};

pub use cast::cast;
use choices::{Relevance, choices};
use protocol::{Change, Input, Millis, Name};

use crate::engine::{Engine, Image};
use crate::trace::Line;
use crate::{Conjunction, HashSet, Program, Tick, Violation};

/// Rounds that one step may bring about, by answers to answers or by a short `every`.
const ROUNDS_IN_STEP: usize = 10_000;

/// An entity obeys: it answers the action by reporting its argument as the event.
#[derive(Clone, Debug)]
pub struct Answer {
    pub entity: Name,
    pub action: Name,
    pub event: Name,
    /// Whether the event changes in no other way, as with a variable.
    pub is_only_cause: bool,
}

pub struct Bound {
    /// A step is one report, or time passing.
    pub steps: usize,
    /// How many steps may be tried in all.
    pub tries: usize,
}

pub enum Finding {
    Violated {
        violation: Violation,
        steps: usize,
        /// With the answers.
        trace: Vec<Line>,
    },
    NoneWithin {
        /// Every run of so many steps was tried.
        steps: usize,
        states: usize,
        /// Whether the tries ran out before the steps did.
        is_cut: bool,
    },
}

enum Step {
    Report(Change),
    WaitUntil(Millis),
}

/// Goes on from where `engine` stands. `properties` are positions.
pub fn search(engine: &Engine, properties: &[usize], answers: &[Answer], bound: &Bound) -> Finding {
    let program = engine.world().program();
    let searcher =
        Searcher { program, properties, answers, relevance: Relevance::of(program, properties, answers) };
    if let Some(violation) = searcher.wanted(engine.world().violations()) {
        return Finding::Violated { violation, steps: 0, trace: Vec::new() };
    }
    let reports = choices(engine.world(), &searcher.relevance, answers);
    let mut seen = HashSet::from_iter([searcher.fingerprint(&engine.image())]);
    // Each state's predecessor, and the lines that lead from there.
    let mut paths: Vec<(usize, Vec<Line>)> = vec![(0, Vec::new())];
    let (mut frontier, mut tries) = (VecDeque::from([(0, 0, engine.image())]), 0);
    while let Some((state, steps, image)) = frontier.pop_front() {
        for step in searcher.steps(&image, &reports) {
            tries += 1;
            if tries > bound.tries {
                return Finding::NoneWithin { steps, states: seen.len(), is_cut: true };
            }
            let mut engine = Engine::restore(program.clone(), Conjunction::OneEdge, &image);
            let (lines, violation) = searcher.take(&mut engine, step);
            if let Some(violation) = violation {
                let earlier =
                    std::iter::successors(Some(state), |state| (*state > 0).then(|| paths[*state].0));
                let earlier: Vec<usize> = earlier.collect();
                let trace =
                    earlier.iter().rev().flat_map(|state| paths[*state].1.clone()).chain(lines).collect();
                return Finding::Violated { violation, steps: steps + 1, trace };
            }
            let next = engine.image();
            if seen.insert(searcher.fingerprint(&next)) && steps + 1 < bound.steps {
                frontier.push_back((paths.len(), steps + 1, next));
                paths.push((state, lines));
            }
        }
    }
    Finding::NoneWithin { steps: bound.steps, states: seen.len(), is_cut: false }
}

struct Searcher<'a> {
    program: &'a Program,
    properties: &'a [usize],
    answers: &'a [Answer],
    relevance: Relevance,
}

impl Searcher<'_> {
    fn steps(&self, image: &Image, reports: &[Change]) -> Vec<Step> {
        let waits = image.waits.iter().filter(|wait| self.relevance.rules[wait.rule]);
        let deadlines = waits.filter_map(|running| {
            self.program.rules[running.rule].tests[running.test].wait?.next_deadline(running.since, image.at)
        });
        let mut times: Vec<Millis> = deadlines.collect();
        times.sort_unstable();
        times.dedup();
        // Stopping just short lets a report come late in a wait.
        times.extend(times.first().map(|first| first - 1).filter(|time| *time > image.at));
        let is_news = |report: &&Change| {
            let mut values = image
                .entities
                .iter()
                .filter(|entity| entity.name == report.entity)
                .flat_map(|entity| &entity.values);
            !values.any(|(member, value)| *member == report.member && Some(value) == report.value.as_ref())
        };
        reports
            .iter()
            .filter(is_news)
            .cloned()
            .map(Step::Report)
            .chain(times.into_iter().map(Step::WaitUntil))
            .collect()
    }

    /// Gives the lines of a trace that do the same, up to a violation if there is one.
    fn take(&self, engine: &mut Engine, step: Step) -> (Vec<Line>, Option<Violation>) {
        let (mut inputs, until) = match step {
            Step::Report(change) => (VecDeque::from([change]), engine.world().time()),
            Step::WaitUntil(time) => (VecDeque::new(), time),
        };
        let (mut lines, mut violation) = (Vec::<Line>::new(), None);
        for _ in 0..ROUNDS_IN_STEP {
            let (now, input) =
                (engine.world().time(), inputs.pop_front().map(|change| Input::Set(vec![change])));
            if violation.is_some() || input.is_none() && now == until {
                break;
            }
            let at = if input.is_some() { now } else { engine.world().deadline_by(until).unwrap_or(until) };
            let ticks = engine.round(at, input.as_ref()).unwrap_or_default();
            lines.pop_if(|line| line.input.is_none());
            lines.push(Line { at: Some(at), input, jump: None });
            inputs.extend(self.answered(engine, &ticks));
            violation = self.wanted(ticks.into_iter().flat_map(|tick| tick.violations));
        }
        (lines, violation)
    }

    fn answered(&self, engine: &Engine, ticks: &[Tick]) -> Vec<Change> {
        let answers = ticks.iter().flat_map(|tick| &tick.actions).flat_map(|action| {
            let own = self
                .answers
                .iter()
                .filter(|answer| (&answer.entity, &answer.action) == (&action.entity, &action.action));
            own.filter_map(|Answer { entity, event, .. }| {
                let value =
                    engine.world().kind_of(entity)?.member(event)?.value_type.admit(&action.event())?;
                Some(Change { entity: entity.clone(), member: event.clone(), value: Some(value) })
            })
        });
        answers.collect()
    }

    fn wanted(&self, violations: impl IntoIterator<Item = Violation>) -> Option<Violation> {
        violations.into_iter().find(|violation| {
            self.properties.iter().any(|wanted| self.program.rules[*wanted].name == violation.property)
        })
    }

    /// Equal for states with the same future: what counts of a wait is how long it has left.
    fn fingerprint(&self, image: &Image) -> u64 {
        let mut hasher = DefaultHasher::new();
        image.entities.iter().for_each(|entity| entity.values.hash(&mut hasher));
        for running in image.waits.iter().filter(|wait| self.relevance.rules[wait.rule]) {
            let Some(wait) = self.program.rules[running.rule].tests[running.test].wait else { continue };
            let left = wait.next_deadline(running.since, image.at).map(|deadline| deadline - image.at);
            (running.rule, running.test, &running.on, left, image.at - running.since >= wait.length)
                .hash(&mut hasher);
        }
        hasher.finish()
    }
}
