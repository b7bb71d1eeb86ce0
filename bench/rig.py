"""A scratch folder, and the processes that a measurement starts in it. All listen on loopback only."""

import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from mqtt_bench import HOST, Process

Figures = dict[str, object]
PROJECT = Path(__file__).resolve().parent.parent
BINARY = str(Path(os.environ["PANTAGRUEL"]).resolve())
RUNS = 3

PROGRAM = """
interface Motion { attribute room : Integer  event occupancy : Boolean }
interface Light { attribute room : Integer  action switch(Boolean) }
rules
  when event occupancy from m:Motion value = true
  trigger action switch(true) on l:Light with room = m.room end

  when all event occupancy from m:Motion value = false groupby room
  trigger action switch(false) on l:Light with room = m.room end
end
"""
BINDINGS = """
[bind.Motion]
[bind.Light]
members = { switch = "state" }
[discovery]
names = ["motion_{room}", "light_{room}_*"]
"""


def free_port() -> int:
    with socket.create_server((HOST, 0)) as server:
        return int(server.getsockname()[1])


def wait_until(what: str, holds: Callable[[], object], seconds: float = 300) -> None:
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.005)


def percentile(values: list[float], share: float) -> float:
    return sorted(values)[min(len(values) - 1, int(len(values) * share))]


@dataclass
class Child:
    popen: subprocess.Popen[bytes]
    log_file: Path

    @property
    def usage(self) -> Process:
        return Process(self.popen.pid)

    def log(self) -> str:
        return self.log_file.read_text()

    def wait_for(self, words: str) -> None:
        wait_until(f"`{words}`", lambda: self.popen.poll() is not None or words in self.log())
        if words not in self.log():
            raise RuntimeError(f"it ended before `{words}`:\n{self.log()}")

    def stop(self) -> None:
        self.popen.terminate()
        self.popen.wait()


@dataclass
class Rig:
    folder: Path
    stack: ExitStack

    def start(self, *command: str) -> Child:
        with tempfile.NamedTemporaryFile(dir=self.folder, suffix=".log", delete=False) as log:
            popen = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        self.stack.callback(popen.wait)
        self.stack.callback(popen.kill)
        return Child(popen, Path(log.name))

    def broker(self) -> int:
        port = free_port()
        (self.folder / "mosquitto.conf").write_text(
            f"listener {port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\n"
            "persistence false\nmax_queued_messages 100000\n"
        )
        self.start("mosquitto", "-c", "mosquitto.conf").wait_for("running")
        return port

    def write_site(self, port: int, bases: list[str], more: str = BINDINGS, program: str = PROGRAM) -> None:
        """Each base topic is a bridge, and a node of that name."""
        link = '[[zigbee2mqtt]]\nurl = "mqtt://{0}:{1}"\nbase_topic = "{2}"\nnode = "{2}"\n'
        links = "".join(link.format(HOST, port, base) for base in bases)
        (self.folder / "building.pg").write_text(program)
        (self.folder / "site.toml").write_text(f'program = "building.pg"\n{links}{more}')

    def run_site(self) -> Child:
        return self.start(BINARY, "run", "site.toml")


@contextmanager
def rig() -> Iterator[Rig]:
    # Not in /tmp, which may be memory, where the journal would cost less.
    (PROJECT / "target").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=PROJECT / "target") as folder, ExitStack() as stack:
        yield Rig(Path(folder), stack)
