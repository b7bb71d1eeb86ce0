//! What a process's coordinators have done, kept for metrics and the console.
//!
//! Recording copies names and reads the clock; nothing is formatted until someone asks.

mod feed;
mod firings;
mod histogram;
mod timeline;
mod troubles;

use std::cell::{Ref, RefCell, RefMut};
use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::time::Instant;

use feed::Feed;
pub use feed::MonitorEvent;
pub use firings::Firings;
pub use histogram::Histogram;
use lang::engine::World;
use lang::{Program, Tick};
use protocol::{CommandId, Input, Millis, Name, Outcome};
pub use timeline::{ActionRecord, Cause, Origin, Timeline};
use tracing::Span;
use transport::cluster::NodePresence;
pub use troubles::{Incident, IncidentKind, Incidents};

use crate::books::CoordinatorState;
use crate::{Coordinator, HashMap};

const MOST_DEPARTED: usize = 256;

/// It outlives a coordinator's terms, and stays on the actors' thread.
#[derive(Clone, Default)]
pub struct Monitor(Rc<RefCell<MonitorState>>);

impl Monitor {
    /// Not to be held across an `await`.
    pub fn read(&self) -> Ref<'_, MonitorState> {
        self.0.borrow()
    }

    pub(crate) fn write(&self) -> RefMut<'_, MonitorState> {
        self.0.borrow_mut()
    }

    /// For a process that nobody can ask. No round or command is then timed or kept.
    pub fn switch_off(&self) {
        self.write().is_off = true;
    }

    /// What has happened since `cursor`, each with its Unix time, and the cursor to go on from.
    /// `None` if not all of it is known. Happenings are kept only while someone keeps asking.
    pub fn since(&self, cursor: Option<u64>) -> (Option<Vec<(i64, MonitorEvent)>>, u64) {
        self.write().feed.since(cursor, Instant::now())
    }
}

#[derive(Default)]
pub struct MonitorState {
    pub totals: Totals,
    /// From the start of a round to its end.
    pub round_time: Histogram,
    /// From a command's cause to its confirm.
    pub command_time: Histogram,
    pub timeline: Timeline,
    pub incidents: Incidents,
    /// While this process runs the rules.
    pub active: Option<Active>,
    /// While it keeps up with a cluster's log.
    pub is_standing_by: bool,
    is_off: bool,
    firings: HashMap<Name, Rc<RefCell<Firings>>>,
    feed: Feed,
    /// The last entities to leave, each with what people called it.
    departed: VecDeque<(Name, Name)>,
    /// When the report that the next round is for came in.
    received_at: Option<Instant>,
    round: Option<Round>,
}

#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub terms: u64,
    pub rounds: u64,
    pub ticks: u64,
    pub conflicts: u64,
    pub loops: u64,
    pub overruns: u64,
    pub violations: u64,
    /// Inputs of which a part did not fit the program.
    pub unfit: u64,
    pub commands_done: u64,
    pub commands_superseded: u64,
    pub commands_expired: u64,
    pub commands_failed: u64,
}

pub struct Active {
    pub coordinator: Coordinator,
    /// It may be in the middle of a round.
    pub world: Rc<RefCell<World>>,
    /// Commands that have no receipt.
    pub unconfirmed: usize,
    pub is_journal_failing: bool,
    /// A cluster's nodes, and how many of their updates wait for a round.
    pub nodes: Vec<NodePresence>,
    pub waiting: usize,
}

struct Round {
    received_at: Option<Instant>,
    began: Instant,
    /// Made when the round first acts.
    cause: Option<Rc<Cause>>,
}

