//! The monitor itself, which the coordinator actor tells what happens.

use std::cell::{Ref, RefCell, RefMut};
use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use lang::engine::World;
use lang::{Program, Tick, Violation};
use protocol::wire::NodePresence;
use protocol::{CommandId, Input, Millis, Name, Outcome};
use tokio::sync::Notify;
use tracing::Span;

use super::feed::{EventFeed, EventsSince, MonitorEvent};
use super::firings::Firings;
use super::histogram::Histogram;
use super::incidents::{IncidentKind, Incidents};
use super::past_rounds::PastRounds;
use super::rule_names::RuleNames;
use super::timeline::{RoundCause, Timeline, TimelineEntry, truncate};
use crate::HashMap;
use crate::documents::Documents;
use crate::handle::Coordinator;
use crate::state::CoordinatorState;

const MAX_DEPARTED: usize = 256;
const MAX_NEW_VIOLATIONS: usize = 10_000;

/// A shared handle to a [`MonitorState`]. It outlives each active coordinator, and stays on the actors' thread.
#[derive(Clone, Default)]
pub struct Monitor(Rc<RefCell<MonitorState>>);

impl Monitor {
    /// Borrows the state. Do not hold it across an `await`.
    pub fn read(&self) -> Ref<'_, MonitorState> {
        self.0.borrow()
    }

    pub(crate) fn write(&self) -> RefMut<'_, MonitorState> {
        self.0.borrow_mut()
    }

    /// Stops timing and keeping rounds and commands. It serves a process that has no HTTP server to ask.
    pub fn switch_off(&self) {
        self.write().is_off = true;
    }

    /// Waits until a violation has begun or the store has been built anew, and takes the violations that began.
    pub async fn next_violations(&self) -> Vec<Violation> {
        let has_news = self.read().has_new_violations.clone();
        has_news.notified().await;
        std::mem::take(&mut self.write().new_violations)
    }

    /// Adds the actions from before this process became active.
    pub fn restore_timeline(&self, past: PastRounds) {
        self.write().timeline.prepend(past.into_entries());
    }

    /// Makes every reader of events fetch anew what it keeps.
    pub fn reset_readers(&self) {
        self.write().feed.invalidate_cursors();
    }

    /// Gives what has happened since `cursor`. Events are kept only while someone keeps asking.
    pub fn events_since(&self, cursor: Option<u64>) -> EventsSince {
        self.write().feed.since(cursor, Instant::now())
    }
}

/// Counts, durations and recent events, since the process started.
#[derive(Default)]
pub struct MonitorState {
    /// The counters.
    pub totals: Totals,
    /// The time from the start of a round to its end.
    pub round_time: Histogram,
    /// The time from a command's cause to its confirmation.
    pub command_time: Histogram,
    /// The latest actions.
    pub timeline: Timeline,
    /// What has gone wrong lately.
    pub incidents: Incidents,
    /// It is there while this process runs the rules.
    pub active: Option<ActiveCoordinator>,
    /// Whether this process keeps up with a cluster's log, and so could take over.
    pub is_standing_by: bool,
    /// Whether NATS has no room for a cluster's log, so that no command can leave.
    pub is_log_full: bool,
    is_off: bool,
    firings: HashMap<Name, Rc<RefCell<Firings>>>,
    rule_names: Arc<RuleNames>,
    new_violations: Vec<Violation>,
    has_new_violations: Arc<Notify>,
    feed: EventFeed,
    /// The last entities to leave, newest first.
    departed: VecDeque<DepartedEntity>,
    /// When this process received the report that the next round is for.
    report_received_at: Option<Instant>,
    round: Option<TimedRound>,
}

/// Counters that only rise.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    /// The times that this process became the active coordinator.
    pub times_active: u64,
    /// The rounds that were run.
    pub rounds: u64,
    /// The ticks of those rounds.
    pub ticks: u64,
    /// The times that rules gave one action different arguments.
    pub conflicts: u64,
    /// The rounds that were cut with rules still answering each other.
    pub loops: u64,
    /// The times that a rule had too many bindings to try.
    pub overruns: u64,
    /// The violations of properties that began.
    pub violations: u64,
    /// The inputs of which a part did not fit the program.
    pub invalid_inputs: u64,
    /// The times that deadlines were held because the rules lagged.
    pub lags: u64,
    /// The commands that ended as [`Outcome::Done`].
    pub commands_done: u64,
    /// The commands that ended as [`Outcome::Superseded`].
    pub commands_superseded: u64,
    /// The commands that ended as [`Outcome::Expired`].
    pub commands_expired: u64,
    /// The commands that ended as [`Outcome::Failed`].
    pub commands_failed: u64,
}

