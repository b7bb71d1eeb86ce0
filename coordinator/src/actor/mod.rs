//! The coordinator actor. It takes one item at a time from its work queue, and commits the records and commands that
//! have gathered when the queue is empty.
//!
//! This file has the actor's state and its main loop. Each other file has one kind of work.

mod assignments;
mod commit;
mod deadlines;
mod entities;
mod keeping;
mod ownership;
mod round;
mod snapshots;
mod updates;

use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;

use actix::fut::wrap_future;
use actix::{Actor, ActorFutureExt, Addr, AsyncContext, Context, Handler};
use assignments::PendingAssignment;
use commit::Uncommitted;
use deadlines::Deadlines;
use entities::Registering;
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
use crate::tick_log::{log_set_aside, log_violations};

/// Further updates join a commit only while it is no older than this.
const MAX_COMMIT_AGE: Millis = 1;

/// What a coordinator needs to start.
pub struct CoordinatorSetup {
    /// The state to go on from.
    pub replayer: Replayer,
    /// The program to run, which may differ from the replayer's.
    pub program: Arc<Program>,
    /// The names of all the site's nodes.
    pub nodes: BTreeSet<Name>,
    /// How long the values and waits of what has vanished are kept.
    pub keep_absent: Millis,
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
    work_queue: VecDeque<Work>,
    /// The time at which the items of `work_queue` count as happening. Deadlines up to then go first.
    horizon: Millis,
    /// What has come since the horizon. It moves to `work_queue` when that is empty, so no wait can starve it.
    inbox: Vec<Work>,
    /// It is `None` while a spawned future has it and waits for the next batch.
    updates: Option<UpdateReceiver>,
    uncommitted: Uncommitted,
    journal: Box<dyn Journal>,
    monitor: Monitor,
    clock: AnchoredClock,
    deadlines: Deadlines,
    keep_absent: Millis,
    /// The most entities that the site has had at once, as far as this process knows.
    most_entities: usize,
    nodes: BTreeSet<Name>,
    /// The nodes that have sent their list of entities.
    listed_nodes: BTreeSet<Name>,
    /// The nodes that have learnt their devices' state.
    settled_nodes: BTreeSet<Name>,
    /// When this actor started, on the site's clock.
    started_at: Millis,
    /// The declared entities that are known to have no device.
    deviceless: HashSet<Name>,
    throttle: Throttle,
}

enum Phase {
    BetweenRounds,
    /// The rule actors are evaluating a tick.
    Ticking(OpenRound),
    /// The rule actors are following the state that a cut round has left.
    Learning {
        missing_replies: usize,
    },
    /// The rule actors are listing their waits.
    TakingSnapshot(OpenSnapshot),
    Stopped,
}

/// One item of the work queue.
enum Work {
    Update(UpdateEnvelope),
    Request(Request),
    /// A further step of the item before it. The two share a commit, or a crash would leave an update half applied.
    FollowUp(Box<Work>),
    Register(Registering),
    /// A round that an update has led to, with that update's span.
    Round(Input, Span),
    /// These entities have left the store, and are now to lose their node.
    Disown(Vec<Name>),
    FindDevicelessEntities,
    /// The timer has fired, so the horizon is to move.
    Wake,
}

impl CoordinatorSetup {
    /// Starts the coordinator and its rule actors on the current thread's arbiter.
    pub fn start(self) -> Coordinator {
        self.launch(None, CoordinatorActor::resume_deadlines)
    }

    /// Starts a cluster's coordinator. What its nodes saw meanwhile comes before the waits that have run out.
    ///
    /// `site_time` is the site's clock, if this process has heard it from the previous coordinator.
    pub(crate) fn start_at(self, site_time: Option<Millis>) -> Coordinator {
        self.launch(site_time, CoordinatorActor::await_backlogs)
    }

    fn launch(self, site_time: Option<Millis>, first_step: fn(&mut CoordinatorActor)) -> Coordinator {
        let Self { mut replayer, program, nodes, keep_absent, updates, mut journal, monitor } = self;
        if let Some(warning) = replayer.take_warning() {
            warn!("{warning}");
        }
        let last_round = replayer.world().time();
        if replayer.world().program().sources() != program.sources() {
            log_set_aside(&replayer.change_program(program), keep_absent);
        }
        // Another machine's wall clock may be off, so it is used only when nothing better is known.
        let clock = match site_time {
            Some(site_time) => AnchoredClock::resume(None, site_time.max(last_round)),
            None => AnchoredClock::resume(replayer.state.anchor.as_ref(), last_round),
        };
        let site_clock = clock.site;
        let is_first_start = replayer.state.anchor.is_none();
        if is_first_start && replayer.world().program().has_standing_rules() {
            replayer.engine.set_awaits_devices(true);
        }
        replayer.state.anchor = Some(clock.anchor().clone());
        journal.begin(replayer.snapshot());
        let documents = replayer.documents().clone();
        let (world, evaluators) = replayer.engine.into_parts();
        let world = Rc::new(RefCell::new(world));
        let address = CoordinatorActor::create(|context| {
            let mut actor = CoordinatorActor {
                world: world.clone(),
                most_entities: replayer.state.owners.len() + replayer.state.absences.values.len(),
                state: replayer.state,
                rules: Vec::new(),
                phase: Phase::BetweenRounds,
                assignments: VecDeque::new(),
                setter_loop_guard: SetterLoopGuard::default(),
                work_queue: VecDeque::new(),
                horizon: site_clock.now(),
                inbox: Vec::new(),
                updates: Some(updates),
                uncommitted: Uncommitted::default(),
                journal,
                monitor: monitor.clone(),
                clock,
                deadlines: Deadlines::default(),
                keep_absent,
                nodes,
                listed_nodes: BTreeSet::new(),
                settled_nodes: BTreeSet::new(),
                started_at: site_clock.now(),
                deviceless: HashSet::default(),
                throttle: Throttle::default(),
            };
            actor.start_rule_actors(evaluators, context);
            for command in actor.state.unfinished_commands(actor.horizon) {
                actor.dispatch(command, Span::none());
            }
            first_step(&mut actor);
            actor
        });
        let coordinator = Coordinator { actor: address.recipient(), clock: site_clock };
        monitor.write().become_active(coordinator.clone(), world, documents);
        coordinator
    }
}

