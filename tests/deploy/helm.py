"""Rendering the chart, and finding things in the result."""

import os
import subprocess
from pathlib import Path

import yaml

PROJECT = Path(__file__).resolve().parents[2]
CHART = PROJECT / "charts/pantagruel"
BINARY = Path(os.environ.get("CARGO_TARGET_DIR", PROJECT / "target")).resolve() / "debug/pantagruel"
THREE_FLOORS = yaml.safe_load((CHART / "examples/three-floors.yaml").read_text())
MONITORED = {"monitoring": {"serviceMonitor": True, "alerts": True, "dashboards": True}}


def run(*command, text=None, cwd=None):
    done = subprocess.run(command, input=text, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def render(values, release="hq"):
    command = ["helm", "template", release, CHART, "--namespace", "house", "--values", "-"]
    return [each for each in yaml.safe_load_all(run(*command, text=yaml.safe_dump(values))) if each]


def of_kind(manifests, *kinds):
    return {each["metadata"]["name"]: each for each in manifests if each["kind"] in kinds}


def workloads(manifests):
    return of_kind(manifests, "StatefulSet", "Deployment")


def pod_of(workload):
    return workload["spec"]["template"]["spec"]
