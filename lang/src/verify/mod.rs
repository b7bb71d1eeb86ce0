//! A breadth-first search for a shortest run of inputs that violates a property. Finding none proves nothing.

mod relevance;
mod reports;
mod synthetic_entities;

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use protocol::{Act, Arrival, Change, Input, Millis, Name};
use relevance::Relevance;
use reports::{candidate_acts, candidate_reports};
pub use synthetic_entities::synthetic_entities;

use crate::engine::{Engine, RunningWait, TimedCall, World, WorldSnapshot};
use crate::trace::Line;
use crate::{Conjunction, HashSet, MANUAL_PRIORITY, MANUAL_RULE, Program, Tick, Violation};

/// The most rounds that one step may bring about, through answers to answers or a short `every`.
const MAX_ROUNDS_IN_STEP: usize = 10_000;

/// Says that an entity obeys an action, by reporting its argument as an event.
#[derive(Clone, Debug)]
pub struct Answer {
    /// The entity that obeys.
    pub entity: Name,
    /// The action that it obeys.
    pub action: Name,
    /// The event that takes the action's argument.
    pub event: Name,
    /// Whether the event changes in no other way, as with a variable of the site file.
    pub is_only_cause: bool,
}

/// How far a search goes.
pub struct Bound {
    /// The most steps in a run. A step is one report, one command by hand, or time passing.
    pub steps: usize,
    /// How many steps may be tried in all.
    pub tries: usize,
}

/// The result of a search.
pub enum Finding {
    /// A run violates a property.
    Violated {
        /// The violation at the end of the run.
        violation: Violation,
        /// The number of steps in the run.
        steps: usize,
        /// The run as a trace, including the entities' answers.
        trace: Vec<Line>,
    },
    /// No run within the bound violates a property.
    NoneWithin {
        /// Every run of up to this many steps was tried.
        steps: usize,
        /// The number of distinct states that were reached.
        states: usize,
        /// Whether the tries ran out before the steps did.
        is_cut: bool,
    },
}

/// How far a search has got.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// How many steps have been tried.
    pub tries: usize,
    /// The number of distinct states that have been reached.
    pub states: usize,
    /// Every run of up to this many steps has been tried.
    pub steps: usize,
}

/// How the search first reached a state. States are numbered from 0, the start.
///
/// This is all that is kept of a state, as a large building's takes far too much memory. It is made again when its turn comes.
struct Transition {
    from: usize,
    step: SearchStep,
}

#[derive(Clone, Copy)]
enum SearchStep {
    /// The candidate report at this position arrives.
    Report(usize),
    /// Somebody gives the candidate command at this position.
    Act(usize),
    WaitUntil(Millis),
}

/// A state on the way from the start to the one that is being explored.
struct PathState {
    number: usize,
    snapshot: WorldSnapshot,
    /// The lines of a trace that lead here from the state before.
    lines: Vec<Line>,
}

/// Searches for a violation of the properties at the positions `properties`, starting from the state of
/// `engine`.
///
/// It keeps at most 100 bytes for each try, and one copy of the world for each step of a run.
pub fn search(engine: &Engine, properties: &[usize], answers: &[Answer], bound: &Bound) -> Finding {
    search_with_progress(engine, properties, answers, bound, &mut |_| {})
}

/// Does what [`search`] does, and calls `on_progress` before each try.
pub fn search_with_progress(
    engine: &Engine,
    properties: &[usize],
    answers: &[Answer],
    bound: &Bound,
    on_progress: &mut dyn FnMut(Progress),
) -> Finding {
    search_with_people(engine, properties, answers, &[], bound, on_progress)
}

