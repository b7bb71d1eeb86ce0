"""How long a chart takes with a month of 1,000 devices in the journal, and whether a rule waits for it.

The month's reports are sent as fast as the site takes them. A chart's cost follows the records that it must
read and not their times, so a "day" here is the time in which a day's reports arrived.
"""

import json
import random
import sys
import time
from datetime import UTC, datetime
from multiprocessing import Process
from pathlib import Path
from statistics import median
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

from campus import Campus, listed, room_devices
from mqtt_bench import HOST, expose, publish
from rig import BINDINGS, PROGRAM, RUNS, Figures, free_port, percentile, rig

ROOMS, DAYS = 250, 30
# A room's thermometer reports every 5 minutes, and its motion sensor switches two lights every 15.
STEPS_IN_DAY, TEMPERATURES_IN_STEP = 96, 3
LONE_EVENTS = 20_000
THERMOMETER = {"model": "thermometer", "exposes": [expose("numeric", "temperature", 1)]}
INTERFACES = """
interface Thermometer { attribute room : Integer  event temperature : Float }
interface Room per room of Thermometer { event mean : Float = avg(t.temperature from t:Thermometer in this) }
"""
REPORTED = {"entity": "climate_7", "member": "temperature"}
DERIVED = {"entity": "Room/7", "member": "mean"}


def chart(port: int, value: dict[str, str], since: datetime) -> tuple[float, int]:
    """Gives the seconds that it took, and its number of samples."""
    query = urlencode(value | {"from": since.isoformat()})
    began = time.perf_counter()
    with build_opener(ProxyHandler({})).open(f"http://{HOST}:{port}/api/history?{query}") as response:
        answer = json.load(response)
    if answer["known_since"] != answer["from"]:
        raise RuntimeError("the journal has dropped a part of that time")
    return time.perf_counter() - began, len(answer["samples"])


def live_a_month(campus: Campus) -> list[datetime]:
    """Gives the start of each day."""
    chance, starts, tenths = random.Random(1), [], [210] * ROOMS
    for _ in range(DAYS):
        starts.append(datetime.now(UTC))
        for _ in range(STEPS_IN_DAY):
            reports = []
            for room in list(range(ROOMS)) * TEMPERATURES_IN_STEP:
                tenths[room] += chance.choice((-1, 1))
                reports.append(publish(f"floor0/climate_{room}", {"temperature": tenths[room] / 10}))
            campus.client.send(b"".join(reports))
            campus.toggle(ROOMS, 64)
    return starts


def ask_for_ever(port: int, since: datetime) -> None:
    while True:
        chart(port, DERIVED, since)


def latencies_beside_charts(campus: Campus, port: int, since: datetime) -> list[float]:
    # A thread would hold this one up, through Python's global lock.
    asker = Process(target=ask_for_ever, args=(port, since), daemon=True)
    asker.start()
    try:
        latencies = campus.toggle(LONE_EVENTS, 1)
        if not asker.is_alive():
            raise RuntimeError("a chart has failed")
        return latencies
    finally:
        asker.terminate()


def mib(folder: Path) -> float:
    return round(sum(file.stat().st_size for file in folder.iterdir()) / 2**20, 1)


def measure() -> Figures:
    with rig() as scratch:
        broker, port = scratch.broker(), free_port()
        campus = Campus(broker, 1, ROOMS)
        devices = [device for room in range(ROOMS) for device in room_devices(room)]
        devices += [listed(3 * ROOMS + room, f"climate_{room}", THERMOMETER) for room in range(ROOMS)]
        campus.client.send(publish("floor0/bridge/devices", devices, retain=True))
        settings = BINDINGS.replace("names = [", 'names = ["climate_{room}", ')
        settings += f'[bind.Thermometer]\n[http]\nlisten = "{HOST}:{port}"\n'
        scratch.write_site(broker, campus.bases, settings, INTERFACES + PROGRAM)
        scratch.run_site().wait_for("entities: ")
        starts = live_a_month(campus)
        print("the month is in the journal", file=sys.stderr, flush=True)

        figures: Figures = {"devices": len(devices)}
        for name, value in {"reported": REPORTED, "derived": DERIVED}.items():
            for period, days in {"day": 1, "week": 7, "month": DAYS}.items():
                charts = [chart(port, value, starts[-days]) for _ in range(RUNS if days < DAYS else 1)]
                if charts[0][1] < STEPS_IN_DAY * TEMPERATURES_IN_STEP:
                    raise RuntimeError(f"a {period}'s chart has only {charts[0][1]} samples")
                figures[f"{name}_{period}_s"] = round(median(seconds for seconds, _ in charts), 3)
        figures["state_mib"] = mib(scratch.folder / "state")
        alone, beside = campus.toggle(LONE_EVENTS, 1), latencies_beside_charts(campus, port, starts[-1])
        for name, latencies in {"alone": alone, "beside_charts": beside}.items():
            for label, share in {"p50": 0.5, "p99": 0.99}.items():
                figures[f"event_{name}_{label}_ms"] = round(percentile(latencies, share), 3)
        return figures
