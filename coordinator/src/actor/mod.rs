//! The coordinator actor. It takes one step at a time from its agenda, and
//! commits records and commands together when the agenda is empty.

mod agenda;
mod round;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix::fut::wrap_future;
use actix::{Actor, ActorFutureExt, Addr, AsyncContext, Context, Handler, Message, SpawnHandle};
use agenda::Step;
use lang::Program;
use lang::engine::{Evaluator, World};
use protocol::{Command, Millis, Name};
use round::Phase;
use text::Throttle;
use tokio::sync::oneshot;
use tracing::Span;
use transport::Mailbox;
use transport::channel::{CommandEnvelope, Cursor, Receiver, UpdateEnvelope};

use crate::announce::announce_violations;
use crate::books::CoordinatorState;
use crate::clock::{Clock, Time};
use crate::journal::Journal;
use crate::monitor::Monitor;
use crate::rule_actor::{Answer, Question, RuleActor};
use crate::{HashSet, Record, Replayer, Snapshot};

/// Under load, commands wait for no more records than this.
const LARGEST_COMMIT: usize = 512;
/// Further updates join a commit only while it is no older than this.
const LONGEST_GATHERING: Millis = 1;
/// While a wait runs, a jump of the wall clock is recorded within this time, for the next start.
const LONGEST_SLEEP: Duration = Duration::from_secs(600);

pub struct CoordinatorSetup {
    /// Where to go on from.
    pub replayer: Replayer,
    pub program: Arc<Program>,
    /// All the site's nodes.
    pub nodes: BTreeSet<Name>,
    pub updates: Receiver<UpdateEnvelope>,
    pub journal: Box<dyn Journal>,
    pub monitor: Monitor,
}

/// The handle of a running coordinator.
#[derive(Clone)]
pub struct Coordinator {
    actor: Addr<CoordinatorActor>,
    time: Time,
}

impl Coordinator {
    /// Starts it and its rule actors on the current thread's arbiter.
    pub fn start(setup: CoordinatorSetup) -> Self {
        Self::start_at(setup, None)
    }

    /// `time` is the site's clock, if a coordinator that ran it was heard.
    pub(crate) fn start_at(setup: CoordinatorSetup, time: Option<Millis>) -> Self {
        let CoordinatorSetup { mut replayer, program, nodes, updates, mut journal, monitor } = setup;
        if replayer.world().program().sources() != program.sources() {
            replayer.change_program(replayer.world().time(), program);
        }
        let last = replayer.world().time();
        // Another machine's wall clock may be off, so it is asked only when nothing better is known.
        let clock = time.map_or_else(
            || Clock::resume(replayer.books.anchor.as_ref(), last),
            |time| Clock::resume(None, time.max(last)),
        );
        let time = clock.time;
        replayer.books.anchor = Some(clock.anchor().clone());
        journal.begin(replayer.snapshot());
        let (world, evaluators) = replayer.engine.into_parts();
        let world = Rc::new(RefCell::new(world));
        let actor = CoordinatorActor::create(|context| {
            let mut actor = CoordinatorActor {
                world: world.clone(),
                rules: Vec::new(),
                answers: Mailbox::attach(context),
                books: replayer.books,
                clock,
                journal,
                monitor: monitor.clone(),
                updates: Some(updates),
                agenda: VecDeque::new(),
                phase: Phase::Between,
                records: Vec::new(),
                gathering_since: 0,
                commands: Vec::new(),
                taken: BTreeMap::new(),
                alarm: None,
                nodes,
                counted: BTreeSet::new(),
                warned: HashSet::default(),
                throttle: Throttle::default(),
                violations_told: Throttle::default(),
            };
            actor.start_rules(evaluators);
            actor
        });
        let coordinator = Self { actor, time };
        monitor.write().begin_term(coordinator.clone(), world);
        coordinator
    }

    /// The site's clock.
    pub fn now(&self) -> Millis {
        self.time.now()
    }

    /// Swaps the program between rounds. Unchanged rules keep their waits.
    pub async fn reload(&self, program: Arc<Program>, nodes: BTreeSet<Name>) {
        self.ask(|done| Step::Reload { program, nodes, done }).await;
    }

    /// Waits until every update that it has taken has had its round and is committed.
    pub async fn settle(&self) {
        self.ask(Step::Settle).await;
    }

    /// All that it knows, as of the next pause between rounds.
    pub async fn snapshot(&self) -> Option<Snapshot> {
        self.ask(Step::Show).await
    }

    /// Stores a last snapshot and stops.
    pub async fn stop(&self) {
        self.ask(Step::Stop).await;
    }

    async fn ask<T>(&self, step: impl FnOnce(oneshot::Sender<T>) -> Step) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.actor.do_send(step(reply));
        answer.await.ok()
    }
}

struct CoordinatorActor {
    /// Rule actors borrow it only while this actor waits for their answers.
    world: Rc<RefCell<World>>,
    rules: Vec<Mailbox<Question>>,
    answers: Mailbox<Answer>,
    books: CoordinatorState,
    clock: Clock,
    journal: Box<dyn Journal>,
    monitor: Monitor,
    /// Away while a batch is awaited. None is taken until the agenda is empty, which bounds it.
    updates: Option<Receiver<UpdateEnvelope>>,
    agenda: VecDeque<Step>,
    phase: Phase,
    /// Not yet committed.
    records: Vec<Record>,
    commands: Vec<CommandEnvelope>,
    gathering_since: Millis,
    taken: BTreeMap<Name, Cursor>,
    alarm: Option<(Millis, SpawnHandle)>,
    nodes: BTreeSet<Name>,
    /// The nodes that have sent a census.
    counted: BTreeSet<Name>,
    /// Declared entities that are known to have no device.
    warned: HashSet<Name>,
    throttle: Throttle,
    /// Apart, so that violations and other warnings cannot crowd each other out.
    violations_told: Throttle,
}

