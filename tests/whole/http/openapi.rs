//! The OpenAPI document: the files that are generated from it are fresh, and real answers conform to it.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value as Json, json};

use super::{ANY_PORT, Office, bare_site, serve, typescript};
use crate::support::devices::{light, motion};
use crate::support::http::{Answer, Http, await_event};
use crate::support::{Folder, Process, json_lines, project};

const REGENERATE: &str = "PANTAGRUEL_REGENERATE=1 cargo test --test whole http::openapi";

#[test]
fn the_committed_document_and_the_consoles_types_are_those_of_the_code() {
    let folder = bare_site(ANY_PORT);
    let (_site, http) = serve(&folder);
    let document = http.get("/api/openapi.json").json();
    let generated = [
        ("docs/openapi.json", format!("{document:#}\n")),
        ("src/console/types.d.ts", typescript::declarations(&document)),
    ];
    for (path, text) in generated {
        if std::env::var_os("PANTAGRUEL_REGENERATE").is_some() {
            fs::write(project(path), &text).unwrap();
        }
        let is_fresh = fs::read_to_string(project(path)).is_ok_and(|committed| committed == text);
        assert!(is_fresh, "{path} is stale. To regenerate it, run: {REGENERATE}");
    }
}

#[test]
fn the_demos_answers_on_every_route_conform_to_the_document() {
    let folder = Folder::new();
    let mut command = folder.command(&["demo", "--listen", "127.0.0.1:0"]);
    command.env("TMPDIR", folder.path(""));
    let demo = Process::spawn(command);
    let http = Http::of(&demo);
    http.await_status("/readyz", 200);
    let watch = http.watch(&folder);
    let light =
        await_event(&watch, |event| event["kind"] == "outcome")["entity"].as_str().unwrap().to_owned();
    let why = format!("/api/why?entity={light}");
    http.await_status(&why, 200);

    let mut client = CheckedClient::new(&http);
    let lists =
        ["/api/entities", "/api/rules", "/api/actions", "/api/health", "/api/unbound", "/api/process"];
    let others =
        ["/healthz", "/readyz", "/metrics", "/api/openapi.json", "/api/demo", "/api/why-not?rule=lights_on"];
    for path in lists.into_iter().chain(others).chain([why.as_str()]) {
        client.get(path, 200);
    }
    let alarm =
        http.when("/api/alarms", |alarms| alarms["standing"][0].is_object())["standing"][0]["id"].clone();
    client.post("/api/demo", json!({ "story": false }), 200);
    client.post(
        "/api/act",
        json!({ "entity": "lobby/light", "action": "dim", "args": [9], "for": 60_000 }),
        200,
    );
    let history = ["history", "history.csv"].map(|route| format!("{route}?entity=lobby/light&member=lit"));
    let lists = ["capabilities", "claims", "alarms", "devices", "devices.toml", "me"];
    for route in lists.into_iter().chain(history.iter().map(String::as_str)) {
        client.get(&format!("/api/{route}"), 200);
    }
    client.check_events(&watch);
    let device = http.get("/api/history?entity=studio/light&member=lit").json()["entity"].clone();
    client.post("/api/release", json!({ "entity": "lobby/light" }), 200);
    client.post("/api/alarms/acknowledge", json!({ "id": alarm }), 200);
    client.post("/api/dismiss", Json::Null, 200);
    client.post("/api/permit-join", json!({ "seconds": 1 }), 200);
    client.post("/api/devices", json!({ "device": device, "name": "easel" }), 200);
    client.post("/api/devices/identify", json!({ "device": device }), 200);
    client.post("/api/devices/remove", json!({ "device": device }), 200);
    use_the_routes_of_accounts(&mut client, &http);
    assert_eq!(client.succeeded, client.operations());

    client.get("/api/rules?limit=x", 400);
    client.get("/api/why?entity=nobody", 404);
    client.get("/api/why-not", 400);
    client.post("/api/demo", json!({ "control": { "entity": light, "label": "Fly" } }), 400);
    client.post("/api/permit-join", json!({ "seconds": 1, "link": "none" }), 404);
    client.http = http.with("Host: other.test");
    client.get("/api/entities", 403);
}

