# For a Prometheus of your own, scrape the site under the job `pantagruel`. The chart narrows that to its release.
groups:
  - name: pantagruel
    rules:
      - alert: PantagruelAbsent
        expr: absent(up{job="pantagruel"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "No process of the site answers." }
      - alert: PantagruelNoLeader
        expr: sum by (namespace, service) (pantagruel_leader{job="pantagruel"}) == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "No process runs the rules." }
      - alert: PantagruelNoStandby
        expr: count by (namespace, service) (pantagruel_ready{job="pantagruel"} == 1 and on (instance) pantagruel_info{job="pantagruel", role="coordinator"}) == 1
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "No coordinator stands by." }
      - alert: PantagruelNodeSilent
        expr: max by (namespace, service, node) (pantagruel_node_up{job="pantagruel"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The node {{ $labels.node }} cannot be heard." }
      - alert: PantagruelLinkDown
        expr: max by (namespace, service, link) (pantagruel_link_up{job="pantagruel"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.link }} is down." }
      - alert: PantagruelJournalFailing
        expr: max by (namespace, service) (pantagruel_journal_failing{job="pantagruel"}) == 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The journal cannot be written; the disk may be full." }
      - alert: PantagruelDegraded
        expr: max by (namespace, service, instance) (pantagruel_degradations{job="pantagruel"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} runs in spite of a fault; its console says what to do." }
      - alert: PantagruelPropertyViolated
        expr: sum by (namespace, service) (increase(pantagruel_property_violations_total{job="pantagruel"}[10m])) > 0
        labels: { severity: critical }
        annotations: { summary: "Something has happened that the program says must never be." }
      - alert: PantagruelReloadRefused
        expr: max by (namespace, service) (pantagruel_reload_refused{job="pantagruel"}) == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "The changed files were refused, and a restart would fail on them." }
      - alert: PantagruelCommandsFailing
        expr: sum by (namespace, service) (increase(pantagruel_commands_total{job="pantagruel", outcome=~"failed|expired"}[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Commands keep failing or expiring." }
      - alert: PantagruelInputDropped
        expr: sum by (namespace, service, reason) (increase(pantagruel_dropped_inputs_total{job="pantagruel", reason=~"flood|outage"}[10m])) > 0
        labels: { severity: warning }
        annotations: { summary: "Reports were dropped ({{ $labels.reason }})." }
      - alert: PantagruelRulesAtOdds
        expr: sum by (namespace, service) (increase(pantagruel_conflicts_total{job="pantagruel"}[10m]) + increase(pantagruel_loops_total{job="pantagruel"}[10m]) + increase(pantagruel_overruns_total{job="pantagruel"}[10m])) > 0
        labels: { severity: warning }
        annotations: { summary: "Rules conflict, loop or have too many bindings; the console says which." }
      - alert: PantagruelDevicesOffline
        expr: sum by (namespace, service) (pantagruel_devices_offline{job="pantagruel"}) / sum by (namespace, service) (pantagruel_devices{job="pantagruel"}) > 0.1
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "More than a tenth of the devices are offline." }
      - alert: PantagruelSlow
        expr: histogram_quantile(0.9, sum by (namespace, service, le) (rate(pantagruel_command_duration_seconds_bucket{job="pantagruel"}[10m]))) > 2
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "One command in ten takes more than 2 s." }
