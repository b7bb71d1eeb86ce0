//! Exported spans, and logs as JSON.

use std::net::TcpListener;

use hw::emulator::Chip;

use crate::dongle::{ROOMS, Stick};
use crate::support::collector::{Collector, attribute};
use crate::support::heaters::Heaters;
use crate::support::http::Http;
use crate::support::{Folder, Process, eventually, json_lines};

const RUN: &[&str] = &["run", "site.toml", "--verbose", "--log-format", "json", "--listen", "127.0.0.1:0"];

#[test]
fn one_trace_follows_a_report_to_the_devices_confirm_and_the_log_and_timeline_name_it() {
    let (stick, collector) = (Stick::new(Chip::Cc2652, &ROOMS), Collector::start());
    let folder = stick.site();
    stick.pair(&folder).stop();
    let mut command = collector.command(&folder, RUN);
    command.env("OTEL_SERVICE_NAME", "hq").env("OTEL_RESOURCE_ATTRIBUTES", "city=Lyon");
    command.env("OTEL_EXPORTER_OTLP_HEADERS", "x-key=s3cret").env("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip");
    let site = Process::spawn(command);
    site.wait_for(": connected");
    stick.device("hall/motion").set("occupancy", true).unwrap();
    let trace = collector.await_trace(
        "
run: report
  run: entity
  run: round
    run: tick number=1
      run: rule rule=1 fired=true
      run: join
      run: dispatch rule=1 action=switch
        run: command action=switch outcome=done
          run: send
          run: confirm
    run: tick number=2
      run: join",
    );
    let received = collector.received();
    let [(round, process), (confirm, _)] = ["round", "confirm"].map(|name| received.span(&trace, name));
    assert!(
        round.end_time_unix_nano < confirm.start_time_unix_nano,
        "a round does not wait for its commands"
    );
    assert_eq!(["service.name", "city"].map(|key| attribute(process, key).unwrap()), ["hq", "Lyon"]);
    assert!(received.heads[0].starts_with("POST /v1/traces ") && received.heads[0].contains("x-key: s3cret"));
    Http::of(&site).when("/api/actions", |answer| answer["actions"][0]["trace_id"] == *trace);
    let lines = json_lines(&site.stop());
    let line = lines.iter().find(|line| line["message"] == "rule 1: hall/light.switch(true)").unwrap();
    assert_eq!((&line["trace_id"], &line["level"]), (&trace.into(), &"debug".into()));
    assert!(line["time"].as_str().unwrap().parse::<jiff::Timestamp>().is_ok());
}

#[test]
#[ignore = "needs mosquitto; run tests/run"]
fn a_wait_begins_a_trace_and_a_failed_command_is_an_error_in_it() {
    let rule = r#"lost : Display {}
        rules (late) when event action from b:Button value = "x" or event on from h:Heater value = true for 10ms
        trigger action show("x") on lost end end"#;
    let (house, collector) = (Heaters::new(""), Collector::start());
    house.folder.write("building.pg", house.folder.read("building.pg") + rule);
    let site = Process::spawn(collector.command(&house.folder, &["run", "site.toml"]));
    [": connected", "entities: "].iter().for_each(|words| site.wait_for(words));
    house.bridge.report("heater", crate::support::devices::on());
    let trace = collector.await_trace(
        "
run: round
  run: tick number=1
    run: rule rule=late fired=true
    run: join
    run: dispatch rule=late action=show outcome=failed ERROR it has no device
  run: tick number=2
    run: join",
    );
    site.wait_for(&format!("`show` was not carried out: it has no device trace_id={trace}\n"));
}

