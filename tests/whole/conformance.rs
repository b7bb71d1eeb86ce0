//! The conformance cases, through `check` and `simulate`.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Folder, json_lines, project, shared};

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries: Vec<_> =
        fs::read_dir(folder).expect("the cases are there").flatten().map(|entry| entry.path()).collect();
    assert!(entries.len() >= 10, "too few cases in {}", folder.display());
    entries
}

fn pass_all(cases: &Path) {
    let folder = Folder::new();
    let read = |path: &Path| fs::read_to_string(path).expect("a case is readable");
    for case in entries(&cases.join("valid")) {
        let [program, input] =
            ["program.pg", "input.jsonl"].map(|name| case.join(name).display().to_string());
        let output =
            folder.pantagruel(&["simulate", &program, "--input", &input, "--format", "json"]).succeeded();
        assert_eq!(json_lines(&output), json_lines(&read(&case.join("expected.jsonl"))), "{program}");
    }
    for case in entries(&cases.join("invalid")) {
        let line =
            1 + read(&case).lines().position(|line| line.contains("error here")).expect("a line is marked");
        let log = folder.pantagruel(&["check", &case.display().to_string()]).refused();
        assert!(log.contains(&format!("{}:{line}:", case.display())), "{log}");
        assert_eq!(log.matches("error: ").count(), 1, "{log}");
    }
}

#[test]
fn the_named_cases_pass() {
    pass_all(&project("tests/conformance"));
}

#[test]
fn the_named_cases_of_state_and_priorities_pass() {
    pass_all(&project("tests/conformance/additions"));
}

#[test]
fn the_random_cases_of_state_and_priorities_pass() {
    if let Some(cases) = shared("additions") {
        pass_all(&cases);
    }
}

#[test]
fn the_random_cases_pass() {
    if let Some(cases) = shared("conformance") {
        pass_all(&cases);
    }
}
