//! The coordinator actor. It takes one item at a time from its work queue, and commits the records and commands that
//! have gathered when the queue is empty.
//!
//! This file has the actor's state and its main loop. Each other file has one kind of work.

mod assignments;
mod commit;
mod round;
mod snapshots;
mod updates;

use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix::fut::wrap_future;
use actix::{Actor, ActorFutureExt, Addr, AsyncContext, Context, Handler, SpawnHandle};
use assignments::PendingAssignment;
use commit::Uncommitted;
use lang::Program;
use lang::engine::{Evaluator, World};
use protocol::{Input, Millis, Name, SetterLoopGuard};
use round::OpenRound;
use snapshots::{OpenSnapshot, SnapshotReason};
use text::Throttle;
use tracing::{Span, warn};
use transport::channel::{UpdateEnvelope, UpdateReceiver};

use crate::HashSet;
use crate::clock::AnchoredClock;
use crate::handle::{Coordinator, Request};
use crate::journal::Journal;
use crate::monitor::Monitor;
use crate::record::Record;
use crate::replayer::Replayer;
use crate::rule_actor::{RuleActor, RuleReply};
use crate::state::CoordinatorState;
use crate::tick_log::log_violations;

/// Under load, commands wait for no more records than this.
const MAX_COMMIT_RECORDS: usize = 512;
/// Further updates join a commit only while it is no older than this.
const MAX_COMMIT_AGE: Millis = 1;
/// While a wait runs, a jump of the wall clock is recorded within this time, for the next start.
const MAX_SLEEP: Duration = Duration::from_secs(600);

/// What a coordinator needs to start.
pub struct CoordinatorSetup {
    /// The state to go on from.
    pub replayer: Replayer,
    /// The program to run, which may differ from the replayer's.
    pub program: Arc<Program>,
    /// The names of all the site's nodes.
    pub nodes: BTreeSet<Name>,
    /// The nodes' updates arrive here.
    pub updates: UpdateReceiver,
    /// It stores the records, and then sends the commands.
    pub journal: Box<dyn Journal>,
    /// It is told what happens, for metrics and the console.
    pub monitor: Monitor,
}

/// Owns the store, and runs one round at a time.
struct CoordinatorActor {
    /// The store. Rule actors borrow it only while this actor waits for their replies.
    world: Rc<RefCell<World>>,
    state: CoordinatorState,
    /// The rule actors, in program order.
    rules: Vec<Addr<RuleActor>>,
    phase: Phase,
    /// These come before everything in `work_queue`, and before deadlines.
    assignments: VecDeque<PendingAssignment>,
    setter_loop_guard: SetterLoopGuard,
    /// Updates are added only when it is empty, which bounds it.
    work_queue: VecDeque<Work>,
    /// It is `None` while a spawned future has it and waits for the next batch.
    updates: Option<UpdateReceiver>,
    uncommitted: Uncommitted,
    journal: Box<dyn Journal>,
    monitor: Monitor,
    clock: AnchoredClock,
    deadline_timer: Option<DeadlineTimer>,
    nodes: BTreeSet<Name>,
    /// The nodes that have sent their list of entities.
    listed_nodes: BTreeSet<Name>,
    /// The declared entities that are known to have no device.
    deviceless: HashSet<Name>,
    throttle: Throttle,
}

enum Phase {
    BetweenRounds,
    /// The rule actors are evaluating a tick.
    Ticking(OpenRound),
    /// The rule actors are listing their waits.
    TakingSnapshot(OpenSnapshot),
    Stopped,
}

/// One item of the work queue.
enum Work {
    Update(UpdateEnvelope),
    Request(Request),
    /// A round that an update has led to, with that update's span.
    Round(Input, Span),
    /// These entities have left the store, and are now to lose their node.
    Disown(Vec<Name>),
    FindDevicelessEntities,
}

struct DeadlineTimer {
    at: Millis,
    handle: SpawnHandle,
}

