//! A plain HTTP client, which sends exactly what it is told to.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::Value as Json;

use super::{Folder, Process, TIMEOUT, eventually, json_lines};

pub(crate) const FORM: &str = "application/x-www-form-urlencoded";

/// A listener of a process that the test started.
#[derive(Clone)]
pub(crate) struct Http {
    pub address: String,
    /// Whole lines, sent with each request.
    headers: String,
}

#[derive(Debug)]
pub(crate) struct Answer {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Http {
    /// Where the process says that it listens.
    pub(crate) fn of(process: &Process) -> Self {
        let address = eventually(
            || format!("an address in:\n{}", process.log()),
            || {
                let said = process.log() + &process.out();
                let line = said.split_once("the console is at ")?.1.split_once("://")?.1.split_once('\n')?.0;
                Some(line.split(['"', ',']).next()?.to_owned())
            },
        );
        Self { address, headers: String::new() }
    }

    /// For a process whose log cannot be read.
    pub(crate) fn at(address: &str) -> Self {
        Self { address: address.into(), headers: String::new() }
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub(crate) fn with(&self, header: &str) -> Self {
        Self { address: self.address.clone(), headers: format!("{}{header}\r\n", self.headers) }
    }

    pub(crate) fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        stream
    }

    /// Leaves the answer unread.
    pub(crate) fn send(&self, request: &str, body: &str) -> TcpStream {
        let host = if self.headers.contains("Host:") {
            String::new()
        } else {
            format!("Host: {}\r\n", self.address)
        };
        let mut stream = self.connect();
        // A server that refuses may close before it has all.
        let _ =
            stream.write_all(format!("{request} HTTP/1.1\r\n{host}{}\r\n{body}", self.headers).as_bytes());
        stream
    }

    pub(crate) fn get(&self, path: &str) -> Answer {
        Answer::read(&self.send(&format!("GET {path}"), ""))
    }

    pub(crate) fn post_as(&self, kind: &str, path: &str, body: &str) -> Answer {
        let client = self.with(&format!("Content-Type: {kind}\r\nContent-Length: {}", body.len()));
        Answer::read(&client.send(&format!("POST {path}"), body))
    }

    pub(crate) fn post(&self, path: &str, body: Json) -> Answer {
        self.post_as("application/json", path, &body.to_string())
    }

    /// Sends the sign-in form, and gives the `Cookie` header that a browser would then send.
    #[track_caller]
    pub(crate) fn sign_in(&self, form: &str) -> String {
        let answer = self.post_as(FORM, "/", form);
        assert_eq!(answer.status, 303, "{answer:?}");
        let cookies =
            answer.head.lines().filter_map(|line| line.strip_prefix("set-cookie: ")?.split(';').next());
        format!("Cookie: {}", cookies.collect::<Vec<_>>().join("; "))
    }

    /// The JSON at `path`, once it meets `condition`.
    #[track_caller]
    pub(crate) fn when(&self, path: &str, condition: impl Fn(&Json) -> bool) -> Json {
        let ask = || Some(self.get(path)).filter(|answer| answer.status == 200).map(|answer| answer.json());
        eventually(|| format!("another answer than {:?}", self.get(path)), || ask().filter(&condition))
    }

    #[track_caller]
    pub(crate) fn await_status(&self, path: &str, status: u16) {
        eventually(
            || format!("{status}, not {:?}", self.get(path)),
            || (self.get(path).status == status).then_some(()),
        );
    }

    /// By series, with no `pantagruel_`.
    pub(crate) fn metrics(&self) -> BTreeMap<String, f64> {
        let page = self.get("/metrics").body;
        let samples = page.lines().filter_map(|line| line.strip_prefix("pantagruel_")?.rsplit_once(' '));
        samples.map(|(series, value)| (series.to_owned(), value.parse().unwrap())).collect()
    }

    #[track_caller]
    pub(crate) fn await_metrics(&self, expected: &[(&str, u32)]) {
        let wrong = || {
            let metrics = self.metrics();
            let found =
                expected.iter().map(|(series, value)| (*series, *value, metrics.get(*series).copied()));
            found.filter(|(_, value, found)| *found != Some(f64::from(*value))).collect::<Vec<_>>()
        };
        eventually(
            || format!("these, as expected and as found: {:?}", wrong()),
            || wrong().is_empty().then_some(()),
        );
    }

    /// `pantagruel watch --format json`, once it listens.
    pub(crate) fn watch(&self, folder: &Folder) -> Process {
        let watch = Process::spawn(folder.command(&["watch", &self.url(), "--format", "json"]));
        await_event(&watch, |event| event["kind"] == "reset");
        watch
    }
}

#[track_caller]
pub(crate) fn await_event(watch: &Process, condition: impl Fn(&Json) -> bool) -> Json {
    let find = || json_lines(watch.out().rsplit_once('\n')?.0).into_iter().find(&condition);
    eventually(|| format!("another event than:\n{}{}", watch.out(), watch.log()), find)
}

/// A request's or an answer's head, and as much body as that announces.
pub(crate) fn read_message(stream: impl Read) -> Option<(String, Vec<u8>)> {
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while !head.ends_with("\r\n\r\n") {
        reader.read_line(&mut head).ok().filter(|length| *length > 0)?;
    }
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body).ok()?;
    Some((head, body))
}

impl Answer {
    /// The status is 0 if the connection was closed instead.
    pub(crate) fn read(stream: &TcpStream) -> Self {
        let (head, body) = read_message(stream).unwrap_or_default();
        let status = head.split(' ').nth(1).map_or(0, |code| code.parse().unwrap());
        Self { status, head, body: String::from_utf8(body).unwrap() }
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Json {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}
