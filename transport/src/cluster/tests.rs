//! An outpost and a hub with a bad network between them, in virtual time.

use std::time::Duration;

use tokio::time::Instant;
use tracing::Span;

use super::outpost::NodeSession;
use super::wire::ToNode;
use super::{CoordinatorSession, Epoch, FromNode, HEARTBEAT, UplinkEvent};
use crate::channel::{CommandEnvelope, Cursor};
use protocol::{Basis, Change, Command, CommandId, Name, Outcome, Update};

const EXPIRY: Duration = Duration::from_secs(30);
const NODE: Name = arcstr::literal!("floor1");

struct Pair {
    now: Instant,
    hub: CoordinatorSession,
    outpost: NodeSession,
    /// What the log has.
    logged: Vec<Update>,
    cursor: Option<Cursor>,
    carried_out: Vec<Command>,
}

fn hub(number: u64, cursor: Option<Cursor>, now: Instant) -> CoordinatorSession {
    let mut hub = CoordinatorSession::new(
        Epoch { history: 1, number },
        cursor.map(|cursor| (NODE, cursor)).into_iter(),
        EXPIRY,
        Duration::from_secs(5),
        now,
    );
    hub.set_nodes([NODE].into());
    hub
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
            hub: hub(1, None, now),
            outpost: NodeSession::new(NODE, 1, 0, EXPIRY, Vec::new(), now),
            logged: Vec::new(),
            cursor: None,
            carried_out: Vec::new(),
        };
        pair.pass(2, &mut || true);
        pair
    }

    fn report(&mut self, member: &str, value: i64) {
        self.outpost.push(Update::Report(Basis::Live, vec![change(member, value)]), None, self.now);
    }

    fn up(&mut self, message: FromNode) {
        self.hub.hear(message, self.now);
    }

    fn down(&mut self, message: ToNode) {
        for (command, _) in self.outpost.hear(message, self.now) {
            self.outpost.push(Update::Receipt(command.id, Outcome::Done), None, self.now);
            self.carried_out.push(command);
        }
    }

    fn commit(&mut self) {
        for envelope in std::mem::take(&mut self.hub.updates) {
            self.cursor = envelope.cursor.or(self.cursor);
            self.cursor.into_iter().for_each(|cursor| self.hub.logged(&NODE, cursor));
            self.logged.push(envelope.update);
        }
    }

    /// Lets heartbeats pass. `arrives` decides the fate of each message.
    fn pass(&mut self, beats: u32, arrives: &mut impl FnMut() -> bool) {
        for _ in 0..beats {
            self.now += HEARTBEAT;
            let beat = self.hub.beat("c", 0, self.now);
            self.hub.count_silence(&beat, self.now);
            if arrives() {
                self.outpost.hear_beat(&beat, self.now);
            }
            self.outpost.heartbeat();
            self.commit();
            self.exchange(arrives);
        }
    }

    fn exchange(&mut self, arrives: &mut impl FnMut() -> bool) {
        while let Some(message) = self.outpost.outgoing(self.now) {
            arrives().then(|| self.up(message));
        }
        for (_, message) in self.hub.outgoing(self.now) {
            arrives().then(|| self.down(message));
        }
    }

    fn changes(&self) -> Vec<(Basis, Vec<Change>)> {
        let changes = |update: &Update| match update {
            Update::Report(basis, changes) => Some((*basis, changes.clone())),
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
            pair.hub.command(command(step), pair.now);
            pair.exchange(&mut arrives);
            pair.pass(u32::from(rng.u8(..4) == 0), &mut arrives);
            if rng.u8(..25) == 0 {
                // What the old coordinator had not committed dies with it.
                pair.hub = hub(step + 2, pair.cursor, pair.now);
                let unfinished =
                    (0..=step).filter(|id| !pair.logged.contains(&Update::Receipt(*id, Outcome::Done)));
                unfinished.for_each(|id| pair.hub.command(command(id), pair.now));
            }
        }
        pair.pass(12, &mut || true);
        assert_eq!(
            pair.changes(),
            (0..100).map(|step| (Basis::Live, vec![change("press", step)])).collect::<Vec<_>>(),
            "seed {seed}"
        );
        assert!(pair.carried_out.iter().map(|command| command.id).eq(0..100), "seed {seed}");
        assert_eq!(pair.outpost.unlogged().count(), 0);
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
    pair.outpost.notices.clear();
    pair.pass(6, &mut || true);
    assert_eq!(
        pair.changes(),
        [(Basis::Late, 49), (Basis::Live, 50), (Basis::Live, 51)]
            .map(|(basis, value)| (basis, vec![change("level", value)]))
    );
    assert_eq!(
        (&pair.logged[0], &pair.outpost.notices[..]),
        (&Update::NodeSilent, &[UplinkEvent::Reannounce][..])
    );
}

