//! Both ends of a session with a bad network between them, in virtual time.

use std::time::Duration;

use protocol::wire::{self, CoordinatorMessage, Epoch, NodeMessage};
use protocol::{
    Arrival, Change, Command, CommandId, Cursor, Freshness, Name, Outcome, Registration, Setter, Update,
    stored,
};
use tokio::time::Instant;
use tracing::Span;

use super::node_session::NodeSession;
use super::{CoordinatorSession, HEARTBEAT, LaterHistory, UplinkEvent};
use crate::channel::CommandEnvelope;

const EXPIRY: Duration = Duration::from_secs(30);
const NODE: Name = arcstr::literal!("floor1");

struct Pair {
    now: Instant,
    coordinator: CoordinatorSession,
    node: NodeSession,
    /// What the log has.
    logged: Vec<Update>,
    cursor: Option<Cursor>,
    carried_out: Vec<Command>,
    /// The newest wire format that the coordinator says it reads.
    coordinator_reads: u8,
}

fn coordinator(
    number: u64,
    first_command: CommandId,
    cursor: Option<Cursor>,
    now: Instant,
) -> CoordinatorSession {
    let mut coordinator = CoordinatorSession::new(
        Epoch { log_id: 1, number },
        first_command,
        cursor.map(|cursor| (NODE, cursor)).into_iter(),
        EXPIRY,
        Duration::from_secs(5),
        now,
    );
    coordinator.set_nodes([NODE].into());
    coordinator
}

fn change(member: &str, value: i64) -> Change {
    Change { entity: "e".into(), member: member.into(), value: Some(value.into()) }
}

fn command(id: CommandId) -> CommandEnvelope {
    CommandEnvelope {
        node: Some(NODE),
        command: Command {
            id,
            entity: "e".into(),
            action: "a".into(),
            arguments: Default::default(),
            age: 0,
        },
        span: Span::none(),
    }
}

impl Pair {
    fn new() -> Self {
        let now = Instant::now();
        let mut pair = Self {
            now,
            coordinator: coordinator(1, 0, None, now),
            node: NodeSession::new(NODE, 1, 0, EXPIRY, Vec::new(), now),
            logged: Vec::new(),
            cursor: None,
            carried_out: Vec::new(),
            coordinator_reads: wire::VERSION,
        };
        pair.pass(2, &mut || true);
        pair
    }

    fn report(&mut self, member: &str, value: i64) {
        self.node.push(Update::Report(Freshness::Live, vec![change(member, value)]), None, self.now);
    }

    fn deliver_to_coordinator(&mut self, message: NodeMessage) {
        self.coordinator.receive(message, self.now);
    }

    fn deliver_to_node(&mut self, message: CoordinatorMessage) {
        for traced in self.node.receive(message, self.now) {
            let command = Command::from(traced.command);
            self.node.push(Update::Receipt(command.id, Outcome::Done), None, self.now);
            self.carried_out.push(command);
        }
    }

    fn commit(&mut self) {
        for envelope in std::mem::take(&mut self.coordinator.updates) {
            self.cursor = envelope.cursor.or(self.cursor);
            self.cursor.into_iter().for_each(|cursor| self.coordinator.note_logged(&NODE, cursor));
            self.logged.push(envelope.update);
        }
    }

    /// Lets heartbeats pass. `arrives` decides the fate of each message.
    fn pass(&mut self, heartbeats: u32, arrives: &mut impl FnMut() -> bool) {
        for _ in 0..heartbeats {
            self.now += HEARTBEAT;
            let heartbeat = self.coordinator.heartbeat("c", 0, self.now);
            self.coordinator.check_timeouts(&heartbeat, self.now);
            if arrives() {
                self.node.receive_heartbeat(&heartbeat, self.coordinator_reads, self.now);
            }
            self.node.schedule_heartbeat();
            self.commit();
            self.exchange(arrives);
        }
    }

    fn exchange(&mut self, arrives: &mut impl FnMut() -> bool) {
        while let Some(message) = self.node.outgoing(self.now) {
            arrives().then(|| self.deliver_to_coordinator(message));
        }
        for (_, message) in self.coordinator.outgoing(self.now) {
            arrives().then(|| self.deliver_to_node(message));
        }
    }

    fn changes(&self) -> Vec<(Freshness, Vec<Change>)> {
        let changes = |update: &Update| match update {
            Update::Report(freshness, changes) => Some((*freshness, changes.clone())),
            _ => None,
        };
        self.logged.iter().filter_map(changes).collect()
    }
}

