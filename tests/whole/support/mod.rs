//! What the whole-program tests share.

mod bridge;
pub(crate) mod browser;
pub(crate) mod collector;
pub(crate) mod devices;
pub(crate) mod fire;
pub(crate) mod heaters;
pub(crate) mod http;
#[path = "../../../hw/tests/bridge/mosquitto.rs"]
#[allow(dead_code, reason = "the drivers' own tests use the rest")]
mod mosquitto;
pub(crate) mod office;
pub(crate) mod oracle;
mod process;
mod release;
#[path = "../../../hw/tests/dongle/small_disk.rs"]
pub(crate) mod small_disk;
pub(crate) mod variables;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

pub(crate) use bridge::Bridge;
use coordinator::Replayer;
use coordinator::journal::History;
pub(crate) use mosquitto::{Mosquitto, TIMEOUT};
pub(crate) use process::{Finished, Process};
pub(crate) use release::Release;
use serde_json::Value as Json;
use tempfile::TempDir;

/// A file or folder of the project.
pub(crate) fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A file or folder of the outside data, or `None` after saying that the test is skipped.
pub(crate) fn shared(path: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("PANTAGRUEL_SHARED");
    if folder.is_none() {
        assert!(std::env::var_os("CI").is_none(), "CI must set PANTAGRUEL_SHARED");
        eprintln!("skipped: PANTAGRUEL_SHARED is not set");
    }
    Some(Path::new(&folder?).join(path))
}

pub(crate) fn json_lines(text: &str) -> Vec<Json> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{line}: {error}")))
        .collect()
}

/// Asks until there is an answer.
#[track_caller]
pub(crate) fn eventually<T>(what: impl Fn() -> String, mut ask: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {}", what());
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A broker that also listens at the URL given back, where it wants TLS, a client certificate and the
/// user `me` with the password `s3cret`. The certificates are put in `folder`.
pub(crate) fn guarded_broker(folder: &Folder) -> (Mosquitto, String) {
    let (mut broker, port) = (Mosquitto::new(), Mosquitto::new().port);
    broker.make_certificates();
    broker.prepare("mosquitto_passwd -c -b users me s3cret");
    for name in ["ca.pem", "stranger.pem", "client.pem", "client.key"] {
        folder.write(name, broker.file(name));
    }
    broker.start(&format!(
        "allow_anonymous true\nlistener {port} 127.0.0.1\npassword_file users\ncafile ca.pem\n\
         certfile server.pem\nkeyfile server.key\nrequire_certificate true"
    ));
    (broker, format!("mqtts://127.0.0.1:{port}"))
}

/// A scratch folder in which commands are run.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().expect("a scratch folder"))
    }

    /// Copies a folder of `tests/fixtures`.
    pub(crate) fn copy_of(fixture: &str) -> Self {
        let (folder, source) = (Self::new(), project("tests/fixtures").join(fixture).join("."));
        assert!(Command::new("cp").arg("-R").arg(source).arg(folder.path("")).status().unwrap().success());
        folder
    }

    /// With `building.pg`, and a `site.toml` of one bridge to whose table `settings` is appended.
    pub(crate) fn site(broker: &Mosquitto, program: &str, settings: &str) -> Self {
        let folder = Self::new();
        folder.write("building.pg", program);
        folder.write(
            "site.toml",
            format!("program = \"building.pg\"\n[[zigbee2mqtt]]\nurl = \"{}\"\n{settings}\n", broker.url()),
        );
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Replaces the file whole, as a careful editor does.
    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let draft = self.path(".draft");
        fs::write(&draft, content)
            .and_then(|()| fs::rename(draft, self.path(name)))
            .expect("the file is written");
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).expect("the file is read")
    }

    /// Gives the state that the journal in the state folder leads to. Its programs must all compile.
    pub(crate) fn latest_state(&self) -> Replayer {
        let no_program = lang::compile(&[]).unwrap();
        let mut replayer = History::open(&self.path("state")).unwrap().latest(&no_program).unwrap().unwrap();
        assert_eq!(replayer.take_warning(), None);
        replayer
    }

    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        self.command_of(env!("CARGO_BIN_EXE_pantagruel").as_ref(), arguments)
    }

    fn command_of(&self, binary: &Path, arguments: &[&str]) -> Command {
        let mut command = Command::new(binary);
        command.args(arguments).current_dir(&self.0);
        let settings = ["PANTAGRUEL_LOG", "PANTAGRUEL_LISTEN", "PANTAGRUEL_HTTP", "OTEL_"];
        for (name, _) in std::env::vars_os() {
            if settings.iter().any(|start| name.to_string_lossy().starts_with(start)) {
                command.env_remove(name);
            }
        }
        command
    }

    /// Runs a command to its end.
    pub(crate) fn pantagruel(&self, arguments: &[&str]) -> Finished {
        Process::spawn(self.command(arguments)).finish()
    }

    /// Starts `run site.toml`.
    pub(crate) fn start(&self) -> Process {
        Process::spawn(self.command(&["run", "site.toml", "--verbose"]))
    }

    /// Starts `run site.toml`, and waits until it knows its devices and the bridge listens.
    pub(crate) fn run(&self) -> Process {
        let process = self.start();
        process.wait_for("entities: ");
        process.wait_for(": connected");
        process
    }
}
