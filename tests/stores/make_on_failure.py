"""Writes a store with a KP for each `on_failure`, for later releases to open.

Usage: make_on_failure.py LIITU ARCHIVE

Each KP is named for its conduct, and maintains the property of that name for each cold
room. It has no answer set if a cold room is open. `ex:a` is cold, and nothing is open.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

from make import serving, without_owner

SPACE = "/v1/spaces/default"
RULES = """
maintain(Room,"ex:{conduct}",true) :- "ex:cold"(Room,true).
:- "ex:cold"(Room,true), "ex:open"(Room,true).
"""


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    binary, archive = sys.argv[1:]
    if Path(archive).exists():
        sys.exit(f"{archive} exists, and a released store is never written again")
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        with serving(binary, data) as server:
            for conduct in ["hold", "withdraw", "set_aside"]:
                rules = RULES.format(conduct=conduct)
                server.call("PUT", f"{SPACE}/programs/{conduct}", rules)
                definition = {"programs": [conduct], "on_failure": conduct}
                server.call("PUT", f"{SPACE}/kps/{conduct}", definition)
            server.transact("default", set=[["ex:a", "ex:cold", True]])
        with tarfile.open(archive, "x:gz") as packed:
            packed.add(data, "data", filter=without_owner)


if __name__ == "__main__":
    main()
