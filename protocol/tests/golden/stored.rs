//! Samples of the stored types.

use protocol::frozen::{Outcome, Value};
use protocol::stored::{
    Absences, AbsentValues, Claims, ClockAnchor, Cursor, DocumentEdit, Entity, EntityRedefinition, Input,
    IssuedCommand, Listing, LogEntry, PausedWait, PerState, Rebuild, Receipt, Record, RememberedCall, Retry,
    Section, SegmentHeader, Snapshot, SnapshotCore, SnapshotMarker, Tick, TickResult, TimedCall, Wait,
    WaitSubject,
};

use crate::Golden;
use crate::shared::{self, arrival, change, setter, source};

const CURSOR: Cursor = Cursor { incarnation: 7, number: 8 };
const MARKER: SnapshotMarker = SnapshotMarker { sequence: 9, at: 10, unix_ms: 11 };

fn anchor() -> ClockAnchor {
    ClockAnchor { site_time: 1, unix_ms: 2, boot: Some(("boot".into(), 3)), is_trusted: false }
}

fn tick() -> Tick {
    Tick { number: 2, results: vec![TickResult::Overrun { rule: "big".into() }] }
}

fn redefinition() -> EntityRedefinition {
    EntityRedefinition { formerly: "old".into(), entity: "new".into(), interfaces: vec!["Light".into()] }
}

fn entity() -> Entity {
    Entity {
        name: "lamp".into(),
        interfaces: vec!["Light".into()],
        values: vec![("on".into(), Value::Boolean(true))],
    }
}

fn wait() -> Wait {
    Wait { rule: 1, test: 2, subject: WaitSubject::Entity("hall".into()), since: 3 }
}

fn command() -> IssuedCommand {
    IssuedCommand { at: 4, entity: "lamp".into(), action: "dim".into(), arguments: vec![Value::Integer(50)] }
}

fn absences() -> Absences {
    let values = AbsentValues { entity: "lamp".into(), since: 1, values: entity().values };
    let wait = PausedWait {
        fingerprint: "print".into(),
        test: 2,
        subject: wait().subject,
        since: 3,
        paused_at: 4,
        length: Some(5),
    };
    Absences { values: vec![values], waits: vec![wait] }
}

fn claims() -> Claims {
    let IssuedCommand { entity, action, arguments, .. } = command();
    let remembered = RememberedCall {
        entity: entity.clone(),
        action: action.clone(),
        rank: 1,
        arguments: arguments.clone(),
    };
    let hold = TimedCall {
        entity,
        action,
        arguments,
        rule: "r".into(),
        place: 2,
        priority: 3,
        deadline: 4,
        by: Some("warden".into()),
    };
    let put_off = TimedCall { by: None, ..hold.clone() };
    Claims {
        holds: vec![hold],
        put_off: vec![put_off],
        remembered: vec![remembered],
        due: Some(5),
        awaits_devices: true,
    }
}

fn retry() -> Retry {
    Retry { entity: "lamp".into(), due: 1, earlier: 2, is_pending: true }
}

fn per_state() -> PerState {
    PerState {
        entity: "Room/hall".into(),
        values: vec![("scene".into(), Some(Value::Integer(2))), ("saved".into(), None)],
    }
}

fn listing() -> Listing {
    Listing { node: "floor2".into(), arrival: arrival() }
}

fn edit() -> DocumentEdit {
    DocumentEdit { collection: "users".into(), key: "ann".into(), json: Some("{}".into()) }
}

fn core() -> SnapshotCore {
    SnapshotCore {
        sources: vec![source()],
        at: 5,
        entities: vec![entity()],
        waits: vec![wait()],
        owners: vec![("lamp".into(), "floor1".into())],
        next_command: 7,
        unfinished: vec![(6, command())],
        anchor: Some(anchor()),
        cursors: vec![("floor1".into(), CURSOR)],
    }
}

fn snapshot() -> Snapshot {
    Snapshot { core: core(), sections: vec![Section::Fingerprints(vec!["print".into()])] }
}

