"""Twenty nodes with 100,000 entities, two coordinators and three NATS servers, all on this machine."""

import signal
import time
from statistics import median

from campus import Campus
from mqtt_bench import HOST
from rig import BINARY, BINDINGS, RUNS, Child, Figures, Rig, free_port, percentile, rig, wait_until

NODES, ROOMS_ON_FLOOR, EVENTS, WINDOW = 20, 1667, 200_000, 1024


def start_nats(scratch: Rig) -> tuple[list[str], list[Child]]:
    ports = [(free_port(), free_port()) for _ in range(3)]
    routes = ", ".join(f"nats://{HOST}:{route}" for _, route in ports)
    for port, route in ports:
        (scratch.folder / f"{port}.conf").write_text(
            f"server_name: s{port}\nlisten: {HOST}:{port}\n"
            f"jetstream {{ store_dir: s{port}, sync_interval: always }}\n"
            f"cluster {{ name: bench, listen: {HOST}:{route}, routes: [{routes}] }}\n"
        )
    servers = [scratch.start("nats-server", "--config", f"{port}.conf") for port, _ in ports]
    return [f"nats://{HOST}:{port}" for port, _ in ports], servers


def start_standby(scratch: Rig) -> Child:
    standby = scratch.start(BINARY, "coordinator", "site.toml")
    standby.wait_for("standing by")
    settle(standby)
    return standby


def settle(child: Child) -> None:
    """Waits until it has next to nothing to do."""

    def is_calm() -> bool:
        before = child.usage.cpu_ns()
        time.sleep(1)
        return child.usage.cpu_ns() - before < 30e6

    wait_until("calm", is_calm)


def cpu_ns(children: list[Child]) -> int:
    return sum(child.usage.cpu_ns() for child in children)


def take_over(campus: Campus, active: Child, stop: signal.Signals) -> float:
    """From the signal to the commands for a report that is sent once the active one is gone."""
    began = time.perf_counter()
    active.popen.send_signal(stop)
    active.popen.wait()
    campus.toggle(1, 1)
    return time.perf_counter() - began


def measure() -> Figures:
    with rig() as scratch:
        port, (urls, servers) = scratch.broker(), start_nats(scratch)
        campus = Campus(port, NODES, ROOMS_ON_FLOOR)
        scratch.write_site(port, campus.bases, f"{BINDINGS}[cluster]\nnats = {urls}\n")
        active = scratch.start(BINARY, "coordinator", "site.toml")
        active.wait_for("active in epoch")
        nodes = [scratch.start(BINARY, "node", "site.toml", "--name", base) for base in campus.bases]
        for node in nodes:
            node.wait_for("entities: ")
        settle(active)
        standby = start_standby(scratch)
        campus.toggle(campus.rooms, WINDOW)

        parts = {"active": [active], "standby": [standby], "nodes": nodes, "nats": servers}
        began, used = time.perf_counter(), {name: cpu_ns(part) for name, part in parts.items()}
        campus.toggle(EVENTS, WINDOW)
        figures: Figures = {
            "entities": 3 * campus.rooms,
            "events_per_s": round(EVENTS / (time.perf_counter() - began)),
        }
        for name, part in parts.items():
            figures[f"{name}_cpu_us_per_event"] = round((cpu_ns(part) - used[name]) / 1e3 / EVENTS, 1)
        settle(standby)
        latencies = campus.toggle(2000, 1)
        figures |= {
            "p50_ms": round(percentile(latencies, 0.5), 2),
            "p99_ms": round(percentile(latencies, 0.99), 2),
            "active_mib": active.usage.mib("VmRSS"),
            "standby_mib": standby.usage.mib("VmRSS"),
            "node_mib": median(node.usage.mib("VmRSS") for node in nodes),
            "nats_mib": median(server.usage.mib("VmRSS") for server in servers),
        }
        for stop in (signal.SIGKILL, signal.SIGTERM):
            times = []
            for _ in range(RUNS):
                times.append(take_over(campus, active, stop))
                active, standby = standby, start_standby(scratch)
                settle(active)
            figures[f"takeover_s_{stop.name}"] = " ".join(f"{seconds:.2f}" for seconds in times)
        return figures
