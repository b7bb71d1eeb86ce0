//! `backup` and `restore` on one machine.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::support::office::{Office, flip_a_bit};
use crate::support::{Folder, json_lines};

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_backup_of_a_running_site_goes_into_an_empty_folder_and_over_other_state_only_by_force() {
    let office = Office::new();
    let process = office.run_with_visits();
    let (before, folder) = (office.state(), &office.folder);
    folder.pantagruel(&["backup", "site.toml", "site.backup"]).succeeded();
    assert_eq!(fs::metadata(folder.path("site.backup")).unwrap().permissions().mode() & 0o777, 0o600);
    let restore =
        |flags: &[&str]| folder.pantagruel(&[&["restore", "site.toml", "site.backup"], flags].concat());
    assert!(restore(&["--force"]).refused().contains("in use by another Pantagruel process"));
    office.visit(1);
    process.stop();

    assert!(restore(&[]).refused().contains("`--force` replaces it"));
    assert_eq!(office.state().visits[0], Some(2.into()));
    assert!(restore(&["--force"]).succeeded().contains("what was there before is in state/replaced-"));
    assert_eq!(office.state(), before);

    fs::remove_dir_all(folder.path("state")).unwrap();
    restore(&[]).succeeded();
    let _process = folder.run();
    assert_eq!((office.commands_so_far(), office.state()), (vec![], before));
}

#[test]
fn a_backup_holds_all_history_and_the_dongles_networks() {
    let folder = Folder::copy_of("state-1");
    let history = || json_lines(&folder.pantagruel(&["replay", "site.toml", "--format", "json"]).succeeded());
    let before = history();
    folder.pantagruel(&["backup", "site.toml", "site.backup"]).succeeded();
    fs::rename(folder.path("state"), folder.path("old")).unwrap();
    folder.pantagruel(&["restore", "site.toml", "site.backup"]).succeeded();
    assert!(before.len() == 7 && history() == before);
    for file in
        ["node-main.json", "zigbee/b47d6bed111930aa-backup.json", "zigbee/b47d6bed111930aa-devices.json"]
    {
        assert_eq!(folder.read(&format!("state/{file}")), folder.read(&format!("old/{file}")));
        assert_eq!(
            fs::metadata(folder.path("state").join(file)).unwrap().permissions().mode() & 0o777,
            0o600
        );
    }
}

#[test]
fn a_damaged_cut_or_foreign_file_is_refused_and_changes_nothing() {
    let folder = Folder::copy_of("state-2");
    folder.pantagruel(&["backup", "site.toml", "whole"]).succeeded();
    let whole = fs::read(folder.path("whole")).unwrap();
    folder.write("cut", &whole[..whole.len() - 5]);
    folder.write("flipped", &whole);
    flip_a_bit(&folder.path("flipped"));
    let files = || fs::read_dir(folder.path("state")).unwrap().count();
    let before = files();
    for file in ["cut", "flipped", "site.toml"] {
        let log = folder.pantagruel(&["restore", "site.toml", file, "--force"]).refused();
        assert!(
            log.contains(&format!("{file} cannot be unpacked as a backup")) && files() == before,
            "{log}"
        );
    }
}
