//! What is too much is refused at once, and the site goes on.

use std::io::{BufRead, BufReader, Write};
use std::time::{Duration, Instant};

use serde_json::json;

use super::{ANY_PORT, MARKUP, Office, bare_site, serve};
use crate::support::http::{Answer, Http};

#[test]
fn requests_that_are_too_large_or_malformed_are_refused() {
    let folder = bare_site(ANY_PORT);
    let (site, http) = serve(&folder);
    let posting = http.with("Content-Type: application/json");
    // Neither body is ever completed.
    let announced = posting.with("Content-Length: 4097").send("POST /api/permit-join", "");
    let chunk = format!("1001\r\n{}", " ".repeat(4097));
    let chunked = posting.with("Transfer-Encoding: chunked").send("POST /api/permit-join", &chunk);
    let long_headers = http.with(&format!("X-Long: {}", "x".repeat(16 << 10))).send("GET /healthz", "");
    let others = [http.send("NO REQUEST AT ALL", ""), http.send("DELETE /api/entities", "")];
    let statuses = [announced, chunked, long_headers]
        .into_iter()
        .chain(others)
        .map(|stream| Answer::read(&stream).status);
    assert_eq!(statuses.collect::<Vec<_>>(), [413, 413, 431, 400, 405]);
    for body in ["", "{", "{}", r#"{"seconds":-1}"#, r#"{"seconds":1,"lnk":""}"#] {
        assert_eq!(http.post_as("application/json", "/api/permit-join", body).status, 400, "{body}");
    }
    let paths = ["/api/rules?limit=x", "/api/why", "/api/why?entity=a&at=noon", "/api/demo", "/../site.toml"];
    assert_eq!(paths.map(|path| http.get(path).status), [400, 400, 400, 404, 404]);
    assert!(!site.stop().contains("WARN"));
}

#[test]
fn connections_and_streams_are_counted_and_their_slots_are_freed() {
    let folder = bare_site(ANY_PORT);
    let site = folder.start();
    let http = Http::of(&site);
    let open_many = |path: &str, count| {
        let streams: Vec<_> = (0..count).map(|_| http.send(&format!("GET {path}"), "")).collect();
        streams.iter().for_each(|stream| assert_eq!(Answer::read(stream).status, 200));
        streams
    };
    let idle = open_many("/healthz", 128);
    assert_eq!(Answer::read(&http.connect()).status, 503);
    for mut stream in idle {
        stream.write_all(b"GET /healthz HTTP/1.1\r\nConnection: close\r\n\r\n").unwrap();
        std::io::copy(&mut stream, &mut std::io::sink()).unwrap();
    }
    let streams = open_many("/api/events", 16);
    assert_eq!((http.get("/api/events").status, http.get("/healthz").status), (503, 200));
    drop(streams);
    http.await_status("/api/events", 200);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_stream_that_is_not_read_holds_up_nothing_and_says_that_it_has_missed_some() {
    let office = Office::open();
    let mut lines = BufReader::new(office.http.send("GET /api/events", "")).lines().map_while(Result::ok);
    let mut read_to_reset = || lines.find(|line| line == r#"data: {"kind":"reset"}"#);
    read_to_reset().unwrap();
    let began = Instant::now();
    // Control characters are six bytes in JSON, so few events fill the sockets' buffers.
    let topic = format!("2/{MARKUP}/panel");
    let filler = "\u{1}".repeat(240);
    (0..16_000).for_each(|count| office.bridge.report(&topic, json!({ "text": format!("{count}{filler}") })));
    office.occupy("2/attic", true);
    assert_eq!(office.bridge.command().1, json!({ "state": "ON" }));
    // It ends without a reset only if the machine was so slow that the server gave up first.
    assert!(read_to_reset().is_some() || began.elapsed() > Duration::from_secs(10));
}
