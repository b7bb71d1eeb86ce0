"""Pantagruel, Node-RED and a responder that does nothing, in turn, on a building of 1,000 rooms."""

import json
import os
import subprocess
import sys
from statistics import median

from mqtt_bench import BASE
from rig import PROJECT, RUNS, Figures, Rig, rig


def floor(_: Rig, __: int) -> list[str]:
    return ["--floor"]


def node_red(scratch: Rig, port: int) -> list[str]:
    folder, modules = str(scratch.folder), os.environ["NODE_RED"]
    subprocess.run([sys.executable, PROJECT / "bench/gen_node_red.py", folder, str(port), "1"], check=True)
    command = [os.environ["NODEJS"], f"{modules}/node-red/red.js", "--no-telemetry", "--userDir", folder]
    return ["--pid", str(scratch.start(*command).popen.pid)]


def pantagruel(scratch: Rig, port: int) -> list[str]:
    scratch.write_site(port, [BASE])
    return ["--pid", str(scratch.run_site().popen.pid)]


def score(port: int, target: list[str]) -> dict[str, float]:
    """Fails if a command was lost, doubled or wrong."""
    command = [sys.executable, str(PROJECT / "bench/mqtt_bench.py"), "--rooms", "1000", "--port", str(port)]
    result = json.loads(subprocess.run(command + target, check=True, stdout=subprocess.PIPE).stdout)
    return {
        "cpu_us_per_event": result["throughput"]["cpu_us_per_event"],
        "cpu_us_per_lone_event": result["latency"]["cpu_us_per_event"],
        "events_per_s": result["throughput"]["events_per_s"],
        "rss_warm_mib": result["rss_warm_mib"],
        "rss_end_mib": result["rss_end_mib"],
        "p50_ms": result["latency"]["p50_ms"],
        "p99_ms": result["latency"]["p99_ms"],
    }


def measure() -> Figures:
    systems = [floor, node_red, pantagruel]
    runs: dict[str, list[dict[str, float]]] = {}
    for start in systems * RUNS:
        with rig() as scratch:
            port = scratch.broker()
            runs.setdefault(start.__name__, []).append(score(port, start(scratch, port)))
    return {name: {key: median(run[key] for run in own) for key in own[0]} for name, own in runs.items()}
