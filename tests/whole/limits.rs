//! Input past each stated limit, given to a process that may have only so much memory.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use crate::support::{Folder, Process, TIMEOUT};

const CAP_KIB: u32 = 512 << 10;
const HEAD: &str = "interface A { attribute r : Integer  event e : Boolean  action a(Integer) }\n";

fn capped(folder: &Folder, arguments: &[&str]) -> Process {
    let mut command = Command::new("sh");
    command.args([
        "-c",
        &format!("ulimit -v {CAP_KIB} && exec \"$0\" \"$@\""),
        env!("CARGO_BIN_EXE_pantagruel"),
    ]);
    command.args(arguments).current_dir(folder.path(""));
    Process::spawn(command)
}

#[test]
fn files_that_are_too_large_too_deep_or_too_wrong_are_refused_in_few_words() {
    let (folder, many) = (Folder::new(), 1 << 20);
    folder.write("ok.pg", HEAD);
    let sum =
        format!("{HEAD}rules when event e from x:A value = true trigger action a({}", "1+".repeat(many));
    let cases = [
        ("big.pg", " ".repeat((32 << 20) + 1), "larger than 32 MiB"),
        ("deep.pg", format!("{HEAD}rules when {}", "(".repeat(many)), "100 levels"),
        ("long.pg", sum, "500 operators"),
        ("junk.pg", format!("\n\n{}", "$ ".repeat(many)), "junk.pg:3:5"),
        ("word.pg", "a".repeat(many), "expected `interface`"),
        ("big.toml", "#".repeat(3 << 20), "larger than 2 MiB"),
        ("deep.toml", format!("a = {}", "[".repeat(many)), "recursion"),
        ("deep.jsonl", "[".repeat(many), "recursion"),
    ];
    for (name, text, words) in cases {
        folder.write(name, text);
        let arguments: &[&str] =
            if name.ends_with("jsonl") { &["simulate", "ok.pg", "--input", name] } else { &["check", name] };
        let said = capped(&folder, arguments).finish().refused();
        assert!(said.contains(words) && said.len() < 200_000, "{name}: {said:.2000}");
    }
}

#[test]
fn a_rule_with_a_billion_bindings_is_given_up() {
    let folder = Folder::new();
    let entities: String = (0..1000).map(|number| format!("e{number} : A {{ r : {number} }}\n")).collect();
    let rule = "rules when event e from e0 value = true while event available from x:A value = true
                and event available from y:A value = true trigger action a(x.r * 1000 + y.r) on z:A end end";
    folder.write("greedy.pg", [HEAD, &entities, rule].concat());
    folder.write("trace.jsonl", r#"{"set": {"e0": {"e": true}}}"#);
    let arguments = ["simulate", "greedy.pg", "--input", "trace.jsonl", "--format", "json"];
    assert!(capped(&folder, &arguments).finish().succeeded().starts_with(r#"{"kind":"overrun""#));
}

#[test]
fn a_huge_packet_and_a_huge_request_are_refused_by_their_first_bytes() {
    let (folder, broker) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    folder.write("building.pg", HEAD);
    let url = format!("mqtt://{}", broker.local_addr().unwrap());
    folder.write("site.toml", format!("program = \"building.pg\"\n[[zigbee2mqtt]]\nurl = \"{url}\""));
    let site = capped(&folder, &["run", "site.toml", "--listen", "127.0.0.1:0"]);

    let (in_mqtt_5, in_mqtt_3) = ([0x20, 3, 0, 0, 0].as_slice(), [0x20, 2, 0, 0].as_slice());
    let _clients = [in_mqtt_5, in_mqtt_3].map(|accepted| {
        let (mut client, publish_of_256_mib) = (broker.accept().unwrap().0, [0x30, 0xff, 0xff, 0xff, 0x7f]);
        assert!(client.read(&mut [0; 256]).unwrap() > 0);
        client.write_all(&[accepted, &publish_of_256_mib].concat()).unwrap();
        client
    });
    site.wait_for("the limit is 67108864");

    site.wait_for("http://");
    let log = site.log();
    let address = log.split("http://").nth(1).and_then(|rest| rest.split_whitespace().next()).unwrap();
    let mut browser = TcpStream::connect(address).unwrap();
    browser.set_read_timeout(Some(TIMEOUT)).unwrap();
    let headers = "Content-Type: application/json\r\nContent-Length: 4000000000";
    write!(browser, "POST /api/permit-join HTTP/1.1\r\nHost: {address}\r\n{headers}\r\n\r\n").unwrap();
    let mut status = [0; 12];
    browser.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 413");
    site.stop();
}
