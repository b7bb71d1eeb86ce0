//! The `[[dongle]]` table, and a site that runs over it.

use hw::emulator::Chip;

use super::{BINDINGS, PROGRAM, ROOMS, Stick};
use crate::support::{Folder, eventually};

#[test]
fn a_site_goes_on_after_it_is_killed_and_after_its_dongle_resets() {
    let stick = Stick::new(Chip::Cc2652, &ROOMS);
    let folder = stick.site();
    drop(stick.pair(&folder));
    let site = folder.run();
    stick.walk_through();
    stick.emulator.reset();
    site.wait_for("the dongle reset itself");
    site.wait_for_count(": connected", 2);
    stick.walk_through();
}

#[test]
fn a_new_name_moves_a_light_to_another_room_without_a_restart() {
    let stick = Stick::new(Chip::Ember(13), &ROOMS);
    let folder = stick.site();
    let site = stick.pair(&folder);
    folder.write("site.toml", folder.read("site.toml").replace("hall/light", "desk/lamp"));
    site.wait_for_count(": connected", 2);
    stick.device("desk/motion").set("occupancy", true).unwrap();
    eventually(|| site.log(), || (stick.device("hall/light").get("state").unwrap() == true).then_some(()));
    assert!(folder.pantagruel(&["dongle", "info", "site.toml"]).succeeded().contains("desk/lamp"));
    assert!(!site.stop().contains("WARN"));
}

#[test]
fn a_wrong_value_is_pointed_at() {
    let folder = Folder::new();
    folder.write("building.pg", PROGRAM);
    for (line, words) in [
        ("chanel = 15", "did you mean `channel`"),
        ("channel = 27", "11 to 26"),
        ("adapter = \"zstak\"", "did you mean `zstack`"),
        ("baud = 0", "9600"),
        ("extended_pan_id = \"dddd\"", "16 hexadecimal digits"),
        ("mains_silence = \"5ms\"", "at least 1s"),
        ("names = { lamp = \"0x00158d0001a2b3c4\" }", "\"lamp\" is not 16 hexadecimal digits"),
        ("names = { 0x00158d0001a2b3c4 = \"a\", 0x00158d0001a2b3c5 = \"a\" }", "already called \"a\""),
    ] {
        folder.write("site.toml", format!("{BINDINGS}[[dongle]]\nport = \"stick\"\n{line}\n"));
        let refusal = folder.pantagruel(&["check", "site.toml"]).refused();
        assert!(refusal.contains(words) && refusal.contains("site.toml:8:"), "{refusal}");
    }
    folder.write("site.toml", format!("{BINDINGS}[[dongle]]\nport = \"tcp://127.0.0.1\"\n"));
    assert!(folder.pantagruel(&["check", "site.toml"]).refused().contains("needs a host and a port"));
}
