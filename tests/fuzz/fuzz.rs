//! Feeds libFuzzer's inputs to the parser that `PARSER` names. `run` beside this builds it.
#![no_main]

mod frames;
mod stored;
mod texts;
mod wire;

use std::path::PathBuf;
use std::sync::{LazyLock, OnceLock};

/// For the corpus, and for scratch files.
static FOLDER: LazyLock<PathBuf> =
    LazyLock::new(|| std::env::var_os("FOLDER").expect("FOLDER is set").into());
static FEED: OnceLock<fn(&[u8])> = OnceLock::new();

fn choose() {
    let (feed, seeds): (fn(&[u8]), _) = match std::env::var("PARSER").expect("PARSER is set").as_str() {
        "language" => (texts::program, texts::files(texts::RECIPES, "building.pg")),
        "scenario" => (texts::scenario, texts::files(texts::RECIPES, "building.scenario")),
        "trace" => (texts::trace, texts::numbered_traces()),
        "frames" => (frames::feed, Vec::new()),
        "wire" => (wire::feed, wire::seeds()),
        "records" => (stored::records, stored::record_seeds()),
        "tail" => (stored::tail, stored::tail_seeds()),
        other => panic!("there is no parser called {other}"),
    };
    for (number, seed) in seeds.iter().enumerate() {
        std::fs::write(FOLDER.join(format!("corpus/seed-{number}")), seed).unwrap();
    }
    FEED.set(feed).unwrap();
}

libfuzzer_sys::fuzz_target!(init: choose(), |input: &[u8]| FEED.wait()(input));
