"""Each alert, on made-up series, by promtool."""

import yaml
from helm import MONITORED, of_kind, render, run
from monitoring import alerts

SITE = {"namespace": "house", "service": "hq-pantagruel-pods"}
FLAT, ONE, RISING = "0x60", "1x60", "0+1x60"
HEALTHY = {
    ("up", ""): ONE,
    ("leader", ""): ONE,
    ("info", 'instance="a",role="coordinator"'): ONE,
    ("info", 'instance="b",role="coordinator"'): ONE,
    ("ready", 'instance="a"'): ONE,
    ("ready", 'instance="b"'): ONE,
    ("node_up", 'instance="a",node="n"'): ONE,
    ("node_up", 'instance="b",node="n"'): FLAT,
    ("link_up", 'link="l"'): ONE,
    ("journal_failing", ""): FLAT,
    ("degradations", ""): FLAT,
    ("property_violations_total", ""): ONE,
    ("reload_refused", ""): FLAT,
    ("commands_total", 'outcome="done"'): RISING,
    ("commands_total", 'outcome="failed"'): ONE,
    ("dropped_inputs_total", 'reason="malformed"'): RISING,
    ("dropped_inputs_total", 'reason="flood"'): FLAT,
    ("conflicts_total", ""): FLAT,
    ("loops_total", ""): FLAT,
    ("overruns_total", ""): FLAT,
    ("devices", ""): "20x60",
    ("devices_offline", ""): ONE,
    ("command_duration_seconds_bucket", 'le="1"'): RISING,
    ("command_duration_seconds_bucket", 'le="10"'): RISING,
    ("command_duration_seconds_bucket", 'le="+Inf"'): RISING,
}
TROUBLES = {
    "Absent": ("up", "", FLAT),
    "NoLeader": ("leader", "", FLAT),
    "NoStandby": ("ready", 'instance="b"', FLAT),
    "NodeSilent": ("node_up", 'instance="a",node="n"', FLAT),
    "LinkDown": ("link_up", 'link="l"', FLAT),
    "JournalFailing": ("journal_failing", "", ONE),
    "Degraded": ("degradations", "", ONE),
    "PropertyViolated": ("property_violations_total", "", RISING),
    "ReloadRefused": ("reload_refused", "", ONE),
    "CommandsFailing": ("commands_total", 'outcome="failed"', RISING),
    "InputDropped": ("dropped_inputs_total", 'reason="flood"', RISING),
    "RulesAtOdds": ("loops_total", "", RISING),
    "DevicesOffline": ("devices_offline", "", "3x60"),
    "Slow": ("command_duration_seconds_bucket", 'le="1"', FLAT),
}


def case(series, firing):
    site = ",".join(f'{key}="{value}"' for key, value in SITE.items())
    inputs = [
        {"series": f"{'up' if name == 'up' else 'pantagruel_' + name}{{{site},{labels}}}", "values": values}
        for (name, labels), values in series.items()
    ]
    expected = [{"labels": f'{{alertname="Pantagruel{name}"}}', "value": 1} for name in firing]
    query = {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "50m"}
    return {"interval": "1m", "input_series": inputs, "promql_expr_test": [query | {"exp_samples": expected}]}


def test_a_healthy_site_raises_no_alert_and_each_trouble_only_its_own(tmp_path):
    manifests = render(MONITORED)
    assert [rule["alert"] for rule in alerts(manifests)] == [f"Pantagruel{name}" for name in TROUBLES]
    (rules,) = of_kind(manifests, "PrometheusRule").values()
    cases = [
        case(HEALTHY | {(name, labels): values}, [alert])
        for alert, (name, labels, values) in TROUBLES.items()
    ]
    tests = {"rule_files": ["rules.yaml"], "tests": [case(HEALTHY, []), *cases]}
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules["spec"]))
    (tmp_path / "tests.yaml").write_text(yaml.safe_dump(tests))
    run("promtool", "check", "rules", "rules.yaml", cwd=tmp_path)
    run("promtool", "test", "rules", "tests.yaml", cwd=tmp_path)
