//! `/metrics`, in Prometheus's text format. It is made from counts that are kept anyway.

use std::collections::HashMap;
use std::fmt::Display;

use coordinator::monitor::{Histogram, MonitorState};
use node::NodeStatus;
use text::Degradation;

use super::overload::Overload;
use crate::alarms::StoredAlarm;
use crate::documents::Document;
use crate::process_state::ProcessState;
use crate::role::ProcessRole;
use crate::telemetry;

pub(super) const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// Every process has every metric. One that is another process's job stays at zero, so sums over a cluster are right.
pub(super) fn render(process: &ProcessState, node: &NodeStatus, overload: &Overload) -> String {
    let (mut exposition, monitor) = (Exposition::default(), process.monitor.read());
    exposition.process(process, node);
    exposition
        .metric("http_overloads_total", "Connections closed and requests refused, as there were too many.")
        .labelled("limit", overload.counts());
    exposition.rules(process, &monitor);
    exposition.alarms(&monitor);
    exposition.traffic(process, &monitor, node);
    exposition.availability(process, &monitor, node);
    exposition.text
}

#[derive(Default)]
struct Exposition {
    text: String,
    /// The name of the metric that is being written.
    name: &'static str,
}

impl Exposition {
    fn process(&mut self, process: &ProcessState, node: &NodeStatus) {
        let name = if let ProcessRole::Node(name) = &process.role { name } else { "" };
        let labels = [("version", env!("CARGO_PKG_VERSION")), ("role", process.role.name()), ("node", name)];
        self.metric("info", "What this process is.").sample("", &labels, 1);
        self.metric("start_time_seconds", "When it started, in Unix time.")
            .value(process.started.as_second());
        self.metric("resident_memory_bytes", "Its resident memory.").value(resident_bytes().unwrap_or(0));
        let cpu = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
        self.metric("cpu_seconds_total", "The processor time that it has used.")
            .value(cpu.tv_sec as f64 + cpu.tv_nsec as f64 / 1e9);
        self.metric("ready", "Whether /readyz says yes.")
            .value(u8::from(process.unready_reason(node).is_none()));
        self.metric("degradations", "Faults that it runs on in spite of.").value(Degradation::all().len());
        let reloads = process.reloads.borrow();
        self.metric("reloads_total", "Reloads of the site's files.")
            .labelled("outcome", [("accepted", reloads.accepted), ("refused", reloads.refused)]);
        self.metric("reload_refused", "Whether the last reload was refused.")
            .value(u8::from(reloads.refusal.is_some()));
        self.metric("trace_export_failures_total", "Batches of spans that no collector took.")
            .value(telemetry::export_failures());
        self.metric("log_lines_dropped_total", "Lines of the log that could not be written in time.")
            .value(telemetry::dropped_log_lines());
    }

    fn rules(&mut self, process: &ProcessState, monitor: &MonitorState) {
        let (totals, active) = (monitor.totals, monitor.active.as_ref());
        self.metric("leader", "Whether this process runs the rules.").value(u8::from(active.is_some()));
        self.metric("leader_terms_total", "How often it has begun to.").value(totals.times_active);
        self.metric("journal_failing", "Whether the journal on disk cannot be written.")
            .value(u8::from(active.is_some_and(|active| active.is_journal_failing)));
        self.metric("rounds_total", "Rounds: one for each input or deadline.").value(totals.rounds);
        self.metric("ticks_total", "Ticks in all rounds.").value(totals.ticks);
        self.metric("round_duration_seconds", "From the start of a round to its end.")
            .buckets(&monitor.round_time);
        let (world, declared) = (active.map(|active| active.world.borrow()), process.declared.borrow());
        let (rules, properties): (Vec<_>, Vec<_>) =
            match (world.as_ref().map(|world| world.program()), &process.role) {
                (Some(program), _) => (program.rule_names().collect(), program.property_names().collect()),
                (None, ProcessRole::Node(_)) => Default::default(),
                (None, _) => (declared.rules.iter().collect(), declared.properties.iter().collect()),
            };
        let firings = rules
            .iter()
            .map(|rule| (rule.as_str(), monitor.firings(rule).map_or(0, |firings| firings.total)));
        self.metric("rule_firings_total", "Ticks in which a rule gave an action.").labelled("rule", firings);
        self.metric("conflicts_total", "Actions for which rules gave different values.")
            .value(totals.conflicts);
        self.metric("loops_total", "Rounds that were cut with rules still answering each other.")
            .value(totals.loops);
        self.metric("overruns_total", "Times that a rule had too many bindings to try.")
            .value(totals.overruns);
        self.metric("lags_total", "Times that waits were held back because the rules lagged.")
            .value(totals.lags);
        self.metric("property_violations_total", "Times that a `never` property was violated.")
            .value(totals.violations);
        let violations_now = world.as_ref().map(|world| world.violations()).unwrap_or_default();
        let mut counts = HashMap::<&str, usize>::new();
        violations_now.iter().for_each(|violation| *counts.entry(&violation.property).or_default() += 1);
        let count = |name: &str| counts.get(name).copied().unwrap_or(0);
        self.metric("standing_violations", "Violations of a property that stand now.")
            .labelled("property", properties.iter().map(|name| (name.as_str(), count(name))));
    }

