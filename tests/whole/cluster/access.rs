//! Who may speak on a site's subjects, and what becomes of those who should not.

use futures_util::StreamExt;

use super::floors::House;
use super::servers::Servers;
use super::{all_nodes_ready, coordinator, node, status_when, table, with_nats};
use crate::support::{Folder, Mosquitto};

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn two_sites_share_one_nats_with_a_password_and_tls() {
    let (authority, keys) = (Mosquitto::new(), Folder::new());
    authority.make_certificates();
    ["ca.pem", "server.pem", "server.key", "client.pem", "client.key"]
        .iter()
        .for_each(|name| keys.write(name, authority.file(name)));
    keys.write("password", "s3cret\n");
    let at = |name| format!("{:?}", keys.path(name));
    let tls = format!(
        "tls {{ cert_file: {}, key_file: {}, ca_file: {}, verify: true }}",
        at("server.pem"),
        at("server.key"),
        at("ca.pem")
    );
    let servers = Servers::start(1, &format!("{tls}\nauthorization {{ user: me, password: s3cret }}"));
    let access = format!(
        "username = \"me\"\npassword = {{ file = {} }}\nca_file = {}\ncertificate_file = {}\nkey_file = {}\n",
        at("password"),
        at("ca.pem"),
        at("client.pem"),
        at("client.key")
    );
    let sites = ["hq", "annex"].map(|site| {
        let mut house = House::start(&servers, "", |ports| table(ports).replace("hq", site) + &access);
        let active = coordinator(&house.folder, "site.toml");
        house.start_nodes();
        (site, house, active)
    });
    for (site, house, _) in sites.iter().chain(&sites) {
        house.press(site);
    }

    let folder = &sites[0].1.folder;
    folder.write("wrong.toml", folder.read("site.toml").replace("\"me\"", "\"you\""));
    assert!(folder.pantagruel(&["status", "wrong.toml"]).refused().contains("it refuses our credentials"));
    let stranger = coordinator(folder, "wrong.toml");
    stranger.wait_for("it refuses our credentials; waiting for it");
    assert!(!stranger.stop().contains("s3cret"));
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn bad_frames_and_other_versions_are_refused_and_harm_nothing() {
    let servers = Servers::start(1, "");
    let mut house = House::start(&servers, "", table);
    let active = coordinator(&house.folder, "site.toml");
    house.start_nodes();
    with_nats(&servers.ports, async |nats, _| {
        let mut overheard = nats.client().subscribe("pantagruel.hq.>").await.unwrap();
        nats.client().flush().await.unwrap();
        house.press("before");
        for _ in 0..8 {
            let message = overheard.next().await.unwrap();
            let is_log = message.subject.contains(".log.");
            let mut next_version = [b"PG\x03\x03", &message.payload[4..]].concat();
            next_version.extend(crc32fast::hash(&next_version).to_le_bytes());
            let forms = [
                b"rubbish".to_vec(),
                message.payload[..message.payload.len() - 1].to_vec(),
                message.payload.to_vec(),
            ];
            for payload in forms.into_iter().chain((!is_log).then_some(next_version)) {
                nats.client().publish(message.subject.clone(), payload.into()).await.unwrap();
            }
        }
        nats.client().flush().await.unwrap();
    });
    active.wait_for("it is in format 3, and this version of Pantagruel reads formats up to 2");
    active.wait_for("it is not a Pantagruel message");
    house.press("after");
    assert_eq!(
        house.folder.pantagruel(&["replay", "site.toml"]).succeeded().lines().last(),
        Some("2 actions")
    );
}

#[test]
#[ignore = "needs mosquitto and nats-server; run tests/run"]
fn of_two_processes_with_one_name_the_older_stops() {
    let servers = Servers::start(1, "");
    let mut house = House::start(&servers, "", table);
    let _active = coordinator(&house.folder, "site.toml");
    house.start_nodes();
    assert!(
        node(&house.folder, "site.toml", "up")
            .finish()
            .refused()
            .contains("in use by another Pantagruel process")
    );
    house.folder.write("twin.toml", format!("state = \"twin\"\n{}", house.folder.read("site.toml")));
    let twin = node(&house.folder, "twin.toml", "up");
    assert!(house.nodes.remove(1).finish().refused().contains("another process is now the node up"));
    twin.wait_for(": connected");
    status_when(&house.folder, all_nodes_ready);
    house.press("twin");
}

#[test]
fn a_process_that_has_no_place_in_the_site_says_so() {
    let folder = Folder::new();
    folder.write("building.pg", "");
    let link = "program = \"building.pg\"\n[[zigbee2mqtt]]\nurl = \"mqtt://127.0.0.1:1\"\n";
    for (site, words) in [
        (link.to_owned(), "has no [cluster] table"),
        (format!("{link}{}", table(&[1])), "no link of the site file names its node"),
        (format!("{link}node = \"floor1\"\n{}", table(&[1])), "did you mean `floor1`?"),
        (format!("{link}{}", table(&[1]).replace("hq", "a.b")), "site.toml:6:"),
    ] {
        folder.write("site.toml", site);
        let log = folder.pantagruel(&["node", "site.toml", "--name", "flor1"]).refused();
        assert!(log.contains(words), "{log}");
    }
}
