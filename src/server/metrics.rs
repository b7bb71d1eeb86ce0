//! `/metrics`, in Prometheus's text format. It is made from counts that are kept anyway.

use std::fmt::Display;

use coordinator::monitor::{Histogram, MonitorState};
use node::NodeStatus;

use crate::process_state::ProcessState;
use crate::role::Role;
use crate::telemetry;

pub(super) const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// Every process has every metric. What is another's job stays at zero, so sums over a cluster are right.
pub(super) fn page(process: &ProcessState, node: &NodeStatus) -> String {
    let (mut page, observed) = (Page::default(), process.monitor.read());
    page.process(process, node);
    page.rules(process, &observed);
    page.flow(process, &observed, node);
    page.reach(process, &observed, node);
    page.text
}

#[derive(Default)]
struct Page {
    text: String,
    /// Of the metric that is being written.
    name: &'static str,
}

impl Page {
    fn process(&mut self, process: &ProcessState, node: &NodeStatus) {
        let name = if let Role::Node(name) = &process.role { name } else { "" };
        let labels = [("version", env!("CARGO_PKG_VERSION")), ("role", process.role.name()), ("node", name)];
        self.metric("info", "What this process is.").sample("", &labels, 1);
        self.metric("start_time_seconds", "When it started, in Unix time.").is(process.started.as_second());
        self.metric("resident_memory_bytes", "Its resident memory.").is(resident_bytes().unwrap_or(0));
        let cpu = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
        self.metric("cpu_seconds_total", "The processor time that it has used.")
            .is(cpu.tv_sec as f64 + cpu.tv_nsec as f64 / 1e9);
        self.metric("ready", "Whether /readyz says yes.").is(u8::from(process.why_unready(node).is_none()));
        let reloads = process.reloads.borrow();
        self.metric("reloads_total", "Reloads of the site's files.")
            .by("outcome", [("accepted", reloads.accepted), ("refused", reloads.refused)]);
        self.metric("reload_refused", "Whether the last reload was refused.")
            .is(u8::from(reloads.refusal.is_some()));
        self.metric("trace_export_failures_total", "Batches of spans that no collector took.")
            .is(telemetry::export_failures());
    }

    fn rules(&mut self, process: &ProcessState, observed: &MonitorState) {
        let (totals, active) = (observed.totals, observed.active.as_ref());
        self.metric("leader", "Whether this process runs the rules.").is(u8::from(active.is_some()));
        self.metric("leader_terms_total", "How often it has begun to.").is(totals.terms);
        self.metric("journal_failing", "Whether the journal on disk cannot be written.")
            .is(u8::from(active.is_some_and(|active| active.is_journal_failing)));
        self.metric("rounds_total", "Rounds: one for each input or deadline.").is(totals.rounds);
        self.metric("ticks_total", "Ticks in all rounds.").is(totals.ticks);
        self.metric("round_duration_seconds", "From the start of a round to its end.")
            .buckets(&observed.round_time);
        let (world, outline) = (active.map(|active| active.world.borrow()), process.outline.borrow());
        let (rules, properties): (Vec<_>, Vec<_>) =
            match (world.as_ref().map(|world| world.program()), &process.role) {
                (Some(program), _) => (program.rule_names().collect(), program.property_names().collect()),
                (None, Role::Node(_)) => Default::default(),
                (None, _) => (outline.rules.iter().collect(), outline.properties.iter().collect()),
            };
        let firings =
            rules.iter().map(|rule| (rule.as_str(), observed.firings(rule).map_or(0, |it| it.total)));
        self.metric("rule_firings_total", "Ticks in which a rule gave an action.").by("rule", firings);
        self.metric("conflicts_total", "Actions for which rules gave different values.").is(totals.conflicts);
        self.metric("loops_total", "Rounds that were cut with rules still answering each other.")
            .is(totals.loops);
        self.metric("overruns_total", "Times that a rule had too many bindings to try.").is(totals.overruns);
        self.metric("property_violations_total", "Times that a `never` property was violated.")
            .is(totals.violations);
        let standing = world.as_ref().map(|world| world.violations()).unwrap_or_default();
        let count = |name: &str| standing.iter().filter(|violation| violation.property == name).count();
        self.metric("standing_violations", "Violations of a property that stand now.")
            .by("property", properties.iter().map(|name| (name.as_str(), count(name))));
    }

    fn flow(&mut self, process: &ProcessState, observed: &MonitorState, node: &NodeStatus) {
        let (totals, active) = (observed.totals, observed.active.as_ref());
        let uplink = process.uplink.get().unwrap_or_default();
        self.metric("reports_total", "Messages from devices.").is(node.counts.reports);
        let dropped = [
            ("flood", node.counts.dropped),
            ("malformed", node.counts.malformed),
            ("outage", uplink.merged),
            ("unfit", totals.unfit),
        ];
        self.metric("dropped_inputs_total", "Messages and values that the rules never saw.")
            .by("reason", dropped);
        let commands = [
            ("done", totals.commands_done),
            ("superseded", totals.commands_superseded),
            ("expired", totals.commands_expired),
            ("failed", totals.commands_failed),
        ];
        self.metric("commands_total", "Commands that have ended.").by("outcome", commands);
        self.metric("command_duration_seconds", "From a command's cause to its confirm.")
            .buckets(&observed.command_time);
        let queues = [
            ("updates", node.updates + active.map_or(0, |active| active.waiting)),
            ("backlog", uplink.unlogged),
            ("commands", node.commands),
            ("unconfirmed", active.map_or(0, |active| active.unconfirmed)),
        ];
        self.metric("queue_depth", "Messages that wait.").by("queue", queues);
    }

    fn reach(&mut self, process: &ProcessState, observed: &MonitorState, node: &NodeStatus) {
        let active = observed.active.as_ref();
        // Each software entity is a link of its own, and no label may grow with the devices.
        let links = || node.links.iter().filter(|link| link.remote);
        self.metric("link_up", "Whether a bridge, dongle or broker is connected.")
            .by("link", links().map(|link| (link.name.as_str(), u8::from(link.up))));
        self.metric("devices", "Devices behind the links.")
            .is(links().map(|link| link.devices).sum::<usize>());
        self.metric("devices_offline", "Those that are offline, or whose link is down.")
            .is(links().map(|link| link.offline).sum::<usize>());
        self.metric("devices_unbound", "Those that are no entity.")
            .is(links().map(|link| link.unbound).sum::<usize>());
        let mut entities = [0_usize; 2];
        if let Some(active) = active {
            active
                .world
                .borrow()
                .availability()
                .for_each(|(_, is_available)| entities[usize::from(is_available)] += 1);
        }
        self.metric("entities", "Entities that the rules see.").is(entities[0] + entities[1]);
        self.metric("entities_unavailable", "Those that are unavailable.").is(entities[0]);
        let is_up =
            |name| active.iter().flat_map(|it| &it.nodes).any(|it| it.name == name && it.program.is_some());
        let outline = process.outline.borrow();
        let nodes = outline.nodes.iter().filter(|_| matches!(process.role, Role::Coordinator));
        self.metric("node_up", "Whether this coordinator is active and hears a node.")
            .by("node", nodes.map(|name| (name.as_str(), u8::from(is_up(name.as_str())))));
    }

    /// Prometheus's conventions for names tell the type.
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

    fn is(&mut self, value: impl Display) {
        self.sample("", &[], value);
    }

    fn by<'a>(&mut self, label: &str, samples: impl IntoIterator<Item = (&'a str, impl Display)>) {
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
