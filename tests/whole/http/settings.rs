//! `[http]` and `--listen`.

use super::{ANY_PORT, bare_site, serve};
use crate::support::Process;
use crate::support::http::Http;

#[test]
fn sites_with_default_settings_share_a_machine_and_one_with_no_table_does_not_listen() {
    let folders = [bare_site("[http]"), bare_site("[http]")];
    let [(_one, first), (_other, second)] = folders.each_ref().map(serve);
    assert!(first.address != second.address && second.address.starts_with("127.0.0.1:"));
    let folder = bare_site("");
    let silent = folder.start();
    silent.wait_for("entities: ");
    assert!(!silent.stop().contains("console"));
}

#[test]
fn a_port_that_is_taken_is_an_error_which_the_flag_or_the_variable_gets_round() {
    let first = bare_site(ANY_PORT);
    let (_first, taken) = serve(&first);
    let folder = bare_site(&format!("[http]\nlisten = {:?}", taken.address));
    let log = folder.pantagruel(&["run", "site.toml"]).refused();
    assert!(log.contains(&format!("another program is listening on {}", taken.address)), "{log}");
    let mut by_variable = folder.command(&["run", "site.toml"]);
    by_variable.env("PANTAGRUEL_LISTEN", "localhost:0");
    for command in [folder.command(&["run", "site.toml", "--listen", "127.0.0.1:0"]), by_variable] {
        let site = Process::spawn(command);
        assert_eq!(Http::of(&site).get("/healthz").body, "ok\n");
    }
}

#[test]
fn faults_in_the_table_are_shown_in_place_and_no_open_address_goes_without_a_token() {
    let faults = [
        ("listen = \"0.0.0.0:0\"", "needs a `token`"),
        ("listen = \"8080\"", "such as 127.0.0.1:8080"),
        ("token = \"\"", "the token is empty"),
        ("token = \"hunter two\"", "with no spaces"),
        ("token = { env = \"NO_SUCH_VARIABLE\" }", "NO_SUCH_VARIABLE is not set"),
        ("hosts = [\"http://hq.test\"]", "write only the name"),
        ("lissen = \"\"", "listen"),
    ];
    for (line, words) in faults {
        let log = bare_site(&format!("[http]\n{line}")).pantagruel(&["run", "site.toml"]).refused();
        assert!(log.contains(words) && log.contains("site.toml:3") && !log.contains("hunter"), "{log}");
    }
    let log = bare_site("").pantagruel(&["run", "site.toml", "--listen", "0.0.0.0:0"]).refused();
    assert!(log.contains("needs a token"), "{log}");
    bare_site("[http]\ntoken = { env = \"NO_SUCH_VARIABLE\" }")
        .pantagruel(&["check", "site.toml"])
        .succeeded();
}
