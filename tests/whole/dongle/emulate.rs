//! `pantagruel emulate`

use std::io::Write;

use super::{BINDINGS, PROGRAM};
use crate::support::{Folder, Process, eventually};

/// Starts a blank dongle on a free port, and returns that too.
pub(crate) fn listening(folder: &Folder, adapter: &str) -> (Process, String) {
    let mut command = folder.command(&["emulate", "--adapter", adapter, "--listen", "127.0.0.1:0"]);
    command.stdin(std::process::Stdio::null());
    let emulator = Process::spawn(command);
    let port = eventually(
        || "its port".into(),
        || Some(emulator.out().split_once('\n')?.0.rsplit(' ').next()?.to_owned()),
    );
    (emulator, port)
}

#[test]
fn a_site_runs_over_a_pty_whose_devices_are_worked_from_standard_input() {
    let folder = Folder::new();
    let (orders, mut typed) = std::io::pipe().unwrap();
    let mut command =
        folder.command(&["emulate", "--adapter", "zstack", "--pty", "stick", "--device", "motion,light"]);
    command.stdin(orders);
    let emulator = Process::spawn(command);
    eventually(|| "the link".into(), || folder.path("stick").exists().then_some(()));
    folder.write("building.pg", PROGRAM);
    let names = "names = { 0x0250470000000001 = \"hall/motion\", 0x0250470000000002 = \"hall/light\" }";
    folder.write("site.toml", format!("{BINDINGS}[[dongle]]\nport = \"stick\"\n{names}\n"));
    let site = folder.start();
    site.wait_for(": connected");
    assert!(
        folder
            .pantagruel(&["dongle", "permit-join", "site.toml", "--for", "1s"])
            .succeeded()
            .ends_with("the network is closed\n")
    );
    site.wait_for_count("is set up", 2);
    writeln!(typed, "1 set occupancy maybe\n3 leave\n1 set occupancy true").unwrap();
    eventually(
        || emulator.out(),
        || {
            writeln!(typed, "list").unwrap();
            emulator.out().contains("light: state true").then_some(())
        },
    );
    let complaints = emulator.stop();
    assert!(complaints.contains("occupancy is true or false") && complaints.contains("there is no device 3"));
    assert!(!folder.path("stick").is_symlink());
    site.wait_for("unplugged");
}

#[test]
fn it_outlives_its_input_and_will_not_replace_a_file() {
    let folder = Folder::new();
    let (_emulator, port) = listening(&folder, "ember");
    assert!(folder.pantagruel(&["dongle", "info", &port]).succeeded().contains("EZSP 13"));
    folder.write("notes", "mine");
    assert!(
        folder
            .pantagruel(&["emulate", "--adapter", "ember", "--pty", "notes"])
            .refused()
            .contains("at notes")
    );
    assert_eq!(folder.read("notes"), "mine");
}