#[test]
fn every_stored_variant_has_its_golden_bytes() {
    let mut golden = Golden::new(include_str!("stored.txt"));
    shared::check(&mut golden);
    let input = || Some(Input::Set(vec![change()]));
    golden.check(&[
        Record::RoundWithoutTicks { at: 1000, input: input(), first_command: 5 },
        Record::Receipt { at: 1, command: 5, outcome: Outcome::Expired },
        Record::Ownership { node: Some("floor1".into()), entities: vec!["lamp".into()] },
        Record::Rebuilt { at: 1, rebuild: Rebuild::Program(vec![source()]) },
        Record::ClockAnchor(anchor()),
        Record::Resumed { at: 1 },
        Record::Cursor { node: "floor1".into(), cursor: CURSOR },
        Record::Round { at: 1000, input: input(), first_command: 5, ticks: vec![tick()] },
        Record::Setters(vec![("house".into(), vec![setter()])]),
        Record::DeadlinesHeld,
        Record::Absent(absences()),
        Record::AbsencesExpired { through: 1 },
        Record::OtherListings("lamp".into(), vec![listing()]),
        Record::DevicesLearnt { at: 1 },
        Record::Retry(retry()),
        Record::Documents(vec![edit()]),
        Record::Confirmed(vec![5]),
    ]);
    golden.check(&[
        Input::Set(vec![change()]),
        Input::Baseline(vec![change()]),
        Input::Join(vec![arrival()]),
        Input::Leave(vec!["lamp".into()]),
        Input::Act {
            entity: "lamp".into(),
            action: "dim".into(),
            arguments: vec![Value::Integer(50)],
            hold: Some(1),
            by: Some("warden".into()),
        },
        Input::Release("lamp".into()),
        Input::Again("lamp".into()),
    ]);
    golden.check(&[tick()]);
    golden.check(&[
        TickResult::Action {
            rule: "r".into(),
            entity: "lamp".into(),
            action: "dim".into(),
            arguments: vec![Value::Integer(50)],
        },
        TickResult::Conflict {
            entity: "lamp".into(),
            action: "dim".into(),
            rules: vec!["r".into(), "s".into()],
        },
        TickResult::Overrun { rule: "r".into() },
        TickResult::Violation { property: "p".into(), entities: vec!["lamp".into()] },
        TickResult::Blocked { entity: "lamp".into(), action: "dim".into(), rule: "r".into(), by: "s".into() },
    ]);
    golden.check(&[
        Rebuild::Program(vec![source()]),
        Rebuild::Entities(vec![redefinition()]),
        Rebuild::Return(vec![arrival()]),
    ]);
    golden.check(&[redefinition()]);
    golden.check(&[anchor()]);
    golden.check(&[CURSOR]);
    golden.check(&[snapshot()]);
    golden.check(&[core()]);
    golden.check(&[
        Section::Fingerprints(vec!["print".into()]),
        Section::Setters(vec![("house".into(), vec![setter()])]),
        Section::Absences(absences()),
        Section::OtherListings(vec![("lamp".into(), vec![listing()])]),
        Section::WaitLengths(vec![(1, 2)]),
        Section::PerState(vec![per_state()]),
        Section::Claims(claims()),
        Section::Retries(vec![retry()]),
        Section::Documents(vec![edit()]),
    ]);
    golden.check(&[entity()]);
    golden.check(&[wait()]);
    golden.check(&[wait().subject, WaitSubject::Group(Some(Value::Integer(4)))]);
    golden.check(&[command()]);
    golden.check(&[SegmentHeader { at: 1, unix_ms: 2 }]);
    golden.check(&[
        LogEntry::Records(vec![Record::Resumed { at: 1 }]),
        LogEntry::SnapshotCore(Box::new(core())),
        LogEntry::SnapshotMarker(MARKER),
        LogEntry::Snapshot(Box::new(snapshot())),
    ]);
    golden.check(&[MARKER]);
    golden.check(&[Receipt { log_id: 3, command: 5, outcome: Outcome::Done }]);
    golden.check(&[absences()]);
    golden.check(&absences().values);
    golden.check(&absences().waits);
    golden.check(&[listing()]);
    golden.check(&[claims()]);
    golden.check(&claims().holds);
    golden.check(&claims().remembered);
    golden.check(&[retry()]);
    golden.check(&[per_state()]);
    golden.check(&[edit()]);
    golden.finish(&["frozen", "stored"]);
}
