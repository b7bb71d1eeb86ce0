"""Runs the parts of the benchmark, and prints one JSON object for each."""

import argparse
import json
from collections.abc import Callable

import cluster
import flood
import groupcast
import history
import peers
import scale
import size
import soak
from rig import Figures

USUAL: dict[str, Callable[[], Figures]] = {
    "peers": peers.measure,
    "scale": scale.measure,
    "size": size.measure,
    "idle": size.idle,
    "flood": flood.measure,
    "soak": soak.measure,
    "history": history.measure,
    "cluster": cluster.measure,
    "groupcast": groupcast.measure,
}
PARTS = USUAL | {"million": size.million}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all but the last by default")
    parts = parser.parse_args().parts or list(USUAL)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part called {min(unknown)}")
    for part in parts:
        print(json.dumps({part: PARTS[part]()}, indent=1), flush=True)


if __name__ == "__main__":
    main()
