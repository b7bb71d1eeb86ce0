//! Tokens, host names and origins.

use hw::emulator::Chip;
use serde_json::json;

use super::{ANY_PORT, bare_site, serve};
use crate::dongle::Stick;
use crate::support::http::{FORM, Http};
use crate::support::{Process, eventually};

#[test]
fn a_token_guards_all_but_the_probes_and_metrics_and_a_new_one_ends_what_the_old_let_in() {
    let folder = bare_site(&format!("{ANY_PORT}token = {{ file = \"token\" }}"));
    folder.write("token", "first\r\n");
    let (site, http) = serve(&folder);
    assert_eq!(["/healthz", "/readyz", "/metrics"].map(|path| http.get(path).status), [200; 3]);
    let signed_in = http.post_as(FORM, "/", "token=first");
    let cookie = signed_in.head.lines().find_map(|line| line.strip_prefix("set-cookie: ")).unwrap();
    assert!(cookie.contains("HttpOnly") && !cookie.contains("first"));
    let cookie = format!("Cookie: other=1; {}", cookie.split(';').next().unwrap());
    let authorized = [http.with("Authorization: Bearer first"), http.with(&cookie)];
    for path in ["/", "/main.js", "/api/entities", "/api/events", "/api/process"] {
        let clients = [&http, &http.with("Authorization: Bearer firs"), &authorized[0], &authorized[1]];
        assert_eq!(clients.map(|client| client.get(path).status), [401, 401, 200, 200], "{path}");
    }
    assert_eq!(http.post("/api/permit-join", json!({ "seconds": 1 })).status, 401);
    assert_eq!(http.post_as(FORM, "/", "token=second").status, 401);
    assert!(folder.pantagruel(&["watch", &http.url()]).refused().contains("needs its token"));

    folder.write("watch.toml", folder.read("site.toml").replace("127.0.0.1:0", &http.address));
    let watch = Process::spawn(folder.command(&["watch", "watch.toml"]));
    eventually(|| watch.log(), || watch.out().contains("watching").then_some(()));
    folder.write("token", "second");
    site.wait_for("reloaded");
    assert_eq!(authorized.map(|client| client.get("/api/process").status), [401; 2]);
    assert_eq!(http.with("Authorization: Bearer second").get("/api/process").status, 200);
    assert!(watch.finish().refused().contains("closed the stream"));
}

#[test]
fn only_the_sites_own_pages_under_its_own_names_can_open_the_network() {
    let stick = Stick::new(Chip::Cc2652, &[]);
    let folder = stick.site();
    folder.write("site.toml", format!("{}{ANY_PORT}hosts = \"HQ.test\"\n", folder.read("site.toml")));
    let (site, http) = serve(&folder);
    site.wait_for(": connected");
    let open = |client: &Http, seconds| client.post("/api/permit-join", json!({ "seconds": seconds })).status;
    let foreign_headers = [
        "Origin: http://other.test",
        "Origin: null",
        "Origin: http://127.0.0.1",
        "Sec-Fetch-Site: same-site",
        "Host: other.test\r\nOrigin: http://other.test",
        "Host: 127.0.0.1.other.test",
    ];
    assert_eq!(foreign_headers.map(|headers| open(&http.with(headers), 60)), [403; 6]);
    assert_eq!(http.post_as("text/plain", "/api/permit-join", r#"{"seconds":60}"#).status, 415);
    let foreign = http.with("Host: other.test");
    assert_eq!(["/api/entities", "/", "/metrics"].map(|path| foreign.get(path).status), [403, 403, 200]);
    assert_eq!((open(&http, 255), stick.emulator.is_open()), (400, false));

    assert_eq!(open(&http.with("Host: hq.test:80\r\nOrigin: http://hq.test:80"), 60), 200);
    assert!(stick.emulator.is_open());
    assert_eq!((open(&http.with("Host: [::1]:80"), 0), stick.emulator.is_open()), (200, false));

    folder.write("site.toml", folder.read("site.toml") + "token = \"key\"");
    site.wait_for("reloaded");
    let foreign = foreign.with("Authorization: Bearer key");
    assert_eq!((foreign.get("/api/entities").status, open(&foreign, 60)), (200, 403));
}