#[test]
fn through_losses_and_takeovers_everything_arrives_once_and_in_order() {
    for seed in 0..200 {
        let (mut pair, mut rng, mut network) =
            (Pair::new(), fastrand::Rng::with_seed(seed), fastrand::Rng::with_seed(!seed));
        let mut arrives = || network.u8(..10) > 1;
        for step in 0..100 {
            pair.report("press", step as i64);
            pair.coordinator.send_command(command(step), pair.now);
            pair.exchange(&mut arrives);
            pair.pass(u32::from(rng.u8(..4) == 0), &mut arrives);
            if rng.u8(..25) == 0 {
                // What the old coordinator had not committed dies with it.
                pair.coordinator = coordinator(step + 2, step + 1, pair.cursor, pair.now);
                let unfinished =
                    (0..=step).filter(|id| !pair.logged.contains(&Update::Receipt(*id, Outcome::Done)));
                unfinished.for_each(|id| pair.coordinator.send_command(command(id), pair.now));
            }
        }
        pair.pass(12, &mut || true);
        assert_eq!(
            pair.changes(),
            (0..100).map(|step| (Freshness::Live, vec![change("press", step)])).collect::<Vec<_>>(),
            "seed {seed}"
        );
        assert!(pair.carried_out.iter().map(|command| command.id).eq(0..100), "seed {seed}");
        assert_eq!(pair.node.unlogged().count(), 0);
    }
}

#[test]
fn after_a_long_cut_old_reports_are_only_their_latest_values_and_recent_ones_are_whole() {
    let mut pair = Pair::new();
    for value in 0..50 {
        pair.report("level", value);
        pair.pass(2, &mut || false);
    }
    pair.pass(70, &mut || false);
    (50..52).for_each(|value| pair.report("level", value));
    pair.node.events.clear();
    pair.pass(6, &mut || true);
    assert_eq!(
        pair.changes(),
        [(Freshness::Late, 49), (Freshness::Live, 50), (Freshness::Live, 51)]
            .map(|(freshness, value)| (freshness, vec![change("level", value)]))
    );
    assert_eq!(
        (&pair.logged[0], &pair.node.events[..]),
        (&Update::NodeSilent, &[UplinkEvent::Reannounce][..])
    );
}

#[test]
fn a_flood_during_a_cut_keeps_the_backlog_bounded_and_the_state_whole() {
    let mut pair = Pair::new();
    pair.report("rare", 7);
    (0..250_000).for_each(|value| pair.report("level", value));
    assert!(pair.node.unlogged().count() <= 100_000);
    pair.pass(60, &mut || true);
    let changes: Vec<Change> = pair.changes().into_iter().flat_map(|(_, changes)| changes).collect();
    assert!(changes.contains(&change("rare", 7)) && changes.last() == Some(&change("level", 249_999)));
}

#[test]
fn a_message_that_lay_in_a_buffer_shows_its_true_age() {
    let mut pair = Pair::new();
    pair.report("press", 1);
    pair.coordinator.send_command(command(0), pair.now);
    let (update, mut commands) = (pair.node.outgoing(pair.now).unwrap(), pair.coordinator.outgoing(pair.now));
    pair.pass(80, &mut || false);
    pair.deliver_to_coordinator(update);
    pair.deliver_to_node(commands.remove(0).1);
    pair.pass(8, &mut || true);
    assert_eq!(pair.changes(), [(Freshness::Late, vec![change("press", 1)])]);
    assert!(matches!(pair.carried_out[..], [Command { age: 40_000.., .. }]));
}

#[test]
fn a_deposed_coordinators_commands_are_refused() {
    let mut pair = Pair::new();
    let mut deposed = std::mem::replace(&mut pair.coordinator, coordinator(2, 0, pair.cursor, pair.now));
    pair.pass(1, &mut || true);
    pair.node.receive_heartbeat(&deposed.heartbeat("old", 0, pair.now), wire::VERSION, pair.now);
    deposed.send_command(command(0), pair.now);
    let (_, message) = deposed.outgoing(pair.now).remove(0);
    assert_eq!(message.commands.len(), 1);
    pair.deliver_to_node(message);
    assert_eq!(pair.carried_out, []);
}

#[test]
fn a_nodes_next_process_gets_only_what_the_last_had_not_carried_out_and_replaces_it() {
    let mut pair = Pair::new();
    (0..2).for_each(|id| pair.coordinator.send_command(command(id), pair.now));
    pair.exchange(&mut || false);
    let mut previous = std::mem::replace(
        &mut pair.node,
        NodeSession::new(
            NODE,
            2,
            0,
            EXPIRY,
            vec![stored::Receipt { log_id: 1, command: 0, outcome: Outcome::Done.into() }],
            pair.now,
        ),
    );
    pair.pass(3, &mut || true);
    assert!(matches!(pair.carried_out[..], [Command { id: 1, .. }]));
    previous.schedule_heartbeat();
    pair.deliver_to_coordinator(previous.outgoing(pair.now).unwrap());
    pair.coordinator
        .outgoing(pair.now)
        .into_iter()
        .for_each(|(_, message)| drop(previous.receive(message, pair.now)));
    assert_eq!(previous.events.last(), Some(&UplinkEvent::Replaced));
}

#[test]
fn a_slow_log_holds_the_node_back_and_an_absent_one_does_not() {
    let mut pair = Pair::new();
    (0..10_000).for_each(|value| pair.report("level", value));
    assert!(!pair.node.is_congested(pair.now));
    pair.pass(2, &mut || true);
    assert!(pair.node.is_congested(pair.now));
    pair.pass(1, &mut || false);
    assert!(!pair.node.is_congested(pair.now));
}

