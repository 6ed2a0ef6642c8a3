"""Writes a store with two webhooks' positions, for later releases to open.

Usage: make_webhooks.py LIITU ARCHIVE

The commits 1 and 3 to 5 set `ex:hall ex:alert` to their own numbers, and commit 2
empties the history. The webhook `behind` has delivered up to commit 3. The webhook
`gapped` has delivered nothing, and has yet to tell its receiver of the commits 1 to 2.
"""

import sys
import tarfile
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import ClassVar

from make import Server, serving, without_owner


class Receiver(BaseHTTPRequestHandler):
    accepted_paths: ClassVar[set[str]] = {"/behind"}

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response_only(204 if self.path in self.accepted_paths else 500)
        self.end_headers()


def alert(server: Server, number: int) -> None:
    server.transact("default", set=[["ex:hall", "ex:alert", number]])


def await_positions(server: Server, expected: list[int]) -> None:
    for _ in range(1200):
        connectors = server.call("GET", "/v1/spaces/default/connectors")["connectors"]
        if [each["gauges"].get("position") for each in connectors] == expected:
            return
        time.sleep(0.05)
    sys.exit(f"the positions did not become {expected}: {connectors}")


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    binary, archive = sys.argv[1:]
    if Path(archive).exists():
        sys.exit(f"{archive} exists, and a released store is never written again")
    receiver = HTTPServer(("127.0.0.1", 0), Receiver)
    threading.Thread(target=receiver.serve_forever, daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        settings = Path(folder, "liitu.toml")
        settings.write_text(
            "".join(
                f"[[webhook]]\nname = '{name}'\npatterns = [['any', 'ex:alert', 'any']]\n"
                f"url = 'http://127.0.0.1:{receiver.server_port}/{name}'\n"
                for name in ["behind", "gapped"]
            )
        )
        with serving(binary, data, "--config", str(settings)) as server:
            alert(server, 1)
            filler = ["ex:bulk", "ex:filler", {"value": "x" * 600_000}]
            server.transact("default", insert=[filler])
            alert(server, 3)
            await_positions(server, [3, 0])
        Receiver.accepted_paths.clear()
        with serving(binary, data, "--config", str(settings)) as server:
            alert(server, 4)
            alert(server, 5)
            await_positions(server, [3, 2])
        with tarfile.open(archive, "x:gz") as packed:
            packed.add(data, "data", filter=without_owner)


if __name__ == "__main__":
    main()