impl Actor for CoordinatorActor {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.work(context);
    }
}

impl Handler<Request> for CoordinatorActor {
    type Result = ();

    fn handle(&mut self, request: Request, context: &mut Context<Self>) {
        self.inbox.push(Work::Request(request));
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
        let now = self.clock.site.now();
        while matches!(self.phase, Phase::BetweenRounds) {
            if let Some(assignment) = self.assignments.pop_front() {
                self.assign(assignment);
                continue;
            }
            self.setter_loop_guard.reset();
            if self.uncommitted.is_full() && !matches!(self.work_queue.front(), Some(Work::FollowUp(_))) {
                self.commit_and_plan_snapshot();
            }
            if self.uncommitted.records.is_empty() {
                self.uncommitted.since = now;
            }
            if self.begin_deadline_round(now) {
                continue;
            }
            if let Some(work) = self.work_queue.pop_front() {
                self.do_work(work, context);
            } else if self.hold_end().is_some_and(|end| end <= self.horizon) {
                self.resume_deadlines();
            } else if !self.begin_keeping_round() {
                if now > self.uncommitted.since + MAX_COMMIT_AGE || !self.has_more_work() {
                    self.commit_and_plan_snapshot();
                }
                if self.work_queue.is_empty() && !self.has_more_work() {
                    self.set_deadline_timer(context);
                    return self.await_updates(context);
                }
                // The horizon is no earlier than anything in the queue, so no wait can begin too early.
                self.work_queue.extend(self.inbox.drain(..));
                self.horizon = self.clock.site.now();
            }
        }
    }

    /// Every deadline up to the horizon has had its round, or is held.
    fn do_work(&mut self, work: Work, context: &mut Context<Self>) {
        match work {
            Work::Update(envelope) => self.apply_update(envelope, context),
            Work::Request(request) => self.serve(request, context),
            Work::FollowUp(work) => self.do_work(*work, context),
            Work::Round(input, span) => self.begin_round(self.horizon, Some(input), &span),
            Work::Register(registering) => self.register(registering, context),
            Work::Disown(entities) => self.record(Record::Ownership { node: None, entities }),
            Work::FindDevicelessEntities => self.find_deviceless_entities(),
            Work::Wake => {}
        }
    }

    fn serve(&mut self, request: Request, context: &mut Context<Self>) {
        let reason = match request {
            Request::Reload { program, nodes, done } => {
                self.nodes = nodes;
                if program.sources() == self.world.borrow().program().sources() {
                    let _ = done.send(());
                    return;
                }
                SnapshotReason::Reload { program, done }
            }
            Request::Input(input, reply) => return self.begin_manual_round(input, reply),
            Request::Commit(done) => {
                self.commit_and_plan_snapshot();
                let _ = done.send(());
                return;
            }
            Request::EditDocuments { edits, stored } => return self.edit_documents(edits, stored),
            Request::Confirm(commands) => return self.record_confirmations(commands),
            Request::GetSnapshot(reply) => SnapshotReason::Reply(reply),
            Request::StoreSnapshot => SnapshotReason::Store,
            Request::Stop(done) => SnapshotReason::Stop(done),
        };
        self.begin_snapshot(reason, context);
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

    /// A batch that is waiting shares a commit, and so a write to the disk, with those before it.
    fn has_more_work(&mut self) -> bool {
        if self.inbox.is_empty() {
            let batch = self.updates.as_mut().and_then(|updates| updates.try_recv().ok());
            self.inbox.extend(batch.into_iter().flatten().map(Work::Update));
        }
        !self.inbox.is_empty()
    }

    fn await_updates(&mut self, context: &mut Context<Self>) {
        let Some(mut updates) = self.updates.take() else { return };
        let next_batch = wrap_future(async move { (updates.recv().await, updates) });
        context.spawn(next_batch.map(|(batch, updates), actor: &mut Self, context| {
            let Some(batch) = batch else { return };
            actor.updates = Some(updates);
            actor.inbox.extend(batch.into_iter().map(Work::Update));
            actor.work(context);
        }));
    }
}
