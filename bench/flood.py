"""One sensor reports three, and then ten, times faster than the site can follow, while a button is pressed.

Mosquitto cannot send that fast, so this is the broker too.
"""

import json
import re
import select
import socket
import time
from collections import deque

from campus import LIGHT, listed, room_devices
from mqtt_bench import BASE, HOST, PUBLISH, expose, packet, string
from rig import BINDINGS, PROGRAM, Figures, percentile, rig

SECONDS, PRESS_EVERY_S, CALIBRATION = 10, 0.05, 100_000
BUTTON = {"model": "button", "exposes": [expose("enum", "action", 1, values=["single"])]}
BELL = """
interface Button { momentary event action : String }
rules when event action from b:Button value = "single" trigger action switch(true) on bell end end
bell : Light {}
"""


def publish(name: str, value: object, retain: bool = False) -> bytes:
    """In MQTT 5, with no properties."""
    return packet(PUBLISH | retain, string(f"{BASE}/{name}") + b"\x00" + json.dumps(value).encode())


EDGES = b"".join(publish("motion_0", {"occupancy": on, "linkquality": 120}) for on in (True, False))
PRESS = publish("button", {"action": "single"})


class Broker:
    """Serves one client. It never drops a message, so a backlog here counts as the site's delay."""

    def __init__(self, server: socket.socket) -> None:
        self.sock = server.accept()[0]
        self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.sock.recv(4096)
        self.sock.sendall(packet(0x20, bytes(3)))
        self.sock.sendall(packet(0x90, self.sock.recv(4096)[2:4] + bytes(2)))
        self.sock.setblocking(False)
        self.unsent, self.unread = bytearray(), b""
        self.edges = self.commands = 0
        self.presses = deque[float]()
        self.latencies: list[float] = []

    def send_edges(self, until: int) -> None:
        pairs = max(0, until - self.edges) // 2
        self.unsent += EDGES * pairs
        self.edges += 2 * pairs

    def press(self) -> None:
        self.unsent += PRESS
        self.presses.append(time.perf_counter())

    def exchange(self, patience: float) -> bool:
        """Says whether anything moved."""
        readable, writable, _ = select.select([self.sock], [self.sock] if self.unsent else [], [], patience)
        if writable:
            del self.unsent[: self.sock.send(self.unsent)]
        if readable:
            self._take(self.unread + self.sock.recv(1 << 20))
        return bool(readable or writable)

    def _take(self, data: bytes) -> None:
        # The site's packets are all shorter than 128 bytes, so their length is one byte.
        at = 0
        while at + 2 <= len(data) and (end := at + 2 + data[at + 1]) <= len(data):
            if data[at] & 0xF0 == PUBLISH:
                topic_end = at + 4 + data[at + 3]
                if data[at] & 0x02:  # QoS 1
                    self.unsent += b"\x40\x02" + data[topic_end : topic_end + 2]
                if data.endswith(b"/bell/set", at, topic_end):
                    self.latencies.append((time.perf_counter() - self.presses.popleft()) * 1000)
                else:
                    self.commands += 1
            at = end
        self.unread = data[at:]


def capacity(broker: Broker) -> float:
    """Events a second, with 128 under way."""
    began = time.perf_counter()
    while broker.commands < 2 * CALIBRATION:
        broker.send_edges(min(CALIBRATION, broker.commands // 2 + 128))
        if not broker.exchange(10):
            raise RuntimeError("the site does not answer")
    return CALIBRATION / (time.perf_counter() - began)


def measure() -> Figures:
    return {f"{times}_times": flood(times) for times in (3, 10)}


def flood(times: int) -> Figures:
    with rig() as scratch, socket.create_server((HOST, 0)) as server:
        server.settimeout(30)
        scratch.write_site(server.getsockname()[1], [BASE], BINDINGS + "[bind.Button]\n", PROGRAM + BELL)
        site = scratch.run_site()
        broker = Broker(server)
        devices = [*room_devices(0), listed(10, "button", BUTTON), listed(11, "bell", LIGHT)]
        broker.unsent += publish("bridge/devices", devices, retain=True)
        broker.unsent += publish("bridge/state", {"state": "online"}, retain=True)
        rate = capacity(broker)
        before = site.usage.mib("VmRSS")

        began, presses = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - began) < SECONDS:
            broker.send_edges(CALIBRATION + int(times * rate * elapsed))
            if elapsed > presses * PRESS_EVERY_S:
                broker.press()
                presses += 1
            broker.exchange(0.001)
        while broker.exchange(2):
            pass
        peak = site.usage.mib("VmHWM")
        site.stop()
        totals = re.findall(r"after (\d+) reports, (\d+) dropped", site.log())
        taken, dropped = map(int, totals[0])
        return {
            "capacity_per_s": round(rate),
            "sent_per_s": round((broker.edges - CALIBRATION) / SECONDS),
            "dropped": dropped,
            "uncounted": broker.edges + presses - taken - dropped,
            "presses": presses,
            "presses_lost": len(broker.presses),
            "press_p50_ms": round(percentile(broker.latencies, 0.5), 1),
            "press_max_ms": round(max(broker.latencies), 1),
            "rss_before_mib": before,
            "peak_mib": peak,
        }
