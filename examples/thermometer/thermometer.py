"""A thermometer: publishes the number in a file as a room's temperature, while it is connected."""

import argparse
import asyncio
import json
import math
import os
import sys
from pathlib import Path
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed

SECONDS_BETWEEN_READINGS = 0.2


def measure(sensor: Path) -> float | None:
    """The temperature, or None while the sensor has nothing to say."""
    try:
        celsius = float(sensor.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        return None
    return celsius if math.isfinite(celsius) else None


async def request(socket: ClientConnection, op: str, **fields: Any) -> None:
    """With no subscription, the next message is always the reply."""
    await socket.send(json.dumps({"id": op, "op": op, **fields}))
    reply = json.loads(await socket.recv())
    if reply["ok"]:
        return
    if "id" in reply:
        sys.exit(f"{op} was refused: {reply['error']['detail']}")
    # An error without an id says why the server is closing the connection.
    await socket.wait_closed()


async def report(socket: ClientConnection, room: str, sensor: Path) -> None:
    await request(socket, "join", publisher=f"thermometer {room}")
    published = None
    while socket.close_code is None:
        celsius = measure(sensor)
        if celsius != published:
            reading = [room, "ex:celsius", celsius]
            if celsius is None:
                # In a pattern, None matches any value.
                await request(socket, "transact", retract=[reading])
            else:
                # `set` replaces the last reading, so nobody sees two or a gap between them.
                await request(socket, "transact", set=[reading], ephemeral=True)
            published = celsius
        await asyncio.sleep(SECONDS_BETWEEN_READINGS)


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("room", help="such as ex:hall")
    parser.add_argument("sensor", type=Path, help="a file that holds degrees Celsius")
    arguments = parser.parse_args()
    server = os.environ.get("LIITU_URL", "http://127.0.0.1:7420").rstrip("/")
    space = os.environ.get("LIITU_SPACE", "default")
    url = f"{server.replace('http', 'ws', 1)}/v1/spaces/{space}/ws"

    # An ephemeral reading ends with its connection, so each new connection publishes it again.
    async for socket in connect(url, proxy=None):
        try:
            await report(socket, arguments.room, arguments.sensor)
        except ConnectionClosed:
            continue


if __name__ == "__main__":
    try:
        asyncio.run(main())
    except KeyboardInterrupt:
        pass
