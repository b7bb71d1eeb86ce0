//! Users, API tokens, roles and the limit on guesses.

use std::collections::BTreeMap;
use std::fs::File;

use hw::emulator::Chip;
use serde_json::{Value as Json, json};

use super::{Home, done};
use crate::dongle::Stick;
use crate::http::{ANY_PORT, bare_site, serve};
use crate::support::browser::browse;
use crate::support::http::{FORM, Http};
use crate::support::{Finished, Folder, Process, Release};

/// Who may use each route, as the manual says. The names are those of the callers in the test below.
const ROUTES: [(&str, &str); 5] = [
    ("nobody view operate administer site", "get /healthz, get /readyz, get /metrics"),
    (
        "view operate administer site",
        "get /api/entities, get /api/capabilities, get /api/rules, get /api/actions, get /api/health, get /api/unbound, \
         get /api/process, get /api/why, get /api/why-not, get /api/demo, get /api/claims, get /api/alarms, \
         get /api/devices, get /api/devices.toml, get /api/history, get /api/history.csv, get /api/me, get /api/events, \
         get /api/openapi.json, post /api/sign-out, post /api/password",
    ),
    (
        "operate administer site",
        "post /api/act, post /api/release, post /api/alarms/acknowledge, post /api/dismiss, post /api/demo",
    ),
    ("administer site", "post /api/permit-join"),
    (
        "administer",
        "post /api/devices, post /api/devices/identify, post /api/devices/remove, get /api/accounts, post /api/users, \
         post /api/users/change, post /api/users/remove, post /api/tokens, post /api/tokens/revoke",
    ),
];

fn add_user(folder: &Folder, name: &str, role: &str, password: &str) -> Finished {
    folder.write("password", format!("{password}\r\n"));
    let mut command = folder.command(&["user", "add", "site.toml", name, "--role", role]);
    command.stdin(File::open(folder.path("password")).unwrap());
    Process::spawn(command).finish()
}

#[test]
fn every_route_of_the_document_lets_in_just_the_roles_that_it_is_for_and_no_other_origin() {
    let folder = bare_site(&format!("{ANY_PORT}token = \"key\""));
    let (_site, http) = serve(&folder);
    let with_role = |role| {
        let token = folder.pantagruel(&["token", "add", "site.toml", role, "--role", role]).succeeded();
        (role, http.with(&format!("Authorization: Bearer {}", token.trim())))
    };
    let [view, operate, administer] = ["view", "operate", "administer"].map(with_role);
    let foreign = administer.1.with("Origin: http://other.test");
    let callers = [
        ("nobody", http.clone()),
        view,
        operate,
        administer,
        ("site", http.with("Authorization: Bearer key")),
    ];

    let mut let_in = BTreeMap::new();
    for (path, methods) in callers[1].1.get("/api/openapi.json").json()["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys() {
            let status = |http: &Http| if method == "get" { http.get(path) } else { http.post(path, json!({})) }.status;
            let refusal = |name| if name == "nobody" { 401 } else { 403 };
            let names =
                callers.iter().filter(|(name, http)| status(http) != refusal(*name)).map(|(name, _)| *name);
            let_in.insert(format!("{method} {path}"), names.collect::<Vec<_>>().join(" "));
            assert!(method == "get" || status(&foreign) == 403, "{path}");
        }
    }
    let expected = ROUTES
        .iter()
        .flat_map(|(names, routes)| routes.split(", ").map(|route| (route.into(), names.to_string())));
    assert_eq!(let_in, expected.collect());
}

#[test]
fn a_user_stays_signed_in_over_a_restart_until_they_sign_out_or_their_account_changes() {
    let folder = bare_site(&format!("{ANY_PORT}accounts = true"));
    let (site, http) = serve(&folder);
    assert_eq!(http.get("/api/me").status, 401);
    assert!(add_user(&folder, "Ben", "view", "ben's words").refused().contains("one who may administer"));
    assert!(add_user(&folder, "Ann", "administer", "short").refused().contains("at least 8"));
    add_user(&folder, "Ann", "administer", "ann's words").succeeded();
    let cookies =
        [http.sign_in("name=ann+&password=ann's+words"), http.sign_in("name=Ann&password=ann's+words")];
    let ann = http.with(&cookies[0]);
    done(&ann, "/api/users", json!({ "name": "Ben", "role": "view", "password": "ben's words" }));
    let token = done(&ann, "/api/tokens", json!({ "name": "panel", "role": "view" }))["token"].clone();
    let token = token.as_str().unwrap();
    for file in std::fs::read_dir(folder.path("state")).unwrap() {
        let content = std::fs::read(file.unwrap().path()).unwrap_or_default();
        assert!(
            ["n's words", token].iter().all(|secret| !String::from_utf8_lossy(&content).contains(secret))
        );
    }
    drop(site);

    let (_site, http) = serve(&folder);
    let [ann, ann_elsewhere] = cookies.map(|cookie| http.with(&cookie));
    let (ben, panel) = (
        http.with(&http.sign_in("name=Ben&password=ben's+words")),
        http.with(&format!("Authorization: Bearer {token}")),
    );
    let statuses = || [&ann, &ann_elsewhere, &ben, &panel].map(|client| client.get("/api/me").status);
    assert_eq!(statuses(), [200; 4]);
    done(&ann_elsewhere, "/api/sign-out", json!({}));
    done(&ann, "/api/tokens/revoke", json!({ "name": "panel" }));
    assert_eq!(statuses(), [200, 401, 200, 401]);
    done(&ann, "/api/users/change", json!({ "name": "Ben", "role": "operate" }));
    assert_eq!(
        ben.get("/api/me").json(),
        json!({ "kind": "user", "name": "Ben", "may": ["view", "operate"] })
    );
    assert_eq!(ann.post("/api/users/remove", json!({ "name": "Ann" })).status, 400);
    assert_eq!(ann.post("/api/password", json!({ "current": "a guess", "new": "other words" })).status, 400);
    done(&ann, "/api/password", json!({ "current": "ann's words", "new": "other words" }));
    folder.pantagruel(&["user", "remove", "site.toml", "ben"]).succeeded();
    ben.await_status("/api/me", 401);
    assert_eq!(statuses(), [401; 4]);
    assert_eq!(folder.pantagruel(&["user", "list", "site.toml"]).succeeded(), "administer  Ann\n");
}