impl MonitorState {
    /// `None` for a rule that has never run here.
    pub fn firings(&self, rule: &Name) -> Option<Ref<'_, Firings>> {
        Some(self.firings.get(rule)?.borrow())
    }

    /// What people call an entity, also for a while after it has left.
    pub fn name<'a>(&'a self, world: &'a World, entity: &'a Name) -> &'a Name {
        let former = || self.departed.iter().find(|(id, _)| id == entity).map(|(_, name)| name);
        world.kind_of(entity).is_none().then(former).flatten().unwrap_or(world.display_name(entity))
    }

    /// Call it while the entities are still present.
    pub(crate) fn see_off(&mut self, world: &World, entities: &[Name]) {
        for entity in entities {
            self.departed.truncate(MOST_DEPARTED - 1);
            self.departed.push_front((entity.clone(), world.display_name(entity).clone()));
        }
    }

    pub(crate) fn begin_term(&mut self, coordinator: Coordinator, world: Rc<RefCell<World>>) {
        self.totals.terms += 1;
        self.is_standing_by = false;
        self.active = Some(Active {
            coordinator,
            world,
            unconfirmed: 0,
            is_journal_failing: false,
            nodes: Vec::new(),
            waiting: 0,
        });
    }

    /// The world has been built anew. A rule keeps its count as long as it keeps its name.
    pub(crate) fn follow(&mut self, program: &Program) {
        let mut old = std::mem::take(&mut self.firings);
        self.firings =
            program.rule_names().map(|name| (name.clone(), old.remove(name).unwrap_or_default())).collect();
        self.feed.interrupt();
    }

    pub(crate) fn counter(&self, rule: &Name) -> Rc<RefCell<Firings>> {
        self.firings.get(rule).cloned().unwrap_or_default()
    }

    pub(crate) fn hear(&mut self, received_at: Option<Instant>) {
        self.received_at = received_at;
    }

    pub(crate) fn begin_round(&mut self, wall: i64, input: Option<&Input>) {
        if self.is_off {
            return;
        }
        let began = Instant::now();
        self.totals.rounds += 1;
        self.round = Some(Round { received_at: self.received_at.take(), began, cause: None });
        if let Some(input) = input.filter(|_| self.feed.is_wanted(began)) {
            self.feed.push_input(wall, input);
        }
    }

    /// Call it before the tick's actions become commands. `input` is the round's.
    pub(crate) fn tick(&mut self, tick: &Tick, input: Option<&Input>, books: &CoordinatorState, span: &Span) {
        self.totals.ticks += 1;
        let Some(round) = &mut self.round else { return };
        let (now, wall) = (Instant::now(), books.wall_time(tick.at));
        for (id, action) in (books.next_command()..).zip(&tick.actions) {
            let cause = round.cause.get_or_insert_with(|| {
                Rc::new(Cause::new(id, input, wall, round.received_at, round.began, span))
            });
            let deed = ActionRecord::new(id, action, tick.number, cause.clone(), now);
            if self.feed.is_wanted(now) {
                self.feed.push(wall, MonitorEvent::Action(Box::new(deed.clone())));
            }
            self.timeline.push(deed);
        }
        if tick.ends_round() {
            self.round_time.observe(now - round.began);
            self.round = None;
        }
        self.totals.conflicts += tick.conflicts.len() as u64;
        self.totals.violations += tick.violations.len() as u64;
        self.totals.overruns += tick.overruns.len() as u64;
        self.totals.loops += u64::from(tick.is_loop());
        IncidentKind::all_in(tick).for_each(|fault| self.trouble(wall, fault));
    }

    pub(crate) fn committed(
        &mut self,
        ids: Option<RangeInclusive<CommandId>>,
        books: &CoordinatorState,
        is_failing: bool,
    ) {
        self.timeline.release(ids);
        if let Some(active) = &mut self.active {
            (active.unconfirmed, active.is_journal_failing) = (books.unfinished_count(), is_failing);
        }
    }

    /// Call it before the books have the receipt.
    pub(crate) fn receipt(&mut self, id: CommandId, outcome: &Outcome, at: Millis, books: &CoordinatorState) {
        if self.is_off {
            return;
        }
        // A command that is sent again after a takeover can be answered twice.
        let Some(issued) = books.issued_at(id) else { return };
        let (now, wall) = (Instant::now(), books.wall_time(at));
        let deed = self.timeline.finish(id, outcome, now);
        if let Some(deed) = deed.filter(|_| self.feed.is_wanted(now)) {
            self.feed.push(wall, MonitorEvent::Outcome(Box::new(deed.clone())));
        }
        let (count, reason) = match outcome {
            Outcome::Done => {
                let coarse = || std::time::Duration::from_millis(at.saturating_sub(issued));
                self.command_time.observe(deed.map_or_else(coarse, |deed| now - deed.cause.start()));
                (&mut self.totals.commands_done, None)
            }
            Outcome::Superseded => (&mut self.totals.commands_superseded, None),
            Outcome::Expired => {
                (&mut self.totals.commands_expired, Some("it expired before it could be sent"))
            }
            Outcome::Failed(reason) => (&mut self.totals.commands_failed, Some(reason.as_str())),
        };
        *count += 1;
        if let Some(reason) = reason
            && let Some(command) = books.command(id, at)
        {
            let reason = timeline::clip(reason).into();
            self.trouble(
                wall,
                IncidentKind::Command { entity: command.entity, action: command.action, reason },
            );
        }
    }

    fn trouble(&mut self, wall: i64, fault: IncidentKind) {
        if self.feed.is_wanted(Instant::now()) {
            self.feed.push(wall, MonitorEvent::Incident(Box::new(fault.clone())));
        }
        self.incidents.note(wall, fault);
    }
}