impl CoordinatorSetup {
    /// Starts the coordinator and its rule actors on the current thread's arbiter.
    pub fn start(self) -> Coordinator {
        self.start_at(None)
    }

    /// `site_time` is the site's clock, if this process has heard it from the previous coordinator.
    pub(crate) fn start_at(self, site_time: Option<Millis>) -> Coordinator {
        let Self { mut replayer, program, nodes, updates, mut journal, monitor } = self;
        if let Some(warning) = replayer.take_warning() {
            warn!("{warning}");
        }
        let last_round = replayer.world().time();
        if replayer.world().program().sources() != program.sources() {
            replayer.change_program(last_round, program);
        }
        // Another machine's wall clock may be off, so it is used only when nothing better is known.
        let clock = match site_time {
            Some(site_time) => AnchoredClock::resume(None, site_time.max(last_round)),
            None => AnchoredClock::resume(replayer.state.anchor.as_ref(), last_round),
        };
        let site_clock = clock.site;
        replayer.state.anchor = Some(clock.anchor().clone());
        journal.begin(replayer.snapshot());
        let (world, evaluators) = replayer.engine.into_parts();
        let world = Rc::new(RefCell::new(world));
        let address = CoordinatorActor::create(|context| {
            let mut actor = CoordinatorActor {
                world: world.clone(),
                state: replayer.state,
                rules: Vec::new(),
                phase: Phase::BetweenRounds,
                assignments: VecDeque::new(),
                setter_loop_guard: SetterLoopGuard::default(),
                work_queue: VecDeque::new(),
                updates: Some(updates),
                uncommitted: Uncommitted::default(),
                journal,
                monitor: monitor.clone(),
                clock,
                deadline_timer: None,
                nodes,
                listed_nodes: BTreeSet::new(),
                deviceless: HashSet::default(),
                throttle: Throttle::default(),
            };
            actor.start_rule_actors(evaluators, context);
            actor
        });
        let coordinator = Coordinator { actor: address.recipient(), clock: site_clock };
        monitor.write().become_active(coordinator.clone(), world);
        coordinator
    }
}

impl Actor for CoordinatorActor {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        let now = self.clock.site.now();
        for command in self.state.unfinished_commands(now) {
            self.dispatch(command, Span::none());
        }
        self.record(Record::Resumed { at: now });
        self.begin_round(now, None, &Span::none());
        self.work(context);
    }
}

impl Handler<Request> for CoordinatorActor {
    type Result = ();

    fn handle(&mut self, request: Request, context: &mut Context<Self>) {
        self.work_queue.push_back(Work::Request(request));
        self.work(context);
    }
}

impl Handler<RuleReply> for CoordinatorActor {
    type Result = ();

    fn handle(&mut self, reply: RuleReply, context: &mut Context<Self>) {
        match reply {
            RuleReply::Contribution(contribution) => self.gather_contribution(contribution),
            RuleReply::Waits(waits) => self.gather_waits(waits, context),
        }
        self.work(context);
    }
}

impl CoordinatorActor {
    /// Works until it must wait for rule actors, for updates or for a deadline.
    fn work(&mut self, context: &mut Context<Self>) {
        // Everything in the queue came before this moment, so no wait can begin too early.
        let now = self.clock.site.now();
        while matches!(self.phase, Phase::BetweenRounds) {
            if let Some(assignment) = self.assignments.pop_front() {
                self.assign(assignment);
                continue;
            }
            self.setter_loop_guard.reset();
            // The steps of one update are committed together, or a crash would leave it half applied.
            let is_within_update = matches!(self.work_queue.front(), Some(Work::Round(..) | Work::Disown(_)));
            if self.uncommitted.records.len() >= MAX_COMMIT_RECORDS && !is_within_update {
                self.commit_and_plan_snapshot();
            }
            if self.uncommitted.records.is_empty() {
                self.uncommitted.since = now;
            }
            let deadline = self.world.borrow().deadline_by(now);
            if let Some(deadline) = deadline {
                self.begin_round(deadline, None, &Span::none());
            } else if let Some(work) = self.work_queue.pop_front() {
                self.do_work(work, now, context);
            } else if now > self.uncommitted.since + MAX_COMMIT_AGE || !self.queue_waiting_updates() {
                self.commit_and_plan_snapshot();
                if self.work_queue.is_empty() {
                    self.set_deadline_timer(context);
                    return self.await_updates(context);
                }
            }
        }
    }

