//! What a journal gives back to a version whose engine or compiler differs from the one that wrote it.

use std::path::Path;
use std::sync::Arc;

use coordinator::explain::{Explainer, WhyExplainer, WhyNotExplainer};
use coordinator::journal::{History, Journal, StateError};
use coordinator::{Rebuild, Record, Replayer};
use lang::{Action, Program, Source, Tick};
use protocol::{Change, Input, Millis, Outcome};

use crate::{AMPLE, Writer};

const PROGRAM: &str = "
    interface Motion { event detected : Boolean }
    interface Light { action dim(Integer) }
    hall : Motion {}
    stairs : Motion {}
    lamp : Light {}
    rules
      (on) when event detected from m:Motion value = true trigger action dim(100) on lamp end
      (off) when event detected from hall value = false for 5m trigger action dim(0) on lamp end
    end";
const FIVE_MINUTES: Millis = 300_000;

fn program() -> Arc<Program> {
    lang::compile(&[Source::new("site.pg", PROGRAM)]).unwrap()
}

/// Stands for a text that an earlier compiler accepted.
fn outdated_sources() -> Vec<Source> {
    vec![Source::new("site.pg", PROGRAM.replace("trigger", "launch"))]
}

fn motion(entity: &str, detected: bool) -> Option<Input> {
    Some(Input::Set(vec![Change {
        entity: entity.into(),
        member: "detected".into(),
        value: Some(detected.into()),
    }]))
}

fn dim(at: Millis, level: i64) -> Tick {
    let action = Action {
        rule: "on".into(),
        entity: "lamp".into(),
        action: "dim".into(),
        arguments: [protocol::Value::Integer(level)].into(),
    };
    Tick { at, number: 1, actions: vec![action], ..Tick::default() }
}

fn latest(folder: &Path) -> Replayer {
    History::open(folder).unwrap().latest(&program()).unwrap().unwrap()
}

fn explain<E: Explainer>(folder: &Path, mut explainer: E) -> E::Answer {
    let visit = |entry| {
        explainer.read(entry);
        Ok::<_, StateError>(())
    };
    History::open(folder).unwrap().since(i64::MIN, visit).unwrap();
    explainer.finish().unwrap()
}

#[test]
fn a_round_that_the_engine_would_now_decide_otherwise_keeps_its_commands_and_receipts() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::open(folder.path(), AMPLE, Replayer::new(program()));
    // An engine with a fault gave two commands here, where today's gives `dim(100)` alone.
    let mut tick = dim(10, 7);
    tick.actions.extend(dim(10, 8).actions);
    let round = Record::Round {
        at: 10,
        input: motion("hall", true),
        first_command: 0,
        ticks: Some(vec![tick.clone()]),
    };
    let receipt = Record::Receipt { at: 15, command: 1, outcome: Outcome::Expired };
    writer.journal.commit(vec![round.clone(), receipt], Vec::new());

    assert_eq!(Replayer::new(program()).apply(&round), [tick]);
    assert_eq!(latest(folder.path()).unfinished_commands(), 1);
    let why = explain(folder.path(), WhyExplainer::new("lamp".into(), i64::MAX, None, program()));
    let steps = why.steps.iter().map(|step| {
        (
            step.call.as_str(),
            step.receipt.as_ref().map(|receipt| receipt.outcome.word()),
            step.explanation.is_some(),
        )
    });
    assert_eq!(steps.collect::<Vec<_>>(), [("dim(7)", None, false), ("dim(8)", Some("expired"), false)]);
}

#[test]
fn a_stored_program_that_no_longer_compiles_costs_a_warning_and_neither_values_waits_nor_history() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::open(folder.path(), AMPLE, Replayer::new(program()));
    writer.round(1_000, motion("hall", false));
    writer.round(2_000, None);
    let mut snapshot = writer.replayer.snapshot();
    snapshot.sources = outdated_sources();
    writer.journal.snapshot(snapshot);
    writer.round(3_000, motion("stairs", true));
    // Storing a snapshot waits for the one before it.
    let mut last = writer.replayer.snapshot();
    last.sources = outdated_sources();
    writer.journal.close(last);

    let mut replayer = latest(folder.path());
    assert!(replayer.take_warning().unwrap().to_string().contains("cannot compile"));
    assert_eq!(replayer.world().value("stairs", "detected"), Some(&true.into()));
    assert_eq!(replayer.world().next_deadline(), Some(1_000 + FIVE_MINUTES));
    assert_eq!(replayer.unfinished_commands(), 1);
    let why = explain(folder.path(), WhyExplainer::new("lamp".into(), i64::MAX, None, program()));
    assert_eq!(
        (why.moment.at, why.steps[0].call.as_str(), &why.steps[0].explanation),
        (3_000, "dim(100)", &None)
    );
    let why_not = explain(folder.path(), WhyNotExplainer::new("on".into(), None, 4_000, program()));
    assert_eq!(why_not.acted.map(|moment| moment.at), Some(3_000));
}

#[test]
fn format_1_rounds_of_such_a_program_keep_their_inputs_and_invent_no_commands() {
    let mut replayer = Replayer::new(program());
    replayer.apply(&Record::Rebuilt { at: 0, rebuild: Rebuild::Program(outdated_sources()) });
    let Some(Input::Set(mut changes)) = motion("hall", true) else { unreachable!() };
    changes.push(Change { entity: "hall".into(), member: "since_removed".into(), value: Some(true.into()) });
    let ticks = replayer.apply(&Record::Round {
        at: 5,
        input: Some(Input::Set(changes)),
        first_command: 9,
        ticks: None,
    });

    assert_eq!((ticks, replayer.unfinished_commands()), (Vec::new(), 0));
    assert_eq!(replayer.world().value("hall", "detected"), Some(&true.into()));
    assert!(replayer.take_warning().is_some());
}
