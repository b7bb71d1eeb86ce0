"""Fifty lights on an emulated radio. The measurement is `hw/benches/groupcast.rs`, as it works the emulator."""

import json
import subprocess

from rig import Figures


def measure() -> Figures:
    command = ["cargo", "bench", "--quiet", "--locked", "--profile=test", "--bench=groupcast"]
    figures: Figures = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return figures
