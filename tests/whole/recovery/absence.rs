//! What vanishes for a while comes back as it was, and its return fires nothing.

use crate::support::devices::{occupied, off, on};
use crate::support::eventually;
use crate::support::office::{Office, devices};

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_blank_device_list_changes_nothing_even_over_a_restart() {
    let mut office = Office::new();
    let process = office.run_with_visits();
    office.bridge.report("motion_2", occupied(true));
    assert_eq!(office.commands_so_far().len(), 1);
    let before = office.state();
    assert!(before.visits == [Some(1.into()), Some(2.into())] && before.deadline.is_some(), "{before:?}");

    office.blank_the_device_list(&process);
    office.bridge.report("motion_2", occupied(true));
    assert_eq!((office.commands_so_far(), &office.state()), (vec![], &before));

    office.bridge.list(&[]);
    eventually(|| "the rooms to go".into(), || office.state().deadline.is_none().then_some(()));
    drop(process);
    office.bridge.list(&devices());
    let process = office.folder.run();
    // The kill may have come before the blank list was cached, and then no device is logged as joining.
    eventually(|| process.log(), || office.state().deadline);
    assert_eq!((office.commands_so_far(), office.state()), (vec![], before));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn an_edit_that_is_undone_costs_no_variable_and_no_wait() {
    let office = Office::new();
    let process = office.run_with_visits();
    let before = office.state();
    type Change = fn(&str) -> String;
    let edits: [(&str, Change); 4] = [
        ("site.toml", |text| text.replace("_{room}", "-{room}")),
        ("site.toml", |text| text[..text.find("[bind.Motion]").unwrap()].into()),
        ("site.toml", |text| text[..text.find("[[variables]]").unwrap()].into()),
        ("building.pg", |text| {
            text.replace("visits : Integer", "visits : Float").replace("(Integer)", "(Float)")
        }),
    ];
    for (number, (file, change)) in edits.into_iter().enumerate() {
        office.edit_and_undo(&process, file, change);
        assert_eq!((office.commands_so_far(), &office.state()), (vec![], &before), "edit {number}");
    }
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_value_that_no_longer_fits_its_member_is_named_in_a_warning_and_comes_back() {
    let office = Office::new();
    office
        .folder
        .write("site.toml", office.folder.read("site.toml").replace("visits = 0", "visits = 0, share = 0.5"));
    let with_share = |text: &str| text.replace("event visits", "event share : Float  event visits");
    office.folder.write("building.pg", with_share(&office.folder.read("building.pg")));
    let process = office.run_with_visits();
    office.folder.write("site.toml", office.folder.read("site.toml").replace("share = 0.5", "share = 3"));
    process.wait_for("reloaded: ");
    office.edit_and_undo(&process, "building.pg", |text| text.replace("share : Float", "share : Integer"));
    process.wait_for(".share; undo the change within 7d to get them back");
    office.commands_so_far();
    assert_eq!(
        office.folder.latest_state().world().value("rooms/1", "share"),
        protocol::Value::float(0.5).as_ref()
    );
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_wait_that_runs_out_during_an_absence_fires_once_on_the_return() {
    let mut office = Office::new();
    office.folder.write("building.pg", office.folder.read("building.pg").replace("for 1h", "for 3s"));
    let process = office.folder.run();
    office.commands_so_far();
    office.bridge.report("motion_1", occupied(true));
    office.bridge.expect(&[("light_1", on())]);
    office.bridge.report("motion_1", occupied(false));
    office.bridge.list(&[]);
    process.wait_for("light_1 has left");
    // This is the length of the wait itself, and no guess at the machine's speed.
    std::thread::sleep(std::time::Duration::from_secs(3));
    office.bridge.list(&devices());
    office.bridge.expect(&[("light_1", off())]);
    assert_eq!((office.commands_so_far(), office.state().deadline), (vec![], None));
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn after_keep_absent_values_are_forgotten_with_a_warning() {
    let mut office = Office::new();
    office.folder.write("site.toml", office.folder.read("site.toml") + "[journal]\nkeep_absent = \"1ms\"\n");
    let process = office.run_with_visits();
    office.bridge.list(&[]);
    eventually(|| "the rooms to go".into(), || office.state().deadline.is_none().then_some(()));
    std::thread::sleep(std::time::Duration::from_millis(2));
    office.bridge.list(&devices());
    process.wait_for("the values of 8 absent entities are forgotten");
    office.commands_so_far();
    assert_eq!(office.state().visits, [Some(0.into()), Some(0.into())]);
}