/// It leaves the site with no user, as it found it.
fn use_the_routes_of_accounts(client: &mut CheckedClient, anonymous: &Http) {
    let sign_in = |password| anonymous.with(&anonymous.sign_in(&format!("name=ann&password={password}")));
    client.post("/api/users", json!({ "name": "ann", "role": "administer", "password": "the-first" }), 200);
    client.get("/api/me", 401);
    client.http = sign_in("the-first");
    client.post("/api/password", json!({ "current": "the-first", "new": "the-second" }), 200);
    client.http = sign_in("the-second");
    client.post("/api/sign-out", Json::Null, 200);
    client.http = sign_in("the-second");
    client.post("/api/tokens", json!({ "name": "panel", "role": "view" }), 200);
    client.get("/api/accounts", 200);
    client.post("/api/tokens/revoke", json!({ "name": "panel" }), 200);
    client.post("/api/users/change", json!({ "name": "ann", "role": "administer" }), 200);
    client.post("/api/users/remove", json!({ "name": "ann" }), 200);
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn answers_about_incidents_waits_and_unbound_devices_conform_to_the_document() {
    let mut office = Office::open();
    office.http.await_metrics(&[("entities", 6), ("entities_unavailable", 1)]);
    let watch = office.http.watch(&office.folder);
    office.occupy("2/attic", false);
    office.occupy("1/hall", true);
    await_event(&watch, |event| event["kind"] == "outcome" && event["action"] == "dim");
    await_event(&watch, |event| event["kind"] == "failure");

    let mut client = CheckedClient::new(&office.http);
    let parts_that_must_be_there = [
        ("/api/health", "/troubles/2"),
        ("/api/health", "/violations/standing/0"),
        ("/api/unbound", "/devices/0"),
        ("/api/rules", "/rules/3/waits/0"),
        ("/api/actions", "/actions/2"),
        ("/api/why?entity=ghost", "/steps/0/receipt/reason"),
        ("/api/why-not?rule=dark&entity=0x0000000000000002", "/missed/lost_to"),
    ];
    for (path, part) in parts_that_must_be_there {
        office.http.when(path, |answer| answer.pointer(part).is_some_and(|part| !part.is_null()));
        client.get(path, 200);
    }
    office.bridge.list(&[motion(1, "1/hall/motion"), light(9, "1/hall/new")]);
    for kind in ["change", "action", "conflict", "violation", "join", "leave"] {
        await_event(&watch, |event| event["kind"] == kind);
    }
    client.check_events(&watch);
}

#[test]
fn a_missing_mistyped_or_undocumented_field_does_not_conform() {
    let folder = bare_site(ANY_PORT);
    let (_site, http) = serve(&folder);
    let document = http.get("/api/openapi.json").json();
    let conforms = |event: &Json| {
        validate(&document, &json!({ "$ref": "#/components/schemas/SiteEvent" }), event).is_ok()
    };
    let time = "2026-12-20T07:30:00.000Z";
    let events = [
        json!({ "kind": "violation", "time": time, "property": "p", "entities": [{ "entity": "e", "name": "n" }] }),
        json!({ "kind": "violation", "time": time, "entities": [] }),
        json!({ "kind": "violation", "time": "noon", "property": "p", "entities": [] }),
        json!({ "kind": "violation", "time": time, "property": "p", "entities": [], "more": 1 }),
        json!({ "kind": "violation", "time": time, "property": "p", "entities": [{ "entity": "e", "name": "n", "x": 1 }] }),
    ];
    assert_eq!(events.each_ref().map(conforms), [true, false, false, false, false]);
}

/// A client that holds every answer to the document which the site serves.
struct CheckedClient {
    http: Http,
    document: Json,
    /// The method and path of each operation that has answered 200.
    succeeded: BTreeSet<(String, String)>,
}

impl CheckedClient {
    fn new(http: &Http) -> Self {
        Self {
            http: http.clone(),
            document: http.get("/api/openapi.json").json(),
            succeeded: BTreeSet::new(),
        }
    }

    fn operations(&self) -> BTreeSet<(String, String)> {
        let paths = self.document["paths"].as_object().unwrap().iter();
        paths
            .flat_map(|(path, item)| {
                item.as_object().unwrap().keys().map(|method| (method.clone(), path.clone()))
            })
            .collect()
    }

    fn get(&mut self, url: &str, status: u16) {
        let answer = self.http.get(url);
        self.check("get", url, &answer, status);
    }

    fn post(&mut self, path: &str, body: Json, status: u16) {
        let request = &self.document["paths"][path]["post"]["requestBody"]["content"]["application/json"];
        assert_eq!(request.is_null(), body.is_null(), "{path}");
        if !body.is_null() {
            self.assert_conforms(&request["schema"], &body);
        }
        let answer = self.http.post(path, body);
        self.check("post", path, &answer, status);
    }

    /// Checks every event that `watch --format json` has printed.
    fn check_events(&mut self, watch: &Process) {
        let schema = self.schema_of("get", "/api/events", &self.http.get("/api/events"));
        json_lines(watch.out().rsplit_once('\n').unwrap().0)
            .iter()
            .for_each(|event| self.assert_conforms(&schema, event));
    }

    fn check(&mut self, method: &str, url: &str, answer: &Answer, status: u16) {
        assert_eq!(answer.status, status, "{method} {url}: {answer:?}");
        let schema = self.schema_of(method, url.split('?').next().unwrap(), answer);
        let body = if media_type(answer) == "application/json" {
            answer.json()
        } else {
            answer.body.as_str().into()
        };
        self.assert_conforms(&schema, &body);
    }

    fn schema_of(&mut self, method: &str, path: &str, answer: &Answer) -> Json {
        let response = &self.document["paths"][path][method]["responses"][answer.status.to_string()];
        let schema = &response["content"][media_type(answer)]["schema"];
        assert!(schema.is_object(), "the document has no such answer to {method} {path}: {answer:?}");
        if answer.status == 200 {
            self.succeeded.insert((method.into(), path.into()));
        }
        schema.clone()
    }

    fn assert_conforms(&self, schema: &Json, value: &Json) {
        validate(&self.document, schema, value).unwrap_or_else(|error| panic!("{value}\n{error}"));
    }
}

fn media_type(answer: &Answer) -> &str {
    let content_type = answer.head.lines().find_map(|line| line.strip_prefix("content-type: "));
    content_type.unwrap().split(';').next().unwrap()
}

/// Unlike a client, which must put up with new fields, this also refuses any field that the document lacks.
fn validate(document: &Json, schema: &Json, value: &Json) -> Result<(), String> {
    let mut root = schema.clone();
    if root.get("$ref").is_some() {
        root["unevaluatedProperties"] = false.into();
    }
    root["components"] = document["components"].clone();
    refuse_unknown_fields(&mut root["components"]);
    let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
    compiler.enable_format_assertions();
    compiler.add_resource("urn:schema", root).unwrap();
    let index = compiler.compile("urn:schema", &mut schemas).unwrap();
    schemas.validate(value, index).map_err(|error| format!("{error:#}"))
}

/// Closes each schema where it is used for a field or an item. A named one stays open, as `allOf` can extend it.
fn refuse_unknown_fields(schema: &mut Json) {
    let close = |usage: &mut Json| usage["unevaluatedProperties"] = false.into();
    match schema {
        Json::Array(schemas) => schemas.iter_mut().for_each(refuse_unknown_fields),
        Json::Object(keywords) => {
            for (keyword, value) in keywords {
                refuse_unknown_fields(value);
                match (keyword.as_str(), value) {
                    ("properties", Json::Object(fields)) if fields.values().all(Json::is_object) => {
                        fields.values_mut().for_each(close)
                    }
                    ("items", items) => close(items),
                    _ => {}
                }
            }
        }
        _ => {}
    }
}
