"""Start-up and memory of very many live entity actors, and what an idle site does."""

import time
from pathlib import Path
from statistics import median

from campus import Campus
from rig import RUNS, Figures, rig

IDLE_S = 60


def start_up(floors: int, rooms_on_floor: int) -> dict[str, float]:
    with rig() as scratch:
        port = scratch.broker()
        campus = Campus(port, floors, rooms_on_floor)
        scratch.write_site(port, campus.bases)
        began = time.perf_counter()
        site = scratch.run_site()
        site.wait_for(f"entities: {3 * campus.rooms}")
        campus.toggle(floors, floors)
        ready = time.perf_counter() - began
        # Every actor gets work, so that none is measured untouched.
        campus.toggle(campus.rooms, 64)
        return {
            "entities": 3 * campus.rooms,
            "list_mb": round(campus.list_bytes / 1e6, 1),
            "ready_s": round(ready, 2),
            "rss_mib": site.usage.mib("VmRSS"),
            "peak_mib": site.usage.mib("VmHWM"),
        }


def measure() -> Figures:
    runs = [(start_up(1, 3_334), start_up(1, 33_334)) for _ in range(RUNS)]
    small, large = ({key: median(run[key] for run in own) for key in own[0]} for own in zip(*runs))
    each = (large["rss_mib"] - small["rss_mib"]) * 1024 / (large["entities"] - small["entities"])
    return {"small": small, "large": large, "kib_per_entity": round(each, 2)}


def million() -> Figures:
    return dict(start_up(10, 33_334))


def wake_ups(pid: int) -> int:
    statuses = (thread.read_text() for thread in Path(f"/proc/{pid}/task").glob("*/status"))
    return sum(int(status.partition("\nvoluntary_ctxt_switches:")[2].split()[0]) for status in statuses)


def idle() -> Figures:
    with rig() as scratch:
        port = scratch.broker()
        campus = Campus(port, 1, 1000)
        scratch.write_site(port, campus.bases)
        site = scratch.run_site()
        site.wait_for("entities: ")
        campus.toggle(1000, 64)
        # The last sync, and the end of the threads that start-up used.
        time.sleep(15)
        woken, used = wake_ups(site.popen.pid), site.usage.cpu_ns()
        time.sleep(IDLE_S)
        return {
            "seconds": IDLE_S,
            "wake_ups": wake_ups(site.popen.pid) - woken,
            "cpu_ms": round((site.usage.cpu_ns() - used) / 1e6, 2),
        }
