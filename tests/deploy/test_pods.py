"""Our binary and NATS, started with the chart's configuration and arguments."""

import json
import subprocess
from contextlib import ExitStack
from functools import partial

import pytest
from helm import BINARY, MONITORED, THREE_FLOORS, render, run
from kubelet import Kubelet, eventually, get
from monitoring import Prometheus, alerts, dashboard_queries, selectors


def start_stick(stack, path, adapter, number):
    command = [BINARY, "emulate", "--adapter", adapter, "--pty", path, "--number", str(number)]
    stick = subprocess.Popen([*command, "--device", "motion,light"], stdin=subprocess.PIPE, text=True)
    stack.enter_context(stick)
    stack.callback(stick.kill)
    eventually(path.exists)
    return stick


def wait_for_probes(kubelet):
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        for pod in kubelet.pods:
            eventually(partial(pod.passes, probe))


def test_the_default_install_gets_ready_logs_json_and_guards_its_console(tmp_path):
    with Kubelet(render({}), tmp_path, {}) as kubelet:
        wait_for_probes(kubelet)
        (pod,) = kubelet.pods
        url, token = f"http://{pod.address('http')}/api/health", kubelet.secret("hq-pantagruel-http", "token")
        assert (get(url)[0], get(url, token)[0]) == (401, 200)
        pod.process.terminate()
        assert pod.process.wait() == 0
        assert [json.loads(line) for line in pod.log().splitlines()]


@pytest.fixture
def campus(tmp_path):
    with ExitStack() as stack:
        dongles = [floor["dongle"] for floor in THREE_FLOORS["floors"].values()]
        devices = {dongle["port"]: tmp_path / f"stick{number}" for number, dongle in enumerate(dongles)}
        sticks = [
            start_stick(stack, devices[dongle["port"]], dongle["adapter"], number)
            for number, dongle in enumerate(dongles)
        ]
        yield Kubelet(render(THREE_FLOORS | MONITORED), tmp_path, devices), sticks


def test_three_floors_switch_a_light_answer_every_query_and_reload(campus, tmp_path):
    kubelet, sticks = campus
    with kubelet, Prometheus(kubelet, tmp_path) as prometheus:
        wait_for_probes(kubelet)
        (ground,) = (pod for pod in kubelet.pods if "ground" in pod.name)
        site = ground.mounts["/etc/pantagruel"] / "site.toml"
        command = [BINARY, "dongle", "permit-join", site, "--port", str(ground.folder)]
        with subprocess.Popen(command, env=ground.environment) as joining:
            eventually(lambda: prometheus.answer("pantagruel_entities == 2"))
            joining.terminate()

        def a_light_is_switched():
            print("1 set occupancy false\n1 set occupancy true", file=sticks[0].stdin, flush=True)
            return prometheus.answer('pantagruel_commands_total{outcome="done"} > 0')

        eventually(a_light_is_switched)
        watched = [each for rule in alerts(kubelet.manifests) for each in selectors(rule["expr"])]
        for query in dashboard_queries() + watched:
            print(query)
            eventually(partial(prometheus.answer, query))
        for pod in kubelet.ours():
            run("promtool", "check", "metrics", text=get(f"http://{pod.address('http')}/metrics")[1])

        edited = THREE_FLOORS["program"].replace("(floor_on)", "(renamed)")
        kubelet.upgrade(render(THREE_FLOORS | MONITORED | {"program": edited}))
        eventually(lambda: prometheus.answer('pantagruel_rule_firings_total{rule="renamed"}'))