#[test]
fn a_node_writes_the_newest_format_that_both_ends_know() {
    let setter = Setter { action: "set_n".into(), assignments: Vec::new() };
    let arrival = Arrival { entity: "e".into(), interfaces: Vec::new(), attributes: Vec::new() };
    let registration = Registration { arrival, formerly: None, setters: vec![setter] };
    let without_setters = Registration { setters: Vec::new(), ..registration.clone() };
    for (coordinator_reads, written, expected) in
        [(1, 1, &without_setters), (2, 2, &registration), (u8::MAX, wire::VERSION, &registration)]
    {
        let mut pair = Pair { coordinator_reads, ..Pair::new() };
        pair.node.push(Update::Register(vec![registration.clone()]), None, pair.now);
        pair.pass(2, &mut || true);
        assert_eq!(pair.node.wire_version(), written);
        assert_eq!(pair.logged, [Update::Register(vec![expected.clone()])]);
    }
}

#[test]
fn a_receipt_that_overtakes_its_command_at_a_takeover_leaves_nothing_unfinished() {
    let mut pair = Pair::new();
    pair.coordinator.send_command(command(0), pair.now);
    pair.exchange(&mut || true);
    pair.coordinator = coordinator(2, 1, pair.cursor, pair.now);
    pair.pass(3, &mut || true);
    assert!(pair.logged.contains(&Update::Receipt(0, Outcome::Done)));

    pair.coordinator.send_command(command(0), pair.now);
    pair.pass(3, &mut || true);
    assert_eq!(pair.coordinator.heartbeat("c", 0, pair.now).nodes[0].unfinished_commands, 0);
    assert_eq!(pair.carried_out.len(), 1);
}

#[test]
fn a_node_that_knows_more_than_the_log_is_noticed_and_gets_no_command() {
    let later_epoch = LaterHistory::Epoch(Epoch { log_id: 1, number: 1 });
    for (epoch, restarts, expected) in
        [(0, false, later_epoch), (2, false, LaterHistory::Commands), (2, true, LaterHistory::Commands)]
    {
        let mut pair = Pair::new();
        pair.coordinator.send_command(command(2_000), pair.now);
        pair.pass(3, &mut || true);
        if restarts {
            let receipt = |command| stored::Receipt { log_id: 1, command, outcome: Outcome::Done.into() };
            pair.node = NodeSession::new(NODE, 2, 0, EXPIRY, (0..=2_000).map(receipt).collect(), pair.now);
            (0..2_000).for_each(|value| pair.report("level", value));
        }
        pair.coordinator = coordinator(epoch, 2_000, None, pair.now);
        pair.coordinator.send_command(command(2_001), pair.now);
        // The node's first message is lost.
        let mut messages = 0;
        pair.pass(8, &mut || {
            messages += 1;
            messages != 2
        });
        assert_eq!(pair.coordinator.later_history, Some((NODE, expected)));
        assert_eq!(pair.carried_out.len(), 1);
    }
}

#[test]
fn a_flood_of_any_kind_of_update_keeps_the_backlog_bounded_and_its_end_result() {
    let register = |room: i64| {
        let attributes = vec![("room".into(), Some(room.into()))];
        let arrival = Arrival { entity: "e".into(), interfaces: Vec::new(), attributes };
        Update::Register(vec![Registration { arrival, formerly: None, setters: Vec::new() }])
    };
    let mut pair = Pair::new();
    for value in 0..120_000 {
        let stale = Update::Report(Freshness::Stale, vec![change("level", value)]);
        for update in [
            Update::Unregister(vec!["e".into()]),
            register(value),
            Update::EntityList(vec!["e".into()]),
            stale,
        ] {
            pair.node.push(update, None, pair.now);
        }
    }
    assert!(pair.node.unlogged().count() <= 100_000);
    pair.report("press", 1);
    pair.node.push(register(-1), None, pair.now);
    pair.pass(62, &mut || false);
    pair.logged.clear();
    pair.pass(6, &mut || true);
    assert_eq!(
        pair.logged,
        [
            Update::Unregister(vec!["e".into()]),
            register(119_999),
            Update::EntityList(vec!["e".into()]),
            Update::Report(Freshness::Stale, vec![change("level", 119_999)]),
            Update::Report(Freshness::Late, vec![change("press", 1)]),
            register(-1),
        ]
    );

    (0..400_000).for_each(|id| _ = pair.node.push(Update::Receipt(id, Outcome::Done), None, pair.now));
    assert!((100_000..=175_000).contains(&pair.node.unlogged().count()));

    let (mut pair, names) = (Pair::new(), (0..1_000).map(|number| Name::from(number.to_string())));
    let list = Update::EntityList(names.collect());
    (0..1_000).for_each(|_| _ = pair.node.push(list.clone(), None, pair.now));
    assert!(pair.node.unlogged().count() <= 100);
}