/// Does what [`search_with_progress`] does, in a building where people may call `manual_actions` by hand.
pub fn search_with_people(
    engine: &Engine,
    properties: &[usize],
    answers: &[Answer],
    manual_actions: &[Name],
    bound: &Bound,
    on_progress: &mut dyn FnMut(Progress),
) -> Finding {
    let program = engine.world().program();
    let relevance = Relevance::of(program, properties, answers);
    let reports = candidate_reports(engine.world(), &relevance, answers);
    let acts = candidate_acts(engine.world(), &relevance, manual_actions);
    let searcher = Searcher { program, properties, answers, relevance, reports, acts };
    if let Some(violation) = searcher.first_wanted(engine.world().violations()) {
        return Finding::Violated { violation, steps: 0, trace: Vec::new() };
    }
    let mut start = searcher.restore(&engine.snapshot());
    let (lines, violation) = searcher.repeat_kept_commands(&mut start);
    if let Some(violation) = violation {
        return Finding::Violated { violation, steps: 0, trace: lines };
    }
    let mut path = vec![PathState { number: 0, snapshot: start.snapshot(), lines }];
    let mut seen = HashSet::from_iter([searcher.state_hash(&path[0].snapshot)]);
    // States are explored in the order of their numbers, so this is the queue too. The start's entry is never read.
    let mut reached_by = vec![Transition { from: 0, step: SearchStep::WaitUntil(0) }];
    let (mut state, mut tries) = (0, 0);
    while state < reached_by.len() {
        searcher.follow(&mut path, &reached_by, state);
        let steps = path.len() - 1;
        let snapshot = &path[steps].snapshot;
        for step in searcher.steps(snapshot) {
            if tries == bound.tries {
                return Finding::NoneWithin { steps, states: seen.len(), is_cut: true };
            }
            on_progress(Progress { tries, states: seen.len(), steps });
            tries += 1;
            let mut engine = searcher.restore(snapshot);
            let (lines, violation) = searcher.take(&mut engine, step);
            if let Some(violation) = violation {
                let trace = path.into_iter().flat_map(|state| state.lines).chain(lines).collect();
                return Finding::Violated { violation, steps: steps + 1, trace };
            }
            if seen.insert(searcher.state_hash(&engine.snapshot())) && steps + 1 < bound.steps {
                reached_by.push(Transition { from: state, step });
            }
        }
        state += 1;
    }
    Finding::NoneWithin { steps: bound.steps, states: seen.len(), is_cut: false }
}

/// The former name of [`synthetic_entities()`].
#[deprecated(note = "renamed to `synthetic_entities`")]
pub fn cast(world: &World, copies: usize, is_wanted: impl Fn(&Name) -> bool) -> Vec<Arrival> {
    synthetic_entities(world, copies, is_wanted)
}

struct Searcher<'a> {
    program: &'a Arc<Program>,
    properties: &'a [usize],
    answers: &'a [Answer],
    relevance: Relevance,
    reports: Vec<Change>,
    acts: Vec<Act>,
}