#[test]
fn wrong_passwords_slow_down_the_guesser_but_not_the_staff_at_the_same_address() {
    let folder = bare_site(ANY_PORT);
    let (_site, http) = serve(&folder);
    add_user(&folder, "Ann", "administer", "ann's words").succeeded();
    add_user(&folder, "Ben", "operate", "ben's words").succeeded();
    let anns_browser = http.with(&http.sign_in("name=Ann&password=ann's+words"));
    let guess = || http.post_as(FORM, "/", "name=Ann&password=a+guess").status;
    assert_eq!([(); 5].map(|()| guess()), [401; 5]);
    assert!((0..5).any(|_| guess() == 429));
    assert_eq!(anns_browser.get("/api/me").status, 200);
    anns_browser.sign_in("name=Ann&password=ann's+words");
    http.sign_in("name=Ben&password=ben's+words");
}

#[test]
fn a_new_token_is_taken_while_the_program_is_broken() {
    let folder = bare_site(&format!("{ANY_PORT}token = {{ file = \"token\" }}"));
    folder.write("token", "first");
    let (site, http) = serve(&folder);
    folder.write("building.pg", "interface {");
    site.wait_for("reload refused");
    folder.write("token", "second");
    http.with("Authorization: Bearer first").await_status("/api/process", 401);
    assert_eq!(http.with("Authorization: Bearer second").get("/api/process").status, 200);
}

#[test]
#[ignore = "needs Chromium; run tests/run"]
fn in_the_console_the_first_user_adds_another_who_sees_what_their_role_allows() {
    let (_home, _site, http) = Home::open();
    browse("accounts", &http, |instruction| panic!("{instruction}"));
}

/// Gives the path of every field, with `*` for any item of a list.
fn fields(value: &Json) -> Vec<String> {
    let below = |name: &str, value| {
        fields(value).into_iter().map(|rest| format!("/{name}{rest}")).collect::<Vec<_>>()
    };
    match value {
        Json::Object(parts) => parts.iter().flat_map(|(name, part)| below(name, part)).collect(),
        Json::Array(items) => items.iter().flat_map(|item| below("*", item)).collect(),
        _ => vec![String::new()],
    }
}

#[test]
#[ignore = "needs the earlier release; run tests/run upgrade"]
fn after_an_upgrade_the_token_its_cookie_and_every_field_of_every_route_still_work() {
    let Some(release) = Release::built_from("e40040b") else { return };
    let stick = Stick::new(Chip::Cc2652, &["hall/motion", "hall/light", "hall/leak"]);
    let folder = stick.site();
    folder.write("site.toml", format!("{}{ANY_PORT}token = \"key\"", folder.read("site.toml")));
    let (mut cookie, mut is_occupied) = (None, false);
    let [before, after] = [release, Release::current()].map(|release| {
        let site = release.spawn(&folder, &["run", "site.toml", "--verbose"]);
        let http = Http::of(&site);
        let http = http.with(cookie.get_or_insert_with(|| http.sign_in("token=key")));
        site.wait_for(": connected");
        let mut answers = vec![done(&http, "/api/permit-join", json!({ "seconds": 60 }))];
        if !is_occupied {
            site.wait_for_count("is set up", 3);
        }
        is_occupied = !is_occupied;
        stick.device("hall/motion").set("occupancy", is_occupied).unwrap();
        http.when("/api/why?entity=hall/light", |why| {
            why["steps"][0]["receipt"].is_object() && why["steps"][0]["args"][0] == is_occupied
        });
        let routes = [
            "entities",
            "rules",
            "actions",
            "health",
            "unbound",
            "process",
            "why?entity=hall/light",
            "why-not?rule=1",
        ];
        answers.extend(routes.map(|route| http.when(&format!("/api/{route}"), |_| true)));
        site.stop();
        answers
    });
    for (before, after) in before.iter().zip(&after) {
        let lost: Vec<_> =
            fields(before).into_iter().filter(|field| !fields(after).contains(field)).collect();
        assert!(lost.is_empty(), "{lost:?} are in {before} but not in {after}");
    }
}