/// What is known only while this process runs the rules.
pub struct ActiveCoordinator {
    /// The running coordinator.
    pub coordinator: Coordinator,
    /// The coordinator's store, which may be in the middle of a round.
    pub world: Rc<RefCell<World>>,
    /// What the site stores beside the rules' state.
    pub documents: Documents,
    /// How many commands have no receipt.
    pub unfinished_commands: usize,
    /// Whether records are being lost.
    pub is_journal_failing: bool,
    /// A cluster's nodes.
    pub nodes: Vec<NodePresence>,
    /// How many of those nodes' updates wait for the coordinator actor.
    pub waiting_updates: usize,
}

struct DepartedEntity {
    entity: Name,
    display_name: Name,
}

struct TimedRound {
    report_received_at: Option<Instant>,
    began: Instant,
    /// It is made when the round first acts.
    cause: Option<Rc<RoundCause>>,
}

impl MonitorState {
    /// Gives `None` for a rule that has never run in this process.
    pub fn firings(&self, rule: &Name) -> Option<Ref<'_, Firings>> {
        Some(self.firings.get(rule)?.borrow())
    }

    /// Gives the present name of the rule that gave an action, unless it had no label and is gone.
    pub fn rule_of<'a>(&'a self, entry: &'a TimelineEntry) -> Option<&'a Name> {
        self.rule_names.follow(&entry.cause.rule_names, &entry.action.rule)
    }

    /// Gives the name that people know an entity by, also for a while after it has left.
    pub fn display_name<'a>(&'a self, world: &'a World, entity: &'a Name) -> &'a Name {
        let departed = || self.departed.iter().find(|departed| departed.entity == *entity);
        let departed = world.kind_of(entity).is_none().then(departed).flatten();
        departed.map_or(world.display_name(entity), |departed| &departed.display_name)
    }

    /// Call it while the entities are still present.
    pub(crate) fn remember_departed(&mut self, world: &World, entities: &[Name]) {
        for entity in entities {
            self.departed.truncate(MAX_DEPARTED - 1);
            self.departed.push_front(DepartedEntity {
                entity: entity.clone(),
                display_name: world.display_name(entity).clone(),
            });
        }
    }

    pub(crate) fn become_active(
        &mut self,
        coordinator: Coordinator,
        world: Rc<RefCell<World>>,
        documents: Documents,
    ) {
        // Another coordinator may have been active since its last entry.
        self.timeline = Timeline::default();
        self.totals.times_active += 1;
        self.is_standing_by = false;
        self.active = Some(ActiveCoordinator {
            coordinator,
            world,
            documents,
            unfinished_commands: 0,
            is_journal_failing: false,
            nodes: Vec::new(),
            waiting_updates: 0,
        });
    }

    pub(crate) fn set_documents(&mut self, documents: Documents) {
        if let Some(active) = &mut self.active {
            active.documents = documents;
        }
    }

    /// Call it when the store has been built anew. A rule keeps its count with its label, or else with its fingerprint.
    pub(crate) fn set_program(&mut self, program: &Program) {
        let earlier = std::mem::replace(&mut self.rule_names, Arc::new(RuleNames::of(program)));
        let renamed = (self.firings.drain())
            .filter_map(|(name, firings)| Some((self.rule_names.follow(&earlier, &name)?.clone(), firings)));
        let mut old: HashMap<_, _> = renamed.collect();
        self.has_new_violations.notify_one();
        self.firings =
            program.rule_names().map(|name| (name.clone(), old.remove(name).unwrap_or_default())).collect();
        self.feed.invalidate_cursors();
    }

    pub(crate) fn firings_counter(&self, rule: &Name) -> Rc<RefCell<Firings>> {
        self.firings.get(rule).cloned().unwrap_or_default()
    }

    /// Call it just before the report's round begins.
    pub(crate) fn note_report(&mut self, received_at: Option<Instant>) {
        self.report_received_at = received_at;
    }

    pub(crate) fn begin_round(&mut self, unix_ms: i64, input: Option<&Input>) {
        if self.is_off {
            return;
        }
        let began = Instant::now();
        self.totals.rounds += 1;
        self.round =
            Some(TimedRound { report_received_at: self.report_received_at.take(), began, cause: None });
        if let Some(input) = input.filter(|_| self.feed.is_wanted(began)) {
            self.feed.push_input(unix_ms, input);
        }
    }

    /// Call it after an input and after each tick, for the state, derived values and `per` entities that followed.
    pub(crate) fn note_computed(&mut self, unix_ms: i64, world: &World) {
        if self.feed.has_readers() {
            self.feed.push_computed(unix_ms, world);
        }
    }

    /// The tick's actions become commands numbered from `first_command`. `input` and `span` are the round's.
    pub(crate) fn note_tick(
        &mut self,
        tick: &Tick,
        input: Option<&Input>,
        first_command: CommandId,
        unix_ms: i64,
        span: &Span,
    ) {
        self.totals.ticks += 1;
        if !tick.violations.is_empty() {
            let room = MAX_NEW_VIOLATIONS.saturating_sub(self.new_violations.len());
            self.new_violations.extend(tick.violations.iter().take(room).cloned());
            self.has_new_violations.notify_one();
        }
        let Some(round) = &mut self.round else { return };
        let now = Instant::now();
        for (id, action) in (first_command..).zip(&tick.actions) {
            let cause = round.cause.get_or_insert_with(|| {
                Rc::new(RoundCause::new(
                    id,
                    input,
                    unix_ms,
                    round.report_received_at,
                    round.began,
                    span,
                    self.rule_names.clone(),
                ))
            });
            let entry = TimelineEntry::new(id, action, tick.number, cause.clone(), now);
            if self.feed.is_wanted(now) {
                self.feed.push(unix_ms, MonitorEvent::Action(Box::new(entry.clone())));
            }
            self.timeline.push(entry);
        }
        if tick.ends_round() {
            self.round_time.observe(now - round.began);
            self.round = None;
        }
        self.totals.conflicts += tick.conflicts.len() as u64;
        self.totals.violations += tick.violations.len() as u64;
        self.totals.overruns += tick.overruns.len() as u64;
        self.totals.loops += u64::from(tick.is_loop());
        IncidentKind::all_in(tick).for_each(|kind| self.note_incident(unix_ms, kind));
    }

    pub(crate) fn note_commit(
        &mut self,
        commands: Option<RangeInclusive<CommandId>>,
        state: &CoordinatorState,
        is_journal_failing: bool,
    ) {
        commands.into_iter().for_each(|ids| self.timeline.release(ids));
        if let Some(active) = &mut self.active {
            (active.unfinished_commands, active.is_journal_failing) =
                (state.unfinished.len(), is_journal_failing);
        }
    }

    /// Call it while `state` still has the command as unfinished.
    pub(crate) fn note_receipt(
        &mut self,
        id: CommandId,
        outcome: &Outcome,
        at: Millis,
        state: &CoordinatorState,
    ) {
        if self.is_off {
            return;
        }
        // A command that is sent again after a takeover can be answered twice.
        let Some(command) = state.unfinished.get(&id) else { return };
        let (now, unix_ms) = (Instant::now(), state.unix_ms(at));
        let entry = self.timeline.finish(id, outcome, now);
        if let Some(entry) = entry.filter(|_| self.feed.is_wanted(now)) {
            self.feed.push(unix_ms, MonitorEvent::Outcome(Box::new(entry.clone())));
        }
        match outcome {
            Outcome::Done => {
                let by_site_clock = || Duration::from_millis(at.saturating_sub(command.at));
                self.command_time
                    .observe(entry.map_or_else(by_site_clock, |entry| now - entry.cause.start()));
                self.totals.commands_done += 1;
                self.incidents.note_command_done(&command.entity, &command.action);
            }
            Outcome::Superseded => self.totals.commands_superseded += 1,
            Outcome::Expired => self.totals.commands_expired += 1,
            Outcome::Failed(_) => self.totals.commands_failed += 1,
        }
        if let Some(reason) = outcome.failure() {
            let (entity, action) = (command.entity.clone(), command.action.clone());
            self.note_incident(
                unix_ms,
                IncidentKind::Command { entity, action, reason: truncate(reason).into() },
            );
        }
    }

    pub(crate) fn note_confirmations(&mut self, commands: &[CommandId], unix_ms: i64) {
        let is_wanted = self.feed.is_wanted(Instant::now());
        for id in commands {
            if let Some(entry) = self.timeline.confirm(*id).filter(|_| is_wanted) {
                self.feed.push(unix_ms, MonitorEvent::Confirmation(Box::new(entry.clone())));
            }
        }
    }

    fn note_incident(&mut self, unix_ms: i64, kind: IncidentKind) {
        if self.feed.is_wanted(Instant::now()) {
            self.feed.push(unix_ms, MonitorEvent::Incident(Box::new(kind.clone())));
        }
        self.incidents.note(unix_ms, kind);
    }
}
