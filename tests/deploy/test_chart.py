"""What the chart renders, and what it refuses."""

import tomllib

import pytest
import yaml
from helm import CHART, MONITORED, THREE_FLOORS, of_kind, pod_of, render, run, workloads

STICK = {"machine": "edge", "dongle": {"port": "/dev/ttyUSB0"}}
VARIANTS = {
    "default": {},
    "one stick": {
        "floors": {"house": STICK},
        "secrets": ["mqtt"],
        "traces": {"endpoint": "http://tempo:4318"},
    },
    "device plugin": {"floors": {"house": STICK}, "serial": {"resource": "squat.ai/zigbee"}},
    "three floors": THREE_FLOORS | MONITORED,
    "own NATS": THREE_FLOORS | {"nats": {"external": ["nats://nats:4222"]}},
    "one NATS": THREE_FLOORS | {"nats": {"replicas": 1}},
}


def site_of(manifests):
    return tomllib.loads(of_kind(manifests, "ConfigMap")["hq-pantagruel"]["data"]["site.toml"])


@pytest.mark.parametrize("values", VARIANTS.values(), ids=VARIANTS)
def test_it_lints_and_its_manifests_and_site_file_are_valid(values, tmp_path):
    run("helm", "lint", "--strict", CHART, "--values", "-", text=yaml.safe_dump(values))
    manifests = render(values)
    built_in = [each for each in manifests if not each["apiVersion"].startswith("monitoring.coreos.com")]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(built_in))
    said = run("kubernetes-validate", "--strict", "-k", "1.30", tmp_path / "all.yaml")
    assert said.count("passed for") == len(built_in), said
    assert site_of(manifests)["program"] == "building.pg"


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"mod": "cluster"}, "mod"),
        ({"coordinator": {"replica": 2}}, "replica"),
        ({"floors": {"Ground Floor": STICK}}, "Ground Floor"),
        ({"mode": "cluster"}, "at least one floor"),
        ({"floors": {"a": {"dongle": {"port": "/dev/ttyUSB0"}}}}, "say which machine has /dev/ttyUSB0"),
        (
            {"mode": "cluster", "floors": {"a": STICK, "b": STICK}},
            "floors.a already has /dev/ttyUSB0 on edge",
        ),
        (THREE_FLOORS | {"mode": "single"}, "one pod cannot be on"),
    ],
)
def test_bad_values_are_refused_by_name(values, words):
    with pytest.raises(AssertionError, match=words):
        render(values)


def test_each_floor_is_one_pod_on_the_machine_with_its_stick():
    found = workloads(render(THREE_FLOORS))
    for name, floor in THREE_FLOORS["floors"].items():
        workload = found[f"hq-pantagruel-node-{name}"]
        pod = pod_of(workload)
        assert (workload["kind"], workload["spec"]["replicas"]) == ("StatefulSet", 1)
        assert pod["nodeSelector"] == {"kubernetes.io/hostname": floor["machine"]}
        assert [each["hostPath"]["path"] for each in pod["volumes"] if "hostPath" in each] == [
            floor["dongle"]["port"]
        ]


def test_two_releases_keep_off_one_stick():
    first, second = (workloads(render(VARIANTS["one stick"], name)).popitem()[1] for name in "ab")
    (rule,) = pod_of(first)["affinity"]["podAntiAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
    assert (
        rule["labelSelector"]["matchLabels"].items()
        <= second["spec"]["template"]["metadata"]["labels"].items()
    )


@pytest.mark.parametrize("values", VARIANTS.values(), ids=VARIANTS)
def test_only_a_pod_that_opens_a_device_of_its_host_is_privileged(values):
    for pod in map(pod_of, workloads(render(values)).values()):
        own = pod["containers"][0]["securityContext"]
        assert pod["securityContext"]["runAsNonRoot"] and own["readOnlyRootFilesystem"]
        assert own.get("privileged", False) == any("hostPath" in each for each in pod["volumes"])


def test_text_in_values_stays_text():
    attributes = {'wing "A"': 'x"\n[bind.Evil] {{ .Release.Name }} é\\', "floor": 1, "height": 2.5}
    bridge = {"url": "mqtt://broker", "attributes": attributes}
    site = site_of(render({"floors": {"house": {"zigbee2mqtt": bridge}}}))
    assert site["zigbee2mqtt"] == [bridge | {"node": "house"}]
    assert isinstance(site["zigbee2mqtt"][0]["attributes"]["floor"], int)


def test_the_console_is_told_the_name_of_an_ingress():
    site = site_of(render({"http": {"hosts": ["building.example.org"]}}))
    assert site["http"]["hosts"] == ["building.example.org"]


def test_the_longest_names_fit():
    values = THREE_FLOORS | {"floors": {"f" * 20: STICK}}
    # Kubernetes adds a hash of 11 characters to a StatefulSet's name for a label of at most 63.
    assert max(map(len, workloads(render(values, "r" * 53)))) <= 52
