"""A real Prometheus that scrapes the pods, and the queries that the chart ships."""

import json
import re
import subprocess
from urllib.parse import quote

import yaml
from helm import CHART, of_kind
from kubelet import free_address, get

VARIABLES = {"$namespace": "house", "$service": ".*", "$__rate_interval": "1m", "$__range": "1m"}


def targets(dashboard):
    panels = json.loads((CHART / f"dashboards/pantagruel-{dashboard}.json").read_text())["panels"]
    return [target for panel in panels for target in panel["targets"]]


def dashboard_queries():
    return [re.sub(r"\$\w+", lambda name: VARIABLES[name[0]], each["expr"]) for each in targets("metrics")]


def alerts(manifests):
    (rules,) = of_kind(manifests, "PrometheusRule").values()
    return rules["spec"]["groups"][0]["rules"]


def selectors(query):
    return re.findall(r"\w+\{[^}]*\}", query)


class Prometheus:
    """Labels its targets as the operator would from the chart's ServiceMonitor."""

    def __init__(self, kubelet, folder):
        (monitor,) = of_kind(kubelet.manifests, "ServiceMonitor").values()
        wanted, (endpoint,) = monitor["spec"]["selector"]["matchLabels"].items(), monitor["spec"]["endpoints"]
        services = of_kind(kubelet.manifests, "Service").values()
        (service,) = (each for each in services if wanted <= each["metadata"]["labels"].items())
        pods = [pod for pod in kubelet.pods if service["spec"]["selector"].items() <= pod.labels.items()]
        assert pods == kubelet.ours()
        scraped = {
            "targets": [pod.address(endpoint["port"]) for pod in pods],
            "labels": {"namespace": service["metadata"]["namespace"], "service": service["metadata"]["name"]},
        }
        job = {"job_name": "pantagruel", "metrics_path": endpoint["path"], "static_configs": [scraped]}
        settings = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
        (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
        self.folder, self.address = folder, free_address()

    def __enter__(self):
        command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=series"]
        command += [f"--web.listen-address={self.address}", "--log.level=error"]
        self.process = subprocess.Popen(command, cwd=self.folder)
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def answer(self, query):
        status, text = get(f"http://{self.address}/api/v1/query?query={quote(query)}")
        assert status not in (400, 422), text
        return json.loads(text)["data"]["result"] if status == 200 else []