impl Searcher<'_> {
    /// Makes `path` lead to `state`. Neighbours in the queue share most of their path, so few steps are taken again.
    fn follow(&self, path: &mut Vec<PathState>, reached_by: &[Transition], state: usize) {
        let ancestors =
            std::iter::successors(Some(state), |state| (*state > 0).then(|| reached_by[*state].from));
        let mut numbers: Vec<usize> = ancestors.collect();
        numbers.reverse();
        let shared = path.iter().zip(&numbers).take_while(|(kept, number)| kept.number == **number).count();
        path.truncate(shared);
        for number in numbers.into_iter().skip(shared) {
            let mut engine = self.restore(&path[path.len() - 1].snapshot);
            let (lines, _) = self.take(&mut engine, reached_by[number].step);
            path.push(PathState { number, snapshot: engine.snapshot(), lines });
        }
    }

    fn restore(&self, snapshot: &WorldSnapshot) -> Engine {
        Engine::restore(self.program.clone(), Conjunction::OneEdge, snapshot)
    }

    fn steps(&self, snapshot: &WorldSnapshot) -> Vec<SearchStep> {
        let waits = self.relevant_waits(snapshot).filter_map(|(_, deadline)| deadline);
        let calls =
            self.relevant_calls(&snapshot.claims.holds).chain(self.relevant_calls(&snapshot.claims.put_off));
        let mut times: Vec<Millis> =
            waits.chain(calls.map(|call| call.deadline)).chain(snapshot.claims.due).collect();
        times.sort_unstable();
        times.dedup();
        // Waiting until just before the first deadline lets a report arrive late in a wait.
        times.extend(times.first().map(|first| first.saturating_sub(1)).filter(|time| *time > snapshot.at));
        let engine = self.restore(snapshot);
        let changes_value =
            |report: &Change| engine.world().value(&report.entity, &report.member) != report.value.as_ref();
        (0..self.reports.len())
            .filter(|position| changes_value(&self.reports[*position]))
            .map(SearchStep::Report)
            .chain((0..self.acts.len()).map(SearchStep::Act))
            .chain(times.into_iter().map(SearchStep::WaitUntil))
            .collect()
    }

    /// The running waits of the relevant rules, each with its next deadline.
    fn relevant_waits<'s>(
        &self,
        snapshot: &'s WorldSnapshot,
    ) -> impl Iterator<Item = (&'s RunningWait, Option<Millis>)> {
        snapshot.waits.iter().filter(|running| self.relevance.rules[running.rule]).filter_map(|running| {
            let wait = self.program.rules[running.rule].tests[running.test].wait?.with_length(running.length);
            Some((running, wait.next_deadline(running.since, snapshot.at)))
        })
    }

    fn relevant_calls<'s>(&self, calls: &'s [TimedCall]) -> impl Iterator<Item = &'s TimedCall> {
        // A person's hold on any action can block a relevant one.
        calls.iter().filter(|call| call.rule == MANUAL_RULE || self.is_relevant_action(&call.action))
    }

    fn is_relevant_action(&self, action: &str) -> bool {
        self.program.schema.member_id(action).is_some_and(|action| self.relevance.actions.contains(&action))
    }

    /// Gives the commands that are kept at the start once more, so that the search sees them and their answers.
    fn repeat_kept_commands(&self, engine: &mut Engine) -> (Vec<Line>, Option<Violation>) {
        let mut kept = engine.snapshot().claims.remembered;
        kept.retain(|call| self.is_relevant_action(&call.action));
        kept.dedup_by(|one, other| one.entity == other.entity);
        self.run(
            engine,
            kept.into_iter().map(|call| Input::Again(call.entity)).collect(),
            engine.world().time(),
        )
    }

    /// Takes one step. Returns the lines of a trace that do the same, and the violation that ended it, if any.
    fn take(&self, engine: &mut Engine, step: SearchStep) -> (Vec<Line>, Option<Violation>) {
        let now = engine.world().time();
        match step {
            SearchStep::Report(position) => {
                let report = &self.reports[position];
                let again =
                    self.is_undone(engine.world(), report).then(|| Input::Again(report.entity.clone()));
                self.run(engine, [Input::Set(vec![report.clone()])].into_iter().chain(again).collect(), now)
            }
            SearchStep::Act(position) => {
                self.run(engine, [Input::Act(self.acts[position].clone())].into(), now)
            }
            SearchStep::WaitUntil(time) => self.run(engine, VecDeque::new(), time),
        }
    }

    /// Whether the runtime would answer the report with `again`, as a change at the wall to what outranks people.
    fn is_undone(&self, world: &World, report: &Change) -> bool {
        world.rank(&report.entity).is_some_and(|rank| rank.priority > MANUAL_PRIORITY)
            && self
                .answers
                .iter()
                .any(|answer| (&answer.entity, &answer.event) == (&report.entity, &report.member))
    }

    /// Gives the inputs and all answers, and lets time pass `until`, unless a violation comes first.
    fn run(
        &self,
        engine: &mut Engine,
        mut inputs: VecDeque<Input>,
        until: Millis,
    ) -> (Vec<Line>, Option<Violation>) {
        let (mut lines, mut violation) = (Vec::<Line>::new(), None);
        for _ in 0..MAX_ROUNDS_IN_STEP {
            let (now, input) = (engine.world().time(), inputs.pop_front());
            if violation.is_some() || input.is_none() && now == until {
                break;
            }
            let at = if input.is_some() { now } else { engine.world().deadline_by(until).unwrap_or(until) };
            let ticks = engine.round(at, input.as_ref()).unwrap_or_default();
            lines.pop_if(|line| line.input.is_none());
            lines.push(Line { at: Some(at), input, jump: None });
            inputs.extend(self.answered(engine, &ticks).into_iter().map(|change| Input::Set(vec![change])));
            violation = self.first_wanted(ticks.into_iter().flat_map(|tick| tick.violations));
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
                let value = engine.world().kind_of(entity)?.member(event)?.convert(&action.event())?;
                Some(Change { entity: entity.clone(), member: event.clone(), value: Some(value) })
            })
        });
        answers.collect()
    }

    fn first_wanted(&self, violations: impl IntoIterator<Item = Violation>) -> Option<Violation> {
        violations.into_iter().find(|violation| {
            self.properties.iter().any(|property| self.program.rules[*property].name == violation.property)
        })
    }

    /// A hash that is equal for states with the same future. All that counts of a deadline is how far off
    /// it is.
    fn state_hash(&self, snapshot: &WorldSnapshot) -> u64 {
        let mut hasher = DefaultHasher::new();
        snapshot.entities.iter().for_each(|entity| entity.values.hash(&mut hasher));
        snapshot.per_state.hash(&mut hasher);
        let left = |deadline: Millis| deadline.saturating_sub(snapshot.at);
        for (running, deadline) in self.relevant_waits(snapshot) {
            let wait = self.program.rules[running.rule].tests[running.test].wait;
            let has_ended =
                wait.map(|wait| snapshot.at - running.since >= wait.with_length(running.length).length);
            (running.rule, running.test, &running.on, deadline.map(left), has_ended).hash(&mut hasher);
        }
        let claims = &snapshot.claims;
        for calls in [&claims.holds, &claims.put_off] {
            let calls = self
                .relevant_calls(calls)
                .map(|call| TimedCall { deadline: left(call.deadline), ..call.clone() });
            calls.collect::<Vec<_>>().hash(&mut hasher);
        }
        claims
            .remembered
            .iter()
            .filter(|call| self.is_relevant_action(&call.action))
            .for_each(|call| call.hash(&mut hasher));
        (claims.due.map(left), self.relevance.reads_time.then_some(snapshot.at)).hash(&mut hasher);
        hasher.finish()
    }
}
