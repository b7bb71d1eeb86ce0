//! The coordinator and its rule actors in virtual time, with the test as their only node.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use coordinator::journal::Journal;
use coordinator::{Coordinator, CoordinatorSetup, Record, Replayer, Snapshot};
use lang::random::Case;
use lang::reference::Reference;
use lang::{Conjunction, Program, Source, Tick};
use protocol::{Act, Command, Input, Millis, Outcome, Update, codec, stored};
use tokio::time::{Instant, sleep_until, timeout};
use transport::channel::{self, CommandEnvelope, CommandSender, NodeEnd, UpdateEnvelope};

/// Follows the journal through its stored bytes, as a standby does.
struct Standby {
    replayer: Replayer,
    ticks: Vec<Tick>,
}

struct FollowedJournal {
    standby: Rc<RefCell<Standby>>,
    commands: CommandSender,
    commits: usize,
}

fn through_bytes<T: serde::Serialize + serde::de::DeserializeOwned>(item: T) -> T {
    let mut bytes = Vec::new();
    codec::encode(stored::VERSION, &item, &mut bytes).unwrap();
    codec::decode(stored::VERSION, &bytes).unwrap()
}

impl Journal for FollowedJournal {
    fn begin(&mut self, snapshot: Snapshot) {
        self.snapshot(snapshot);
    }
    fn commit(&mut self, records: Vec<Record>, commands: Vec<CommandEnvelope>) {
        let Standby { replayer, ticks } = &mut *self.standby.borrow_mut();
        for record in records {
            let record = through_bytes(stored::Record::from(record)).into();
            let replayed = replayer.apply_by(&record, lang::engine::Engine::tick);
            assert!(replayed.is_reproduced || !matches!(record, Record::Round { .. }), "{record:?}");
            ticks.extend(replayed.ticks);
        }
        self.commits += 1;
        let _ = self.commands.send(commands);
    }
    fn wants_snapshot(&self) -> bool {
        self.commits.is_multiple_of(7)
    }
    fn snapshot(&mut self, snapshot: Snapshot) {
        let replayer = &mut self.standby.borrow_mut().replayer;
        let snapshot = through_bytes(stored::Snapshot::from(snapshot)).into();
        *replayer = Replayer::restore(snapshot, replayer.world().program().clone());
    }
    fn close(&mut self, _: Snapshot) {}
}

struct Site {
    coordinator: Coordinator,
    node: NodeEnd,
    standby: Rc<RefCell<Standby>>,
    start: Instant,
}

impl Site {
    fn start(replayer: Replayer) -> Self {
        let (node, channel::CoordinatorEnd { updates, commands }) = channel::pair();
        let program = replayer.world().program().clone();
        let standby =
            Rc::new(RefCell::new(Standby { replayer: Replayer::new(program.clone()), ticks: Vec::new() }));
        let journal = Box::new(FollowedJournal { standby: standby.clone(), commands, commits: 0 });
        let (nodes, monitor) = (["n".into()].into(), Default::default());
        let setup = CoordinatorSetup { replayer, program, nodes, keep_absent: 0, updates, journal, monitor };
        Self { coordinator: setup.start(), node, standby, start: Instant::now() }
    }

    /// Stops, and goes on from what the standby has.
    async fn take_over(self) -> Self {
        self.coordinator.commit().await;
        let Standby { replayer, .. } = &*self.standby.borrow();
        let snapshot = through_bytes(stored::Snapshot::from(replayer.snapshot())).into();
        Self::start(Replayer::restore(snapshot, replayer.world().program().clone()))
    }

    async fn tell(&self, update: Update) {
        self.node.updates.send(vec![UpdateEnvelope::new("n".into(), update)]).await.unwrap();
    }

    /// The next command and the seconds until it comes, unless none comes for an hour.
    async fn command(&mut self) -> Option<(u64, Command)> {
        let asked = Instant::now();
        loop {
            let mut commands = timeout(Duration::from_secs(3600), self.node.commands.recv()).await.ok()??;
            if let Some(CommandEnvelope { command, .. }) = commands.pop() {
                assert!(commands.is_empty(), "{commands:?}");
                return Some((asked.elapsed().as_secs_f64().round() as u64, command));
            }
        }
    }

    /// Lets the next command end so, and gives the seconds until it came.
    async fn answer(&mut self, outcome: Outcome) -> Option<u64> {
        let (seconds, command) = self.command().await?;
        self.tell(Update::Receipt(command.id, outcome)).await;
        Some(seconds)
    }
}

fn in_virtual_time<T>(test: impl Future<Output = T>) -> T {
    let paused =
        || tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    actix::System::with_tokio_rt(paused).block_on(test)
}

