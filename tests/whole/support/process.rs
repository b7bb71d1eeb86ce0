//! The binary as a child process, with its output gathered.

use std::io::Read;
use std::process::{Child, ChildStderr, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use rustix::process::{Pid, Signal, kill_process};

use super::eventually;

/// It is killed when dropped.
pub(crate) struct Process {
    child: Child,
    out: Gathered,
    log: Gathered,
}

#[derive(Debug)]
pub(crate) struct Finished {
    pub code: Option<i32>,
    pub out: String,
    pub log: String,
}

impl Finished {
    /// Its output, if it succeeded.
    #[track_caller]
    pub(crate) fn succeeded(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.out, self.log);
        self.out
    }

    /// Its standard error, if it exited with 1.
    #[track_caller]
    pub(crate) fn refused(self) -> String {
        assert_eq!(self.code, Some(1), "{}{}", self.out, self.log);
        self.log
    }
}

impl Process {
    pub(crate) fn spawn(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("it starts");
        let (out, log) = (Gathered::from(child.stdout.take()), Gathered::from(child.stderr.take()));
        Self { child, out, log }
    }

    /// Gives the pipe of its standard error to the caller, so its `log` stays empty.
    pub(crate) fn spawn_with_log_pipe(mut command: Command) -> (Self, ChildStderr) {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("it starts");
        let (out, pipe) = (Gathered::from(child.stdout.take()), child.stderr.take().expect("it is piped"));
        (Self { child, out, log: Gathered::from(Some(std::io::empty())) }, pipe)
    }

    /// Its standard output so far.
    pub(crate) fn out(&self) -> String {
        self.out.text()
    }

    /// Its standard error so far.
    pub(crate) fn log(&self) -> String {
        self.log.text()
    }

    #[track_caller]
    pub(crate) fn wait_for(&self, words: &str) {
        self.wait_for_count(words, 1);
    }

    #[track_caller]
    pub(crate) fn wait_for_count(&self, words: &str, count: usize) {
        eventually(
            || format!("{count} of `{words}` in:\n{}", self.log()),
            || (self.log().matches(words).count() >= count).then_some(()),
        );
    }

    pub(crate) fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).expect("the process is there");
    }

    /// Sends SIGTERM, checks that it exits with 0, and gives its whole log.
    #[track_caller]
    pub(crate) fn stop(self) -> String {
        self.signal(Signal::TERM);
        let finished = self.finish();
        assert_eq!(finished.code, Some(0), "{}", finished.log);
        finished.log
    }

    #[track_caller]
    pub(crate) fn wait_for_exit(&mut self) -> ExitStatus {
        eventually(
            || format!("the end of:\n{}", self.log.text()),
            || self.child.try_wait().expect("it is our child"),
        )
    }

    #[track_caller]
    pub(crate) fn finish(mut self) -> Finished {
        let status = self.wait_for_exit();
        Finished { code: status.code(), out: self.out.whole(), log: self.log.whole() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("the log was:\n{}", self.log());
        }
    }
}

struct Gathered {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: Option<JoinHandle<()>>,
}

impl Gathered {
    fn from(pipe: Option<impl Read + Send + 'static>) -> Self {
        let bytes = Arc::new(Mutex::new(Vec::new()));
        let (mut pipe, gathered) = (pipe.expect("it is piped"), bytes.clone());
        let reader = std::thread::spawn(move || {
            let mut buffer = [0; 8192];
            while let Ok(length @ 1..) = pipe.read(&mut buffer) {
                gathered.lock().expect("no reader panics").extend_from_slice(&buffer[..length]);
            }
        });
        Self { bytes, reader: Some(reader) }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes.lock().expect("no reader panics")).into_owned()
    }

    fn whole(&mut self) -> String {
        self.reader.take().map(JoinHandle::join);
        self.text()
    }
}
