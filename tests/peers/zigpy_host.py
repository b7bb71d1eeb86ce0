"""Runs zigpy against an emulated dongle, and prints what it found as JSON.

    zigpy_host.py zstack|ember PORT BACKUP [DEVICES]

It forms a network if the dongle is blank, waits for DEVICES devices to join,
switches each on, and leaves a backup in BACKUP and, in ZHA's form, in BACKUP.zha.
"""

import asyncio
import importlib
import json
import sys
from pathlib import Path
from typing import Any

RADIOS = {"zstack": "zigpy_znp", "ember": "bellows"}


class Interviews:
    """Collects the devices whose interview has ended."""

    def __init__(self) -> None:
        self.done: asyncio.Queue[Any] = asyncio.Queue()

    def device_initialized(self, device: Any) -> None:
        self.done.put_nowait(device)


async def switch_on_newcomers(app: Any, count: int) -> list[str]:
    interviews = Interviews()
    app.add_listener(interviews)
    await app.permit(60)
    models: dict[str, str] = {}
    while len(models) < count:
        device = await interviews.done.get()
        await device.endpoints[1].on_off.on()
        models[str(device.ieee)] = device.model
    return sorted(models.values())


async def main(adapter: str, port: str, backup_path: str, count: str = "0") -> None:
    radio = importlib.import_module(f"{RADIOS[adapter]}.zigbee.application")
    app = await radio.ControllerApplication.new(
        {
            "device": {"path": port},
            "ota": {"enabled": False},
            "topology_scan_enabled": False,
            "backup_enabled": False,
        },
        auto_form=True,
    )
    try:
        models = await switch_on_newcomers(app, int(count)) if int(count) else []
        backup = await app.backups.create_backup(load_devices=True)
        Path(backup_path).write_text(json.dumps(backup.as_open_coordinator_json()))
        Path(f"{backup_path}.zha").write_text(json.dumps(backup.as_dict()))
        network = app.state.network_info
        found = {
            "coordinator": str(app.state.node_info.ieee),
            "pan_id": int(network.pan_id),
            "extended_pan_id": str(network.extended_pan_id),
            "channel": int(network.channel),
            "models": models,
        }
        print(json.dumps(found))
    finally:
        await app.shutdown()


if __name__ == "__main__":
    asyncio.run(asyncio.wait_for(main(*sys.argv[1:]), 150))
