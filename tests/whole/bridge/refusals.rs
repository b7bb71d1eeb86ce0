//! Commands that the broker will not take, and sites that it throws off.

use super::*;
use crate::support::devices::{occupied, on};
use crate::support::http::Http;

const PROGRAM: &str = r#"
    interface Motion { event occupancy : Boolean }
    interface Light { action state(Boolean) }
    interface Display { action text(String) }
    rules
      when event occupancy from m:Motion value = true trigger action text("LONG") on d:Display end
      when event occupancy from m:Motion value = true trigger action state(true) on l:Light end
    end"#;
const BINDINGS: &str = "[bind.Motion]\n[bind.Light]\n[bind.Display]\n[http]\nlisten = \"127.0.0.1:0\"";

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_command_that_is_too_large_or_forbidden_is_logged_and_counted_and_the_link_stays_up() {
    let mut broker = Mosquitto::new();
    let writable =
        ["bridge/#", "motion", "lamp/set", "display/set"].map(|it| format!("topic write zigbee2mqtt/{it}\n"));
    broker.write("rules", &format!("topic read #\n{}", writable.concat()));
    broker.start("allow_anonymous true\nacl_file rules\nmax_packet_size 4000");
    let display = device(4, "display", json!([{ "type": "text", "property": "text", "access": 2 }]));
    let bridge =
        Bridge::online(&broker, &[motion(1, "motion"), light(2, "barred"), light(3, "lamp"), display]);
    let folder = Folder::site(&broker, &PROGRAM.replace("LONG", &"x".repeat(4000)), BINDINGS);
    let site = folder.run();
    bridge.report("motion", occupied(true));

    bridge.expect(&[("lamp", on())]);
    site.wait_for("bytes, and the broker takes at most 4000");
    site.wait_for("barred: `state` was not carried out: the broker does not let our user write to its topic");
    Http::of(&site).await_metrics(&[
        (r#"commands_total{outcome="failed"}"#, 2),
        (r#"commands_total{outcome="done"}"#, 1),
    ]);
    assert!(!site.stop().contains("waiting for it"));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn two_sites_with_one_client_id_log_the_likely_cause() {
    let broker = Mosquitto::open();
    let _bridge = Bridge::online(&broker, &[motion(1, "motion")]);
    let folders =
        [(); 2].map(|()| Folder::site(&broker, PROGRAM, &format!("client_id = \"twin\"\n{BINDINGS}")));
    for site in &folders.each_ref().map(Folder::start) {
        site.wait_for("another client with the same client id");
    }
}