impl Actor for CoordinatorActor {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        let at = self.clock.time.now();
        for command in self.books.unfinished(at).collect::<Vec<_>>() {
            self.dispatch(command, Span::none());
        }
        self.record(Record::Resumed { at });
        self.begin_round(at, None, &Span::none());
        self.advance(context);
    }

    fn stopped(&mut self, _: &mut Context<Self>) {
        self.rules.iter().for_each(|rule| rule.send(Question::Retire));
    }
}

impl Message for Step {
    type Result = ();
}

impl Handler<Step> for CoordinatorActor {
    type Result = ();

    fn handle(&mut self, step: Step, context: &mut Context<Self>) {
        self.agenda.push_back(step);
        self.advance(context);
    }
}

impl CoordinatorActor {
    /// Works until it must wait: for rule actors, for updates or for a deadline.
    fn advance(&mut self, context: &mut Context<Self>) {
        // All that is on the agenda came before this, so no wait can begin too early.
        let now = self.clock.time.now();
        while matches!(self.phase, Phase::Between) {
            // An update's steps are committed together, or it would be half taken after a crash.
            let is_midway = matches!(self.agenda.front(), Some(Step::Round(..) | Step::Disown(_)));
            if self.records.len() >= LARGEST_COMMIT && !is_midway {
                self.commit();
            }
            if self.records.is_empty() {
                self.gathering_since = now;
            }
            let deadline = self.world.borrow().deadline_by(now);
            if let Some(deadline) = deadline {
                self.begin_round(deadline, None, &Span::none());
            } else if let Some(step) = self.agenda.pop_front() {
                self.take(step, now, context);
            } else if now > self.gathering_since + LONGEST_GATHERING || !self.take_waiting_updates() {
                self.commit();
                if self.agenda.is_empty() {
                    self.set_alarm(context);
                    return self.await_updates(context);
                }
            }
        }
    }

    fn start_rules(&mut self, evaluators: Vec<Evaluator>) {
        self.rules.drain(..).for_each(|rule| rule.send(Question::Retire));
        // These were so before the world was built, and so begin in no tick.
        announce_violations(
            &self.world.borrow().violations(),
            &self.world.borrow(),
            &mut self.violations_told,
        );
        let program = self.world.borrow().program().clone();
        self.monitor.write().follow(&program);
        self.rules.extend(program.rule_names().zip(evaluators).map(|(name, evaluator)| {
            Mailbox::start(|_| RuleActor {
                name: name.clone(),
                evaluator,
                firings: self.monitor.read().counter(name),
                world: self.world.clone(),
                coordinator: self.answers.clone(),
            })
        }));
    }

    fn record(&mut self, record: Record) {
        self.books.enter(&record);
        self.records.push(record);
    }

    fn dispatch(&mut self, command: Command, span: Span) {
        let node =
            self.journal.serves_many_nodes().then(|| self.books.owner(&command.entity).cloned()).flatten();
        self.commands.push(CommandEnvelope { node, command, span });
    }

    /// Flushes, and plans a snapshot if the journal then wants one.
    fn commit(&mut self) {
        if self.flush() && self.journal.wants_snapshot() && !matches!(self.agenda.front(), Some(Step::Store))
        {
            self.agenda.push_front(Step::Store);
        }
    }

    /// Hands the journal what has gathered, and says whether there was any.
    fn flush(&mut self) -> bool {
        if let Some(anchor) = self.clock.notice_jump() {
            self.record(Record::Anchor(anchor));
        }
        while let Some((node, cursor)) = self.taken.pop_first() {
            self.record(Record::Taken { node, cursor });
        }
        let any = !self.records.is_empty() || !self.commands.is_empty();
        if any {
            let ids = CommandEnvelope::ids(self.commands.iter());
            self.journal.commit(&self.records, self.commands.drain(..));
            self.commands.shrink_to(LARGEST_COMMIT);
            self.records.clear();
            self.monitor.write().committed(ids, &self.books, self.journal.is_failing());
        }
        any
    }

    /// Says whether there were any. They then share a commit, which is two system calls, with those before them.
    fn take_waiting_updates(&mut self) -> bool {
        // Back to the start of the ring, which is in the cache.
        self.agenda.clear();
        self.take_updates();
        !self.agenda.is_empty()
    }

    fn await_updates(&mut self, context: &mut Context<Self>) {
        let Some(mut updates) = self.updates.take() else { return };
        let next = wrap_future(async move { updates.ready().await.then_some(updates) });
        context.spawn(next.map(|updates, actor: &mut Self, context| {
            if updates.is_some() {
                actor.updates = updates;
                actor.take_updates();
                actor.advance(context);
            }
        }));
    }

    fn take_updates(&mut self) {
        let Some(updates) = &mut self.updates else { return };
        updates.take_waiting(|updates| self.agenda.extend(updates.map(Step::Update)));
    }

    fn set_alarm(&mut self, context: &mut Context<Self>) {
        let deadline = self.world.borrow().next_deadline();
        if self.alarm.map(|(at, _)| at) == deadline {
            return;
        }
        if let Some((_, alarm)) = self.alarm.take() {
            context.cancel_future(alarm);
        }
        self.alarm = deadline.map(|at| {
            let alarm = context.run_later(self.clock.time.until(at).min(LONGEST_SLEEP), |actor, context| {
                actor.alarm = None;
                actor.advance(context);
            });
            (at, alarm)
        });
    }
}
