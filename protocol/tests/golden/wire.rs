//! Samples of the types that a cluster's processes send each other.

use protocol::frame::{self, Formats};
use protocol::frozen::{Outcome, Value};
use protocol::wire::{
    Command, CoordinatorAnswer, CoordinatorMessage, CoordinatorQuery, Epoch, Freshness, Heartbeat,
    NodeAnswer, NodeMessage, NodePresence, NodeQuery, NumberedUpdate, PermitJoinRequest, ProgramSources,
    Registration, StateFile, StateFiles, Timestamps, TraceParent, TracedCommand, Update,
};

use crate::Golden;
use crate::shared::{self, arrival, change, setter, source};

const EPOCH: Epoch = Epoch { log_id: 20, number: 21 };
const TIMESTAMPS: Timestamps = Timestamps { sent_at: 22, echo: 23 };
const TRACE: TraceParent = TraceParent { trace_id: [0xaa; 16], span_id: [0xbb; 8], flags: 1 };

fn registration() -> Registration {
    Registration { arrival: arrival(), formerly: Some("old".into()) }
}

fn command() -> Command {
    Command {
        id: 5,
        entity: "lamp".into(),
        action: "dim".into(),
        arguments: vec![Value::Integer(50)],
        age: 6,
    }
}

fn presence() -> NodePresence {
    NodePresence { name: "floor1".into(), program: Some(70_000), unfinished_commands: 2 }
}

fn numbered_update() -> NumberedUpdate {
    NumberedUpdate { number: 9, update: Update::NodeSilent, trace: Some(TRACE) }
}

fn traced_command() -> TracedCommand {
    TracedCommand { command: command(), trace: Some(TRACE) }
}

#[test]
fn every_sent_variant_has_its_golden_bytes() {
    let mut golden = Golden::new(include_str!("wire.txt"));
    shared::check(&mut golden);
    golden.check(&[
        Update::Report(Freshness::Late, vec![change()]),
        Update::Register(vec![registration()]),
        Update::Unregister(vec!["lamp".into()]),
        Update::EntityList(vec!["lamp".into()]),
        Update::Receipt(5, Outcome::Done),
        Update::NodeSilent,
        Update::RegisterWithSetters(vec![(registration(), vec![setter()])]),
        Update::Touched("lamp".into()),
        Update::Settled,
    ]);
    golden.check(&[Freshness::Live, Freshness::Learnt, Freshness::Stale, Freshness::Late]);
    golden.check(&[registration()]);
    golden.check(&[command()]);
    golden.check(&[EPOCH]);
    golden.check(&[ProgramSources(vec![source()])]);
    golden.check(&[Heartbeat {
        epoch: EPOCH,
        coordinator: "a/1".into(),
        site_time: 2,
        program: 3,
        nodes: vec![presence()],
        sent_at: 4,
    }]);
    golden.check(&[presence()]);
    golden.check(&[TIMESTAMPS]);
    golden.check(&[TRACE]);
    golden.check(&[NodeMessage {
        node: "floor1".into(),
        incarnation: 2,
        epoch: EPOCH,
        timestamps: TIMESTAMPS,
        is_heartbeat: true,
        bound_program: 3,
        received_program: 4,
        commands_through: Some(5),
        previous_update: 6,
        updates: vec![numbered_update()],
    }]);
    golden.check(&[numbered_update()]);
    golden.check(&[CoordinatorMessage {
        epoch: EPOCH,
        incarnation: 2,
        timestamps: TIMESTAMPS,
        is_replaced: false,
        received_through: 3,
        logged_through: 4,
        timeouts: 5,
        program: Some(ProgramSources(vec![source()])),
        previous_command: Some(6),
        commands: vec![traced_command()],
    }]);
    golden.check(&[traced_command()]);
    let request = || PermitJoinRequest { seconds: 254, node: Some("n".into()), link: None };
    golden.check(&[
        CoordinatorQuery::Entities,
        CoordinatorQuery::Rules { search: "a".into(), limit: 300 },
        CoordinatorQuery::Actions,
        CoordinatorQuery::Health,
        CoordinatorQuery::Unbound,
        CoordinatorQuery::PermitJoin(request()),
        CoordinatorQuery::Events { cursor: Some(1 << 32) },
        CoordinatorQuery::Json("{}".into()),
    ]);
    golden.check(&[
        CoordinatorAnswer::Json("{}".into()),
        CoordinatorAnswer::Error { status: 503, message: "no".into() },
    ]);
    golden.check(&[
        NodeQuery::Links,
        NodeQuery::Unbound,
        NodeQuery::PermitJoin(request()),
        NodeQuery::Json("{}".into()),
    ]);
    golden.check(&[NodeAnswer("null".into())]);
    golden.check(&[request()]);
    let file = || StateFile { path: "a.json".into(), bytes: b"{}".into() };
    golden.check(&[StateFiles::Files(vec![file()]), StateFiles::Unreadable("no".into())]);
    golden.check(&[file()]);
    golden.finish(&["frozen", "wire"]);
}

#[test]
fn a_frame_has_its_golden_header() {
    let pieces = frame::split(&EPOCH, Formats { written: 1, sender_reads: 2 }, 0x0a0b, 100).unwrap();
    let checked = [b'P', b'G', 1, 2, 0x0b, 0x0a, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 20, 21];
    assert_eq!(pieces, [[&checked[..], &crc32fast::hash(&checked).to_le_bytes()].concat()]);
}
