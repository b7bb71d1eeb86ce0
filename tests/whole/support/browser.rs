//! Runs a scenario of `tests/console` in Chromium.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::{Mutex, PoisonError};

use super::http::Http;
use super::project;

/// Two browsers would starve the other tests on a small machine.
static TURN: Mutex<()> = Mutex::new(());

/// `obey` does to the site what the scenario tells it to.
pub(crate) fn browse(scenario: &str, http: &Http, mut obey: impl FnMut(&str)) {
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let mut command = Command::new("node");
    command.arg(project(&format!("tests/console/{scenario}.cjs"))).arg(http.url());
    command.env("NODE_PATH", project("target/tools/console/node_modules"));
    let mut script =
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("Node.js is installed");
    BufReader::new(script.stdout.take().unwrap()).lines().for_each(|order| obey(&order.unwrap()));
    let ended = script.wait_with_output().unwrap();
    eprintln!("{}", String::from_utf8_lossy(&ended.stderr));
    assert!(ended.status.success(), "the scenario {scenario} failed");
}