#[test]
fn with_every_construct_the_actors_and_a_standby_give_what_the_reference_gives() {
    let (mut actions, mut loops) = (0, 0);
    for seed in 0..120 {
        let case = Case::with_every_construct(seed);
        let reload_line = case.trace.iter().take_while(|(_, input)| leaves_declarations_true(input)).count();
        let inputs = || {
            case.trace.iter().enumerate().filter_map(|(line, (at, input))| Some((line, *at, input.as_ref()?)))
        };
        let end = case.trace.last().unwrap().0 + 5_250;
        let mut reference = Reference::new(case.program.clone(), Conjunction::OneEdge);
        let mut expected: Vec<Tick> =
            inputs().flat_map(|(_, at, input)| reference.run(at, Some(input))).collect();
        expected.extend(reference.run(end, None));

        let got = in_virtual_time(async {
            let site = Site::start(Replayer::new(case.program.clone()));
            site.tell(Update::Settled).await;
            while site.standby.borrow().replayer.world().awaits_devices() {
                tokio::task::yield_now().await;
            }
            for (line, at, input) in inputs() {
                sleep_until(site.start + Duration::from_millis(at)).await;
                if line == reload_line {
                    let edited =
                        lang::compile(&[Source::new("edited.pg", format!("// Edited.\n{}", case.text()))]);
                    site.coordinator.reload(edited.unwrap(), ["n".into()].into()).await;
                }
                site.coordinator.input(input.clone()).await.unwrap().unwrap();
            }
            sleep_until(site.start + Duration::from_millis(end)).await;
            site.coordinator.stop().await;
            std::mem::take(&mut site.standby.borrow_mut().ticks)
        });
        assert_eq!(got, expected, "seed {seed}\n{}", case.text());
        actions += got.iter().map(|tick| tick.actions.len()).sum::<usize>();
        loops += got.iter().filter(|tick| tick.is_loop()).count();
    }
    assert!(actions > 5000 && loops > 50, "too tame: {actions}, {loops}");
}

/// A reload restores declared attributes and drops what no node has, and the reference knows nothing of that.
fn leaves_declarations_true(input: &Option<Input>) -> bool {
    match input {
        Some(Input::Set(changes) | Input::Baseline(changes)) => {
            changes.iter().all(|change| !["room", "zone", "name"].contains(&change.member.as_str()))
        }
        Some(Input::Join(_)) => false,
        _ => true,
    }
}

fn lamp(rules: &str) -> Replayer {
    let text = format!("interface Light {{ action dim(Integer) }} lamp : Light {{}} rules {rules} end");
    let program: Arc<Program> = lang::compile(&[Source::new("test.pg", text)]).unwrap();
    Replayer::new(program)
}

fn dim(level: i64, hold: Option<Millis>) -> Input {
    Input::Act(Act {
        entity: "lamp".into(),
        action: "dim".into(),
        arguments: vec![level.into()],
        hold,
        by: None,
    })
}

#[test]
fn on_a_first_start_kept_commands_wait_for_the_nodes_but_not_for_ever() {
    in_virtual_time(async {
        let mut site = Site::start(lamp("keep action dim(9) on lamp end"));
        tokio::time::sleep(Duration::from_secs(20)).await;
        site.tell(Update::Settled).await;
        assert_eq!(site.answer(Outcome::Done).await, Some(0));
        assert_eq!(site.standby.borrow().ticks[0].at, 20_000);

        let mut site = Site::start(lamp("keep action dim(9) on lamp end")).take_over().await;
        assert_eq!(site.answer(Outcome::Done).await, Some(45));
    });
}

#[test]
fn a_kept_command_that_fails_is_given_again_ever_more_slowly_also_by_the_next_coordinator() {
    in_virtual_time(async {
        let mut site = Site::start(lamp("keep action dim(9) on lamp end"));
        site.tell(Update::Settled).await;
        let mut delays = Vec::new();
        for outcome in [Outcome::Expired, Outcome::Failed("no answer".into())].iter().cycle().take(9) {
            delays.extend(site.answer(outcome.clone()).await);
        }
        assert_eq!(delays, [0, 1, 2, 4, 8, 16, 32, 60, 60]);
        tokio::time::sleep(Duration::from_millis(1)).await;

        let mut site = site.take_over().await;
        assert!(site.answer(Outcome::Done).await.is_some_and(|seconds| seconds <= 60));
        assert_eq!(site.command().await, None);
    });
}

#[test]
fn a_failed_command_that_nothing_keeps_is_not_repeated_and_a_held_one_is() {
    in_virtual_time(async {
        let mut site = Site::start(lamp("keep action dim(9) on lamp end"));
        site.tell(Update::Settled).await;
        site.answer(Outcome::Done).await;
        site.coordinator.input(dim(1, None)).await;
        site.answer(Outcome::Expired).await;
        assert_eq!(site.command().await, None);

        site.coordinator.input(dim(2, Some(60_000))).await;
        site.answer(Outcome::Expired).await;
        for (seconds, level) in [(1, 2), (59, 9)] {
            let (after, command) = site.command().await.unwrap();
            assert_eq!((after, &command.arguments[..]), (seconds, &[level.into()][..]));
        }
    });
}

#[test]
fn a_change_at_the_wall_is_undone_only_above_a_persons_priority() {
    for (priority, undone) in [(50, vec![]), (51, vec![0, 1, 2, 4, 4])] {
        in_virtual_time(async {
            let mut site = Site::start(lamp(&format!("priority {priority} keep action dim(9) on lamp end")));
            site.tell(Update::Settled).await;
            site.answer(Outcome::Done).await;
            let mut delays = Vec::new();
            for _ in 0..5 {
                site.tell(Update::Touched("lamp".into())).await;
                delays.extend(site.answer(Outcome::Done).await);
            }
            assert_eq!(delays, undone);
        });
    }
}