#[test]
fn a_flood_during_a_cut_keeps_the_backlog_bounded_and_the_state_whole() {
    let mut pair = Pair::new();
    pair.report("rare", 7);
    (0..250_000).for_each(|value| pair.report("level", value));
    assert!(pair.outpost.unlogged().count() <= 100_000);
    pair.pass(60, &mut || true);
    let changes: Vec<Change> = pair.changes().into_iter().flat_map(|(_, changes)| changes).collect();
    assert!(changes.contains(&change("rare", 7)) && changes.last() == Some(&change("level", 249_999)));
}

#[test]
fn a_message_that_lay_in_a_buffer_shows_its_true_age() {
    let mut pair = Pair::new();
    pair.report("press", 1);
    pair.hub.command(command(0), pair.now);
    let (up, mut down) = (pair.outpost.outgoing(pair.now).unwrap(), pair.hub.outgoing(pair.now));
    pair.pass(80, &mut || false);
    pair.up(up);
    pair.down(down.remove(0).1);
    pair.pass(8, &mut || true);
    assert_eq!(pair.changes(), [(Basis::Late, vec![change("press", 1)])]);
    assert!(matches!(pair.carried_out[..], [Command { age: 40_000.., .. }]));
}

#[test]
fn a_deposed_coordinators_commands_are_refused() {
    let mut pair = Pair::new();
    let mut deposed = std::mem::replace(&mut pair.hub, hub(2, pair.cursor, pair.now));
    pair.pass(1, &mut || true);
    pair.outpost.hear_beat(&deposed.beat("old", 0, pair.now), pair.now);
    deposed.command(command(0), pair.now);
    let (_, message) = deposed.outgoing(pair.now).remove(0);
    assert_eq!(message.commands.len(), 1);
    pair.down(message);
    assert_eq!(pair.carried_out, []);
}

#[test]
fn a_nodes_next_process_gets_only_what_the_last_had_not_carried_out_and_retires_it() {
    let mut pair = Pair::new();
    (0..2).for_each(|id| pair.hub.command(command(id), pair.now));
    pair.exchange(&mut || false);
    let mut previous = std::mem::replace(
        &mut pair.outpost,
        NodeSession::new(NODE, 2, 0, EXPIRY, vec![(1, 0, Outcome::Done)], pair.now),
    );
    pair.pass(3, &mut || true);
    assert!(matches!(pair.carried_out[..], [Command { id: 1, .. }]));
    previous.heartbeat();
    pair.up(previous.outgoing(pair.now).unwrap());
    pair.hub.outgoing(pair.now).into_iter().for_each(|(_, message)| drop(previous.hear(message, pair.now)));
    assert_eq!(previous.notices.last(), Some(&UplinkEvent::Retired));
}

#[test]
fn a_slow_log_holds_the_node_back_and_an_absent_one_does_not() {
    let mut pair = Pair::new();
    (0..10_000).for_each(|value| pair.report("level", value));
    assert!(!pair.outpost.is_congested(pair.now));
    pair.pass(2, &mut || true);
    assert!(pair.outpost.is_congested(pair.now));
    pair.pass(1, &mut || false);
    assert!(!pair.outpost.is_congested(pair.now));
}
