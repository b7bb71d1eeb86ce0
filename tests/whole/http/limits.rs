//! What is too much is refused at once, and the site goes on.

use std::io::{BufRead, BufReader, Read};
use std::time::{Duration, Instant};

use serde_json::json;

use super::{ANY_PORT, MARKUP, Office, bare_site, serve};
use crate::support::devices::{light, motion};
use crate::support::eventually;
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
fn streams_are_counted_and_their_slots_are_freed() {
    let folder = bare_site(ANY_PORT);
    let site = folder.start();
    let http = Http::of(&site);
    let open_many = |path: &str, count| {
        let streams: Vec<_> = (0..count).map(|_| http.send(&format!("GET {path}"), "")).collect();
        streams.iter().for_each(|stream| assert_eq!(Answer::read(stream).status, 200));
        streams
    };
    let streams = open_many("/api/events", 16);
    assert_eq!((http.get("/api/events").status, http.get("/healthz").status), (503, 200));
    drop(streams);
    http.await_status("/api/events", 200);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_stream_that_is_not_read_holds_up_nothing_and_says_that_it_has_missed_some() {
    let office = Office::open();
    let began = Instant::now();
    let lines = BufReader::new(office.http.send("GET /api/events", "")).lines().map_while(Result::ok);
    // Keep-alives would make a wait for a reset that never comes endless.
    let mut lines = lines.inspect(|_| assert!(began.elapsed() < Duration::from_secs(180), "no reset"));
    let mut read_to_reset = || lines.find(|line| line == r#"data: {"kind":"reset"}"#);
    read_to_reset().unwrap();
    // Control characters are six bytes in JSON, so few events fill the sockets' buffers.
    let topic = format!("2/{MARKUP}/panel");
    let filler = "\u{1}".repeat(240);
    // Some of a flood is dropped, so it goes on until the site has taken more than the buffers and the feed hold.
    let mut texts = (0..).map(|count| format!("{count}{filler}"));
    while office.http.metrics()["reports_total"] < 20_000.0 {
        texts.by_ref().take(1000).for_each(|text| office.bridge.report(&topic, json!({ "text": text })));
    }
    office.occupy("2/attic", true);
    assert_eq!(office.bridge.command().1, json!({ "state": "ON" }));
    // It ends without a reset only if the machine was so slow that the server gave up first.
    assert!(read_to_reset().is_some() || began.elapsed() > Duration::from_secs(10));
}

#[test]
fn idle_connections_make_room_for_probes_and_that_is_reported() {
    let folder = bare_site(ANY_PORT);
    let (site, http) = serve(&folder);
    let mut events = BufReader::new(http.send("GET /api/events", "")).lines().map_while(Result::ok);
    let mut read_to_reset = || events.find(|line| line == r#"data: {"kind":"reset"}"#);
    read_to_reset().unwrap();
    let mut idle: Vec<_> = (0..300).map(|_| http.connect()).collect();
    assert_eq!(http.get("/healthz").status, 200);
    let ready = http.get("/readyz");
    assert_eq!((ready.status, &*ready.body), (200, "ready\ndegraded: there are too many HTTP clients\n"));
    assert!(http.metrics()[r#"http_overloads_total{limit="connections"}"#] >= 100.0);
    assert_eq!(idle[0].read(&mut [0]).unwrap(), 0);
    // The stream is the oldest connection, but it is not idle.
    folder.write("building.pg", "interface Bell { action ring(Boolean) }");
    read_to_reset().unwrap();
    assert_eq!(site.stop().matches("WARN").count(), 1);
}

#[test]
fn requests_that_never_end_lock_out_no_probe() {
    let folder = bare_site(ANY_PORT);
    let (_site, http) = serve(&folder);
    let posting = http.with("Content-Type: application/json\r\nContent-Length: 100");
    let unfinished: Vec<_> = (0..300).map(|_| posting.send("POST /api/permit-join", "{")).collect();
    assert_eq!(Answer::read(&unfinished[299]).status, 503);
    assert_eq!(["/healthz", "/readyz"].map(|path| http.get(path).status), [200, 200]);
    drop(unfinished);
    http.await_status("/metrics", 200);
    let refused = || http.metrics().get(r#"http_overloads_total{limit="requests"}"#).copied();
    eventually(|| format!("more than {:?}", refused()), || refused().filter(|count| *count >= 172.0));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn presses_and_probes_get_through_while_a_hundred_clients_ask_for_thousands_of_entities() {
    let pair = |room: u32| {
        [motion(2 * room, &format!("2/{room}/motion")), light(2 * room + 1, &format!("2/{room}/light"))]
    };
    let office = Office::of(&(0..2000).flat_map(pair).collect::<Vec<_>>());
    office.http.await_metrics(&[("entities", 4001)]);
    let (http, entities) = (&office.http, office.http.get("/api/entities"));
    assert_eq!(entities.json()["entities"].as_array().unwrap().len(), 4001);
    std::thread::scope(|scope| {
        let ask = |client| {
            for path in [
                "/api/entities",
                &format!("/api/rules?limit={client}"),
                "/metrics",
                "/api/entities",
                "/api/health",
            ] {
                let answer = http.get(path);
                assert_eq!(answer.status, 200, "{path}");
                // A value that the presses set is as long as the `null` before it.
                assert!(path != "/api/entities" || answer.body.len() == entities.body.len());
            }
        };
        let clients: Vec<_> = (0..100).map(|client| scope.spawn(move || ask(client))).collect();
        let (mut presses, mut slowest) = (0, Duration::ZERO);
        while presses < 2000 && clients.iter().any(|client| !client.is_finished()) {
            let began = Instant::now();
            office.occupy(&format!("2/{presses}"), true);
            assert_eq!(office.bridge.command().1, json!({ "state": "ON" }));
            assert_eq!(["/healthz", "/readyz"].map(|path| http.get(path).status), [200, 200]);
            (presses, slowest) = (presses + 1, slowest.max(began.elapsed()));
        }
        println!("{presses} presses; the slowest took {slowest:?} with its probes");
        // If each waited behind the clients' requests, there would be about one for each of their five rounds.
        assert!(presses > 25, "{presses}");
    });
}
