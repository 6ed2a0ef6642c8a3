"""A thermometer: publishes the number in a file as a room's temperature, while it is connected."""

import argparse
import asyncio
import math
import sys
from pathlib import Path

# An installed client comes first. In a checkout, the example also runs without one.
sys.path.append(str(Path(__file__).resolve().parent / "../../clients/python"))

import liitu

SECONDS_BETWEEN_READINGS = 0.2


def measure(sensor: Path) -> float | None:
    """The temperature, or None while the sensor has nothing to say."""
    try:
        celsius = float(sensor.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        return None
    return celsius if math.isfinite(celsius) else None


async def report(client: liitu.Client, room: str, sensor: Path) -> None:
    published = None
    while True:
        # An ephemeral reading ends with its connection, so each new connection publishes it again.
        state = (measure(sensor), client.connections)
        if state != published:
            celsius = state[0]
            if celsius is None:
                # In a pattern, None matches any value.
                await client.transact(retract=[(room, "ex:celsius", None)])
            else:
                # `set` replaces the last reading, so nobody sees two or a gap between them.
                await client.transact(set=[(room, "ex:celsius", celsius)], ephemeral=True)
            published = state
        await asyncio.sleep(SECONDS_BETWEEN_READINGS)


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("room", help="such as ex:hall")
    parser.add_argument("sensor", type=Path, help="a file that holds degrees Celsius")
    arguments = parser.parse_args()
    async with liitu.Client(publisher=f"thermometer {arguments.room}", patience=None) as client:
        await report(client, arguments.room, arguments.sensor)


if __name__ == "__main__":
    try:
        asyncio.run(main())
    except liitu.Problem as problem:
        sys.exit(f"refused: {problem}")
    except KeyboardInterrupt:
        pass