    /// Every deadline up to `now` has had its round.
    fn do_work(&mut self, work: Work, now: Millis, context: &mut Context<Self>) {
        match work {
            Work::Update(envelope) => self.apply_update(envelope, now, context),
            Work::Request(request) => self.serve(request, now, context),
            Work::Round(input, span) => self.begin_round(now, Some(input), &span),
            Work::Disown(entities) => self.record(Record::Ownership { node: None, entities }),
            Work::FindDevicelessEntities => self.find_deviceless_entities(),
        }
    }

    fn serve(&mut self, request: Request, now: Millis, context: &mut Context<Self>) {
        let reason = match request {
            Request::Reload { program, nodes, done } => {
                self.nodes = nodes;
                if program.sources() == self.world.borrow().program().sources() {
                    let _ = done.send(());
                    return;
                }
                SnapshotReason::Reload { program, done }
            }
            Request::Commit(done) => {
                self.commit_and_plan_snapshot();
                let _ = done.send(());
                return;
            }
            Request::GetSnapshot(reply) => SnapshotReason::Reply(reply),
            Request::StoreSnapshot => SnapshotReason::Store,
            Request::Stop(done) => SnapshotReason::Stop(done),
        };
        self.begin_snapshot(now, reason, context);
    }

    /// Replaces the rule actors after the store has been built anew.
    fn start_rule_actors(&mut self, evaluators: Vec<Evaluator>, context: &mut Context<Self>) {
        let world = self.world.borrow();
        // These violations are older than the store, so no tick will report them.
        log_violations(&world.violations(), &world, &mut self.throttle);
        self.monitor.write().set_program(world.program());
        let actors = world.program().rule_names().zip(evaluators).map(|(name, evaluator)| RuleActor {
            name: name.clone(),
            evaluator,
            firings: self.monitor.read().firings_counter(name),
            world: self.world.clone(),
            coordinator: context.address().recipient(),
        });
        self.rules = actors.map(Actor::start).collect();
    }

    /// Says whether a batch was waiting. It then shares a commit, and so a write to the disk, with those before it.
    fn queue_waiting_updates(&mut self) -> bool {
        let batch = self.updates.as_mut().and_then(|updates| updates.try_recv().ok());
        self.work_queue.extend(batch.into_iter().flatten().map(Work::Update));
        !self.work_queue.is_empty()
    }

    fn await_updates(&mut self, context: &mut Context<Self>) {
        let Some(mut updates) = self.updates.take() else { return };
        let next_batch = wrap_future(async move { (updates.recv().await, updates) });
        context.spawn(next_batch.map(|(batch, updates), actor: &mut Self, context| {
            let Some(batch) = batch else { return };
            actor.updates = Some(updates);
            actor.work_queue.extend(batch.into_iter().map(Work::Update));
            actor.work(context);
        }));
    }

    fn set_deadline_timer(&mut self, context: &mut Context<Self>) {
        let deadline = self.world.borrow().next_deadline();
        if self.deadline_timer.as_ref().map(|timer| timer.at) == deadline {
            return;
        }
        if let Some(timer) = self.deadline_timer.take() {
            context.cancel_future(timer.handle);
        }
        self.deadline_timer = deadline.map(|at| {
            let handle = context.run_later(self.clock.site.until(at).min(MAX_SLEEP), |actor, context| {
                actor.deadline_timer = None;
                actor.work(context);
            });
            DeadlineTimer { at, handle }
        });
    }
}
