"""Five million events, while devices that were never seen before join and others leave."""

from pathlib import Path

from campus import Campus
from rig import BINDINGS, Figures, rig

STEPS, EVENTS_IN_STEP, GUEST_ROOMS = 250, 20_000, 100


def size(file: Path) -> int:
    try:
        return file.stat().st_size
    except FileNotFoundError:  # A segment has just ended.
        return 0


def measure() -> Figures:
    with rig() as scratch:
        port = scratch.broker()
        campus = Campus(port, 1, 1000)
        # So that the limit is reached well within the run.
        scratch.write_site(port, campus.bases, BINDINGS + '[journal]\nmax_size = "64MiB"\n')
        site = scratch.run_site()
        site.wait_for("entities: ")
        memory, disk = [], []
        for step in range(STEPS):
            first = campus.rooms + step * GUEST_ROOMS
            campus.list_devices(0, guests=range(first, first + GUEST_ROOMS))
            campus.toggle(EVENTS_IN_STEP, 64)
            if (step + 1) % (STEPS // 10) == 0:
                memory.append(str(site.usage.mib("VmRSS")))
                disk.append(f"{sum(map(size, scratch.folder.glob('state/*'))) / 2**20:.1f}")
        return {
            "events": STEPS * EVENTS_IN_STEP,
            "joined": site.log().count("has joined"),
            "left": site.log().count("has left"),
            "rss_mib_by_tenth": " ".join(memory),
            "disk_mib_by_tenth": " ".join(disk),
        }
