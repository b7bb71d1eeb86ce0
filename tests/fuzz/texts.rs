//! Programs, scenarios and traces. What is accepted is also run.

use std::sync::{Arc, LazyLock};

use lang::engine::Engine;
use lang::trace::{Jump, format_line, parse_line};
use lang::{Diagnostic, Program, Source};

pub(crate) const RECIPES: &str = "../../examples";
const CASES: &str = "../conformance/valid";

/// The file of that name in each folder below `parent`.
pub(crate) fn files(parent: &str, name: &str) -> Vec<Vec<u8>> {
    let mut folders: Vec<_> = std::fs::read_dir(parent).unwrap().flatten().collect();
    folders.sort_by_key(std::fs::DirEntry::file_name);
    folders.iter().map(|folder| std::fs::read(folder.path().join(name)).unwrap_or_default()).collect()
}

pub(crate) fn program(input: &[u8]) {
    let sources = [Source::new("fuzz.pg", String::from_utf8_lossy(input))];
    let compiled = lang::compile(&sources);
    if let Ok(formatted) = lang::format(&sources[0]) {
        let again = [Source::new("fuzz.pg", formatted.clone())];
        assert_eq!(lang::format(&again[0]).ok(), Some(formatted));
        assert_eq!(lang::compile(&again).is_ok(), compiled.is_ok());
    }
    match compiled {
        Ok(program) => {
            let warnings = lang::analysis::analyse(&program, Default::default());
            warnings.iter().for_each(|warning| show(&warning.diagnostic, &sources));
            drop(Engine::new(program, Default::default()).run(0, None));
        }
        Err(errors) => errors.iter().for_each(|error| show(error, &sources)),
    }
}

pub(crate) fn scenario(input: &[u8]) {
    let sources = [Source::new("fuzz.scenario", String::from_utf8_lossy(input))];
    if let Err(errors) = lang::scenario::parse(&sources[0]) {
        errors.iter().for_each(|error| show(error, &sources));
    }
}

fn show(diagnostic: &Diagnostic, sources: &[Source]) {
    assert!(!diagnostic.render(sources, false).is_empty());
}

/// The first byte of a trace says which case's program it is for.
pub(crate) fn numbered_traces() -> Vec<Vec<u8>> {
    (0..).zip(files(CASES, "input.jsonl")).map(|(number, trace)| [vec![number], trace].concat()).collect()
}

pub(crate) fn trace(input: &[u8]) {
    static PROGRAMS: LazyLock<Vec<Arc<Program>>> = LazyLock::new(|| {
        let compile = |text: &Vec<u8>| lang::compile(&[Source::new("", String::from_utf8_lossy(text))]).ok();
        files(CASES, "program.pg").iter().filter_map(compile).collect()
    });
    let [number, text @ ..] = input else { return };
    let program = &PROGRAMS[usize::from(*number) % PROGRAMS.len()];
    let (mut engine, mut at) = (Engine::new(program.clone(), Default::default()), 0);
    for text in String::from_utf8_lossy(text).lines() {
        let line = match parse_line(text) {
            Ok(line) => line,
            Err(error) => return assert!(text.get(error.place).is_some()),
        };
        assert!(parse_line(&format_line(&line)).is_ok());
        at = line.at.unwrap_or(at).max(at);
        if let Some(Jump::State(state)) = line.jump {
            let Ok(snapshot) = state.into_snapshot(at, program) else { return };
            engine = Engine::restore(program.clone(), Default::default(), &snapshot);
        }
        // One round, as a rule with `every` could have millions before `at`.
        let _ = engine.round(at, line.input.as_ref());
    }
}
