use std::io::Write;
use std::net::TcpListener;

use super::site;
use crate::support::http::read_message;
use crate::support::{Folder, eventually};

const PROGRAM: &str = r#"
    interface Calendar { event busy : Boolean  event title : String }  calendar : Calendar {}
    rules
      when event started from startup value = true trigger action notify("began with " + calendar.title) on log end
      when event title from calendar value changed trigger action notify("now <" + calendar.title + ">") on log end
      when event available from calendar value = false trigger action notify("unreadable") on log end
    end"#;

fn calendar(event: &str) -> String {
    format!("BEGIN:VCALENDAR\r\nBEGIN:VEVENT\r\n{event}\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n")
}

fn always(title: &str) -> String {
    calendar(&format!("SUMMARY:{title}\r\nDTSTART;VALUE=DATE:20260101\r\nRRULE:FREQ=DAILY"))
}

fn from_file(keys: &str) -> Folder {
    site(PROGRAM, &format!("[[calendar]]\nfile = \"days.ics\"\ntime_zone = \"UTC\"\n{keys}"))
}

#[test]
fn a_file_is_followed_through_an_edit_a_fault_and_the_end_of_an_event() {
    let folder = from_file("refresh = \"1s\"");
    folder.write("days.ics", always("Fête"));
    let site = folder.start();
    site.wait_for("log: began with Fête");
    folder.write("days.ics", "BEGIN:VCALENDAR\r\n");
    site.wait_for("log: unreadable");
    site.wait_for("not a whole iCalendar file");
    let end = (jiff::Timestamp::now() + jiff::SignedDuration::from_secs(4)).strftime("%Y%m%dT%H%M%SZ");
    folder.write("days.ics", calendar(&format!("SUMMARY:Brief\r\nDTSTART:20260101T000000Z\r\nDTEND:{end}")));
    site.wait_for("connected again");
    site.wait_for("log: now <>");
    assert!(!site.stop().contains("now <Fête>"));
}

#[test]
fn a_url_is_fetched_through_a_redirect_and_its_path_stays_out_of_the_log() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let answer = |head: &str, body: &str| {
        let (mut stream, _) = eventually(|| "a request".into(), || server.accept().ok());
        let (request, _) = read_message(&mut stream).unwrap();
        write!(stream, "HTTP/1.1 {head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).unwrap();
        request
    };
    let url = format!("http://{}/s3cret.ics", server.local_addr().unwrap());
    let folder =
        site(PROGRAM, &format!("[[calendar]]\nurl = \"{url}\"\ntime_zone = \"UTC\"\nrefresh = \"1s\""));
    let site = folder.start();
    answer("503 Busy", "");
    site.wait_for("127.0.0.1 answered 503");
    site.wait_for("log: unreadable");
    answer("302 Found\r\nlocation: /moved", "");
    assert!(answer("200 OK", &always("One")).starts_with("GET /moved "));
    answer("200 OK", &always("Two"));
    site.wait_for("log: now <Two>");
    assert!(!site.stop().contains("s3cret"));
}

#[test]
fn scenarios_read_the_file_and_check_warns_of_one_that_cannot_be_read() {
    let folder = from_file("");
    let log = folder.pantagruel(&["check", "site.toml", "--deny-warnings"]).refused();
    assert!(log.contains("cannot read days.ics"), "{log}");
    folder.write("days.ics", calendar("SUMMARY:Shut\r\nDTSTART;VALUE=DATE:20200306\r\nRRULE:FREQ=YEARLY"));
    let scenario = r#"
        scenario "It comes each year"
          expect log.notify("began with ")
          wait 59d23h  expect nothing
          wait 1h      expect log.notify("now <Shut>")
          wait 364d    expect log.notify("now <>")
          wait 1d      expect calendar.busy = true"#;
    folder.write("days.scenario", scenario);
    folder.pantagruel(&["test"]).succeeded();
}
