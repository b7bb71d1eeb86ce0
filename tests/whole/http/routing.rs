//! The headers of every answer, and the answers to requests that fit no route.

use serde_json::json;

use super::{ANY_PORT, bare_site, serve};
use crate::support::http::Answer;

#[test]
fn every_answer_forbids_caching_sniffing_and_foreign_content() {
    let folder = bare_site(ANY_PORT);
    let (_site, http) = serve(&folder);
    let media_types = [
        ("GET /", "text/html; charset=utf-8"),
        ("GET /main.js", "text/javascript; charset=utf-8"),
        ("GET /metrics", "text/plain; version=0.0.4; charset=utf-8"),
        ("GET /api/entities", "application/json"),
        ("GET /api/events", "text/event-stream"),
        ("GET /nothing", "application/json"),
        ("PUT /", "application/json"),
    ];
    for (request, media_type) in media_types {
        let head = Answer::read(&http.send(request, "")).head;
        let headers = [
            &format!("content-type: {media_type}\r\n"),
            "cache-control: no-store\r\n",
            "x-content-type-options: nosniff\r\n",
            "referrer-policy: same-origin\r\n",
            "content-security-policy: default-src 'none'; script-src 'self'; ",
        ];
        assert_eq!(headers.map(|header| head.matches(header).count()), [1; 5], "{request}: {head}");
    }
}

#[test]
fn an_unknown_path_or_a_wrong_method_is_not_found_but_only_with_the_token() {
    let folder = bare_site(&format!("{ANY_PORT}token = \"key\""));
    let (_site, http) = serve(&folder);
    let clients = [&http, &http.with("Authorization: Bearer key")];
    for request in
        ["GET /nothing", "GET /api/permit-join", "POST /api/entities", "POST /healthz", "POST /api/demo"]
    {
        let [refused, allowed] = clients.map(|client| Answer::read(&client.send(request, "")));
        assert_eq!((refused.status, allowed.status), (401, 404), "{request}");
        assert!(refused.head.contains("www-authenticate: Bearer"), "{refused:?}");
    }
    assert_eq!(Answer::read(&http.send("PUT /nothing", "")).status, 405);
}

#[test]
fn a_bad_parameter_is_named_and_the_last_of_a_repeated_one_counts() {
    let folder = bare_site(ANY_PORT);
    let (_site, http) = serve(&folder);
    let errors = [
        ("/api/why", "`entity` is missing"),
        ("/api/rules?limit=-1", "`limit` must be a whole number"),
        ("/api/why-not?rule=1&at=noon", "`at` must be a time such as 2026-12-20T07:30:00Z"),
    ];
    for (url, error) in errors {
        assert_eq!(http.get(url).json(), json!({ "error": error }));
    }
    assert_eq!(http.get("/api/rules?limit=x&limit=1").status, 200);
}
