"""Starts rendered pods as local processes, with only their paths and addresses changed."""

import base64
import re
import shutil
import socket
import subprocess
import time
import urllib.error
import urllib.request

from helm import BINARY, of_kind, pod_of, workloads

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(look, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def get(url, token=None):
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {token}"} if token else {})
    try:
        with DIRECT.open(request, timeout=10) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()
    except OSError:
        return None, ""


class Pod:
    def __init__(self, name, workload, folder):
        self.name, self.spec, self.folder = name, pod_of(workload), folder
        self.labels = workload["spec"]["template"]["metadata"]["labels"]
        (self.container,) = self.spec["containers"]
        self.addresses = {port["containerPort"]: free_address() for port in self.container["ports"]}
        self.mounts = {mount["mountPath"]: folder / mount["name"] for mount in self.container["volumeMounts"]}
        self.is_ours = self.container["name"] == "pantagruel"
        self.process = None

    def address(self, name):
        (port,) = (port["containerPort"] for port in self.container["ports"] if port["name"] == name)
        return self.addresses[port]

    def passes(self, probe):
        check = self.container[probe]["httpGet"]
        assert self.process.poll() is None, self.log()
        return get(f"http://{self.address(check['port'])}{check['path']}")[0] == 200

    def log(self):
        return (self.folder / "log").read_text()


class Kubelet:
    def __init__(self, manifests, folder, devices):
        """`devices` gives, for each path on a host, what stands in for it."""
        self.manifests, self.devices, self.pods, self.hosts = manifests, devices, [], {}
        for name, workload in workloads(manifests).items():
            for number in range(workload["spec"]["replicas"]):
                pod = Pod(f"{name}-{number}", workload, folder / f"{name}-{number}")
                self.pods.append(pod)
                if workload["spec"].get("serviceName") in of_kind(manifests, "Service"):
                    host = f"{pod.name}.{workload['spec']['serviceName']}"
                    self.hosts |= {f"{host}:{port}": local for port, local in pod.addresses.items()}

    def __enter__(self):
        for pod in self.pods:
            self.mount(pod)
            self.start(pod)
        return self

    def __exit__(self, failure, *_):
        for pod in self.pods:
            pod.process.kill()
            pod.process.wait()
            if failure:
                print(f"--- {pod.name}\n{pod.log()[-3000:]}")

    def ours(self):
        return [pod for pod in self.pods if pod.is_ours]

    def secret(self, name, key):
        return base64.b64decode(of_kind(self.manifests, "Secret")[name]["data"][key]).decode()

    def upgrade(self, manifests):
        assert workloads(manifests) == workloads(self.manifests), "pods would restart"
        self.manifests = manifests
        for pod in self.pods:
            self.mount(pod)

    def localised(self, pod, text):
        swaps = self.hosts | {f"0.0.0.0:{port}": local for port, local in pod.addresses.items()} | pod.mounts
        pattern = "|".join(map(re.escape, sorted(swaps, key=len, reverse=True)))
        text = re.sub(pattern, lambda found: str(swaps[found[0]]), text)
        assert "0.0.0.0" not in text, "it would listen on a port that the pod does not declare"
        return text

    def mount(self, pod):
        volumes = {volume["name"]: volume for volume in pod.spec["volumes"]}
        pod.folder.mkdir(exist_ok=True)
        for place in pod.mounts.values():
            volume = volumes.get(place.name, {})
            if "hostPath" not in volume:
                place.mkdir(exist_ok=True)
            elif not place.is_symlink():
                place.symlink_to(self.devices[volume["hostPath"]["path"]])
            if "configMap" in volume:
                data = of_kind(self.manifests, "ConfigMap")[volume["configMap"]["name"]]["data"]
                project(place, {name: self.localised(pod, text) for name, text in data.items()})

    def start(self, pod):
        environment = pod.environment = {}

        def expanded(text):
            return self.localised(pod, re.sub(r"\$\((\w+)\)", lambda found: environment[found[1]], text))

        for variable in pod.container["env"]:
            source = variable.get("valueFrom", {})
            if "secretKeyRef" in source:
                environment[variable["name"]] = self.secret(**source["secretKeyRef"])
            elif "fieldRef" in source:
                environment[variable["name"]] = {"metadata.name": pod.name}[source["fieldRef"]["fieldPath"]]
            else:
                environment[variable["name"]] = expanded(variable["value"])
        program = BINARY if pod.is_ours else shutil.which("nats-server")
        with open(pod.folder / "log", "w") as log:
            command = [program, *map(expanded, pod.container["args"])]
            pod.process = subprocess.Popen(command, env=environment, cwd=pod.folder, stdout=log, stderr=log)


def project(place, files):
    """Writes a ConfigMap's files as Kubernetes does: behind a link that is swapped."""
    version = place / f"..{time.monotonic_ns()}"
    version.mkdir()
    for name, text in files.items():
        (version / name).write_text(text)
        if not (place / name).is_symlink():
            (place / name).symlink_to(f"..data/{name}")
    (place / "..data_tmp").symlink_to(version.name)
    (place / "..data_tmp").replace(place / "..data")
