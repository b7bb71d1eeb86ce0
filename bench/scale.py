"""What one event costs `simulate` as the building, the program or a group grows."""

import json
import random
import resource
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from rig import BINARY, PROJECT, RUNS, Figures, rig

EVENTS = 500_000
PAPER = (PROJECT / "examples/paper/building.pg").read_text()
Line = dict[str, object]


@dataclass
class Case:
    program: Path
    scene: Path
    whole: Path

    def cpu_us_per_event(self) -> float:
        return (self._cpu_s(self.whole) - self._cpu_s(self.scene)) * 1e6 / EVENTS

    def _cpu_s(self, trace: Path) -> float:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [BINARY, "simulate", str(self.program), "--input", str(trace), "--format", "json"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def write_case(stem: Path, program: str, scene: Iterable[Line], events: Iterable[Line]) -> Case:
    case = Case(stem.with_suffix(".pg"), stem.with_suffix(".scene"), stem.with_suffix(".whole"))
    case.program.write_text(program)
    case.scene.write_text("".join(json.dumps(line) + "\n" for line in scene))
    case.whole.write_text(case.scene.read_text() + "".join(json.dumps(line) + "\n" for line in events))
    return case


def join(name: str, interface: str, room: int) -> Line:
    return {"join": {name: {"interfaces": [interface], "attributes": {"room": room}}}}


def detector(number: int) -> str:
    return f"detector{number:06}"


def building(rooms: int, detectors_in_room: int = 1) -> Iterator[Line]:
    """Each room also has two lights and a fan. At 30 degrees all three of the paper's rules act."""
    yield {"baseline": {"thermo": {"temperature": 30}}}
    for room in range(rooms):
        for number in range(room * detectors_in_room, (room + 1) * detectors_in_room):
            yield join(detector(number), "MotionDetector", 1000 + room)
            yield {"baseline": {detector(number): {"detected": False}}}
        yield join(f"left{room:06}", "Light", 1000 + room)
        yield join(f"right{room:06}", "Light", 1000 + room)
        yield join(f"fan{room:06}", "Fan", 1000 + room)


def toggles(detectors: int) -> Iterator[Line]:
    """Detectors picked at random, so that no cache knows which is next."""
    chance, detected = random.Random(1), [False] * detectors
    for _ in range(EVENTS):
        number = chance.randrange(detectors)
        detected[number] = not detected[number]
        yield {"set": {detector(number): {"detected": detected[number]}}}


def blips(detectors: int) -> Iterator[Line]:
    """One detector at a time goes on and off, so each event changes what `all` says."""
    chance = random.Random(1)
    for _ in range(EVENTS // 2):
        name = detector(chance.randrange(detectors))
        for detected in (True, False):
            yield {"set": {name: {"detected": detected}}}


def with_idle_rules(count: int) -> str:
    """Half wait for another event, and half for this one in rooms that there are not."""
    conditions = (
        f"event detected from m:MotionDetector with room = {-number} value = true"
        if number % 2
        else f"event temperature from thermo value = {100 + number}"
        for number in range(count)
    )
    rules = "".join(f"when {when} trigger action setSpeed(1) on fan20 end\n" for when in conditions)
    return PAPER.rstrip().removesuffix("end") + rules + "end\n"


AGGREGATE = """
interface Thermometer { attribute room : Integer  event celsius : Float }
interface Display { attribute room : Integer  action show(Float) }
interface Room per room of Thermometer { event mean : Float = avg(t.celsius from t:Thermometer in this) }
rules each r:Room keep action show(r.mean) on d:Display in r end end
"""


def thermometers(count: int) -> Iterator[Line]:
    yield join("display", "Display", 1)
    for number in range(count):
        yield join(detector(number), "Thermometer", 1)
        yield {"baseline": {detector(number): {"celsius": 20}}}


def readings(count: int) -> Iterator[Line]:
    """Each changes the mean, and so gives a command."""
    chance = random.Random(1)
    for _ in range(EVENTS):
        yield {"set": {detector(chance.randrange(count)): {"celsius": chance.uniform(15, 25)}}}


def with_idle_standing_rules(count: int) -> str:
    """Half make a claim all the time, and half wait for a temperature that never comes."""
    rules = "".join(
        f"while event temperature from thermo value {'>' if number % 2 else '<'} {100 + number} "
        f"keep action show({number}) on board end\n"
        for number in range(count)
    )
    board = "interface Board { action show(Integer) } board : Board {}\n"
    return board + PAPER.rstrip().removesuffix("end") + rules + "end\n"


def measure() -> Figures:
    with rig() as scratch:
        recipes = {
            "1000_entities": (PAPER, building(250), toggles(250)),
            "100000_entities": (PAPER, building(25_000), toggles(25_000)),
            "1000_more_rules": (with_idle_rules(1000), building(250), toggles(250)),
            "group_of_10": (PAPER, building(1, 10), blips(10)),
            "group_of_10000": (PAPER, building(1, 10_000), blips(10_000)),
            "aggregate_of_10": (AGGREGATE, thermometers(10), readings(10)),
            "aggregate_of_10000": (AGGREGATE, thermometers(10_000), readings(10_000)),
            "1000_standing_rules": (with_idle_standing_rules(1000), building(250), toggles(250)),
        }
        cases = {name: write_case(scratch.folder / name, *recipe) for name, recipe in recipes.items()}
        runs = [{name: case.cpu_us_per_event() for name, case in cases.items()} for _ in range(RUNS)]
    return {f"cpu_us_{name}": round(median(run[name] for run in runs), 2) for name in cases}
