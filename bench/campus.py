"""Plays many zigbee2mqtt bridges, each with rooms of one motion sensor and two lights."""

import time
from collections import deque

from mqtt_bench import BOTH_LIGHTS, SIDES, Client, Json, commanded, expose, publish

STALL_S = 30
SENSOR = {"model": "sensor", "exposes": [expose("binary", "occupancy", 1, value_on=True, value_off=False)]}
LIGHT = {"model": "light", "exposes": [expose("binary", "state", 3, value_on="ON", value_off="OFF")]}


def listed(serial: int, name: str, definition: object) -> Json:
    return {"ieee_address": f"0x{serial:016x}", "friendly_name": name, "definition": definition}


def room_devices(room: int) -> list[Json]:
    lights = (listed(3 * room + 1 + bit, f"light_{room}_{side}", LIGHT) for bit, side in enumerate(SIDES))
    return [listed(3 * room, f"motion_{room}", SENSOR), *lights]


class Campus:
    def __init__(self, port: int, floors: int, rooms_on_floor: int) -> None:
        self.client = Client(port, "campus", "+/+/set")
        self.client.sock.settimeout(STALL_S)
        self.bases = [f"floor{floor}" for floor in range(floors)]
        self.rooms = floors * rooms_on_floor
        self.idle = deque(range(self.rooms))
        self.occupied = [False] * self.rooms
        self.list_bytes = 0
        for floor, base in enumerate(self.bases):
            self.list_devices(floor)
            self.client.send(publish(f"{base}/bridge/state", {"state": "online"}, retain=True))

    def list_devices(self, floor: int, guests: range = range(0)) -> None:
        """`guests` are more rooms, which nobody enters."""
        rooms = [*range(floor, self.rooms, len(self.bases)), *guests]
        devices = [device for room in rooms for device in room_devices(room)]
        message = publish(f"{self.bases[floor]}/bridge/devices", devices, retain=True)
        self.list_bytes = len(message)
        self.client.send(message)

    def toggle(self, events: int, window: int) -> list[float]:
        """Gives each event's time to its second command, in ms. Fails on one lost, doubled or wrong."""
        owed: dict[int, tuple[int, float]] = {}
        latencies: list[float] = []
        while owed or events:
            reports = []
            while events and len(owed) < window:
                room, events = self.idle.popleft(), events - 1
                self.occupied[room] = not self.occupied[room]
                topic = f"{self.bases[room % len(self.bases)]}/motion_{room}"
                reports.append(publish(topic, {"occupancy": self.occupied[room]}))
                owed[room] = (BOTH_LIGHTS, time.perf_counter())
            self.client.send(b"".join(reports))
            if (commands := self.client.receive(STALL_S)) is None:
                raise RuntimeError(f"{len(owed)} events got no commands")
            for target, payload in commands:
                _, number, side = target.split(b"_")
                room, bit = int(number), 1 << side.startswith(b"b")
                lights, sent = owed.pop(room, (0, 0))
                if not lights & bit or commanded(payload) is not self.occupied[room]:
                    raise RuntimeError(f"{payload!r} on {target!r} is doubled or wrong")
                if lights == bit:
                    latencies.append((time.perf_counter() - sent) * 1000)
                    self.idle.append(room)
                else:
                    owed[room] = (lights ^ bit, sent)
        return latencies
