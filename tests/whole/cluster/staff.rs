//! What staff do works through any process of a cluster, and outlasts a takeover.

use serde_json::json;

use super::servers::Servers;
use super::table;
use crate::staff::{Home, await_value, column, done};
use crate::support::Process;
use crate::support::http::Http;

#[test]
#[ignore = "needs nats-server; run tests/run"]
fn commands_alarms_choices_and_accounts_work_through_every_process_and_outlast_a_takeover() {
    let ((home, site, _), servers) = (Home::open(), Servers::start(1, ""));
    site.stop();
    let site_file = home.folder.read("site.toml").replace("]]\n", "]]\nnode = \"ground\"\n");
    home.folder.write("site.toml", site_file + &table(&servers.ports));
    let start = |arguments: &[&str]| {
        let process = Process::spawn(home.folder.command(&[arguments, &["site.toml"]].concat()));
        let http = Http::of(&process);
        http.await_status("/readyz", 200);
        (process, http)
    };
    let [(active, at_active), (_standby, at_standby)] = [start(&["coordinator"]), start(&["coordinator"])];
    let (node, at_node) = start(&["node", "--name", "ground"]);
    done(&at_node, "/api/users", json!({ "name": "Ann", "role": "administer", "password": "ann's words" }));
    at_active.await_status("/api/me", 401);
    let cookie = at_standby.sign_in("name=Ann&password=ann's+words");
    let [at_active, at_standby, at_node] = [at_active, at_standby, at_node].map(|http| http.with(&cookie));
    await_value(&at_node, "hall/light", "available", json!(true));

    let switch = |is_on, key| json!({ "entity": "hall/light", "action": "switch", "args": [is_on], "for": 3_600_000, "key": key });
    let mut last = json!(null);
    for (http, is_on, key) in [(&at_active, true, "a"), (&at_standby, false, "b"), (&at_node, true, "c")] {
        last = done(http, "/api/act", switch(is_on, key));
        await_value(http, "hall/light", "lit", json!(is_on));
    }
    at_standby.when("/api/health", |health| health["nodes"][0]["present"] == true);
    let lamp = home.commission_a_lamp(&at_standby);
    home.set("hall/leak", "water_leak", true);
    node.wait_for("pager: Water leak: hall/leak");
    let id = at_node.get("/api/alarms").json()["standing"][0]["id"].clone();
    done(&at_node, "/api/alarms/acknowledge", json!({ "id": id }));

    drop(active);
    at_standby.await_metrics(&[("leader", 1), (r#"alarms{state="acknowledged"}"#, 1)]);
    assert_eq!(at_node.when("/api/claims", |_| true)["entities"][0]["holds"][0]["by"], "Ann");
    assert_eq!(done(&at_node, "/api/act", switch(true, "c")), last);
    await_value(&at_node, "house", "switchings", json!(2));
    at_node.when("/api/actions", |list| {
        column(&list["actions"], "by").as_array().unwrap().contains(&json!("Ann"))
    });
    let history = at_node.get("/api/history?entity=hall/light&member=lit").json();
    assert_eq!(column(&history["commands"], "by"), json!(["Ann", "Ann", "Ann"]));

    home.folder.pantagruel(&["release", "site.toml", "hall/light"]).succeeded();
    assert_eq!(at_node.get("/api/claims").json()["entities"], json!([]));
    home.folder.pantagruel(&["act", "site.toml", "Ann's \"lamp\"", "switch", "on"]).succeeded();
    await_value(&at_standby, "Ann's \"lamp\"", "lit", json!(true));
    assert_eq!(lamp.get("state").unwrap(), true);
}