#[test]
fn a_collector_that_never_answers_holds_up_neither_the_rules_nor_the_stop() {
    let (stick, hung) = (Stick::new(Chip::Ember(13), &ROOMS), TcpListener::bind("127.0.0.1:0").unwrap());
    let folder = stick.site();
    stick.pair(&folder).stop();
    let start = |timeout| {
        let mut command = folder.command(RUN);
        command.env("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{}", hung.local_addr().unwrap()));
        command.env("OTEL_EXPORTER_OTLP_TIMEOUT", timeout).env("OTEL_BSP_MAX_QUEUE_SIZE", "4");
        let site = Process::spawn(command);
        site.wait_for(": connected");
        stick.walk_through();
        site
    };
    // The first export hangs for longer than any test waits, with the queue full behind it.
    start("3600000").stop();
    let site = start("20");
    let http = Http::of(&site);
    eventually(|| site.log(), || (http.metrics()["trace_export_failures_total"] > 0.0).then_some(()));
    stick.walk_through();
    assert_eq!(site.stop().matches("takes no traces").count(), 1);
}

#[test]
fn nothing_is_exported_when_switched_off_or_not_sampled() {
    let (folder, collector) = (crate::http::bare_site(""), Collector::start());
    let run = |(name, value)| {
        let mut command = collector.command(&folder, &["run", "site.toml"]);
        command.env(name, value);
        let site = Process::spawn(command);
        site.wait_for("entities: ");
        site.stop();
        collector.received().spans.len()
    };
    let off = [
        ("OTEL_SDK_DISABLED", "true"),
        ("OTEL_TRACES_EXPORTER", "none"),
        ("OTEL_TRACES_SAMPLER", "always_off"),
    ];
    assert_eq!(off.map(run), [0; 3]);
    assert_ne!(run(("OTEL_BSP_SCHEDULE_DELAY", "3600000")), 0, "a stop sends the last spans");
}

#[test]
fn a_timeout_of_zero_is_no_limit_and_one_that_is_no_number_is_ignored_aloud() {
    for (timeout, is_ignored) in [("0", false), ("10s", true)] {
        let (folder, collector) = (crate::http::bare_site(""), Collector::start());
        let mut command = collector.command(&folder, &["run", "site.toml"]);
        command.env("OTEL_EXPORTER_OTLP_TIMEOUT", timeout);
        let site = Process::spawn(command);
        eventually(|| site.log(), || (!collector.received().spans.is_empty()).then_some(()));
        site.wait_for("entities: ");
        let log = site.stop();
        assert!(!log.contains("takes no traces"), "{log}");
        assert_eq!(log.contains("OTEL_EXPORTER_OTLP_TIMEOUT is ignored"), is_ignored, "{log}");
    }
}

#[test]
fn a_setting_that_cannot_work_is_named_and_ignored() {
    let wrong = [
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"),
        ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "no address"),
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", "missing.pem"),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "zstd"),
        ("OTEL_TRACES_EXPORTER", "zipkin"),
        ("OTEL_TRACES_EXPORTER", "otlp,console"),
        ("OTEL_TRACES_SAMPLER", "sometimes"),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "999999999999999"),
        ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "0"),
        ("PANTAGRUEL_LOG", "hw=loud"),
        ("OTEL_EXPORTER_OTLP_ENDPOINT", "127.0.0.1:1"),
    ];
    for (name, value) in wrong {
        let (folder, collector) = (crate::http::bare_site(""), Collector::start());
        let mut command = collector.command(&folder, RUN);
        command.env(name, value);
        let site = Process::spawn(command);
        let http = Http::of(&site);
        http.await_status("/readyz", 200);
        assert_eq!(http.get("/readyz").body, "ready\ndegraded: a telemetry setting is ignored\n");
        site.wait_for("entities: ");
        if name != "OTEL_EXPORTER_OTLP_ENDPOINT" {
            eventually(|| site.log(), || (!collector.received().spans.is_empty()).then_some(()));
        }
        let lines = json_lines(&site.stop());
        assert!(lines[0]["message"].as_str().unwrap().contains(&format!("{name} is ignored")), "{lines:?}");
    }
}

#[test]
fn a_json_log_has_even_fatal_errors_as_json() {
    let folder = Folder::new();
    folder.write("site.toml", "progam = 1");
    assert_eq!(json_lines(&folder.pantagruel(RUN).refused())[0]["level"], "error");
}