    fn alarms(&mut self, monitor: &MonitorState) {
        let mut counts = [("unacknowledged", 0), ("acknowledged", 0), ("cleared", 0)];
        for (_, alarm) in monitor.active.iter().flat_map(|active| StoredAlarm::all(&active.documents)) {
            counts[if alarm.cleared.is_some() { 2 } else { usize::from(alarm.acknowledged.is_some()) }].1 +=
                1;
        }
        self.metric("alarms", "Alarms that stand.").labelled("state", counts);
    }

    fn traffic(&mut self, process: &ProcessState, monitor: &MonitorState, node: &NodeStatus) {
        let (totals, active) = (monitor.totals, monitor.active.as_ref());
        let uplink = process.uplink.get().unwrap_or_default();
        self.metric("reports_total", "Messages from devices.").value(node.counts.reports);
        let dropped = [
            ("flood", node.counts.dropped),
            ("malformed", node.counts.malformed),
            ("outage", uplink.merged),
            ("unfit", totals.invalid_inputs),
        ];
        self.metric("dropped_inputs_total", "Messages and values that the rules never saw.")
            .labelled("reason", dropped);
        let commands = [
            ("done", totals.commands_done),
            ("superseded", totals.commands_superseded),
            ("expired", totals.commands_expired),
            ("failed", totals.commands_failed),
        ];
        self.metric("commands_total", "Commands that have ended.").labelled("outcome", commands);
        self.metric("command_duration_seconds", "From a command's cause to its confirm.")
            .buckets(&monitor.command_time);
        let queues = [
            ("updates", node.updates + active.map_or(0, |active| active.waiting_updates)),
            ("backlog", uplink.unlogged),
            ("commands", node.commands),
            ("unconfirmed", active.map_or(0, |active| active.unfinished_commands)),
        ];
        self.metric("queue_depth", "Messages that wait.").labelled("queue", queues);
    }

    fn availability(&mut self, process: &ProcessState, monitor: &MonitorState, node: &NodeStatus) {
        let active = monitor.active.as_ref();
        // Each software entity is a link of its own, and no label may grow with the devices.
        let links = || node.links.iter().filter(|link| link.remote);
        self.metric("link_up", "Whether a bridge, dongle or broker is connected.")
            .labelled("link", links().map(|link| (link.name.as_str(), u8::from(link.up))));
        self.metric("devices", "Devices behind the links.")
            .value(links().map(|link| link.devices).sum::<usize>());
        self.metric("devices_offline", "Those that are offline, or whose link is down.")
            .value(links().map(|link| link.offline).sum::<usize>());
        self.metric("devices_unbound", "Those that are no entity.")
            .value(links().map(|link| link.unbound).sum::<usize>());
        let world = active.map(|active| active.world.borrow());
        let entities = || world.iter().flat_map(|world| world.availability());
        self.metric("entities", "Entities that the rules see.").value(entities().count());
        self.metric("entities_unavailable", "Those that are unavailable.")
            .value(entities().filter(|(_, is_available)| !is_available).count());
        let is_up = |name| {
            active
                .iter()
                .flat_map(|active| &active.nodes)
                .any(|node| node.name == name && node.program.is_some())
        };
        let declared = process.declared.borrow();
        let nodes = declared.nodes.iter().filter(|_| matches!(process.role, ProcessRole::Coordinator));
        self.metric("node_up", "Whether this coordinator is active and hears a node.")
            .labelled("node", nodes.map(|name| (name.as_str(), u8::from(is_up(name.as_str())))));
    }

    /// Begins a metric. Its type follows from its name, by Prometheus's conventions.
    fn metric(&mut self, name: &'static str, help: &str) -> &mut Self {
        let kind = match name {
            _ if name.ends_with("_total") => "counter",
            _ if name.ends_with("_duration_seconds") => "histogram",
            _ => "gauge",
        };
        self.text += &format!("# HELP pantagruel_{name} {help}\n# TYPE pantagruel_{name} {kind}\n");
        self.name = name;
        self
    }

    fn value(&mut self, value: impl Display) {
        self.sample("", &[], value);
    }

    fn labelled<'a>(&mut self, label: &str, samples: impl IntoIterator<Item = (&'a str, impl Display)>) {
        samples.into_iter().for_each(|(key, value)| self.sample("", &[(label, key)], value));
    }

    fn buckets(&mut self, histogram: &Histogram) {
        for (bound, count) in histogram.buckets() {
            self.sample("_bucket", &[("le", &bound.as_secs_f64().to_string())], count);
        }
        self.sample("_bucket", &[("le", "+Inf")], histogram.count());
        self.sample("_sum", &[], histogram.sum.as_secs_f64());
        self.sample("_count", &[], histogram.count());
    }

    fn sample(&mut self, suffix: &str, labels: &[(&str, &str)], value: impl Display) {
        let escaped = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
        let labels: Vec<_> =
            labels.iter().map(|(key, text)| format!("{key}=\"{}\"", escaped(text))).collect();
        let labels = if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
        self.text += &format!("pantagruel_{}{suffix}{labels} {value}\n", self.name);
    }
}

fn resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}
