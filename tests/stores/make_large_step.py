"""Writes a store with the explanations of a large step, for later releases to open.

Usage: make_large_step.py LIITU ARCHIVE

record.json has the recorded derivation for each of a few questions.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

from make import serving, without_owner

RULES = """
%@tag prov("EUR")
warm(Room) :- "ex:celsius"(Room,Now), Now > 21, not "ex:window"(Room,true).
warm(Room) :- "rdfs:label"(Room,Label), &contains[Label,"sauna"].
maintain(Room,"ex:load",Sum) :- warm(Room) for 0s,
    Sum = #sum { W,D : "ex:has"(Room,D), "ex:watts"(D,W) }.
"""
ROOT = "/v1/spaces/default"


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    binary, archive = sys.argv[1:]
    if Path(archive).exists():
        sys.exit(f"{archive} exists, and a released store is never written again")
    triples = [
        ["_:lamp", "ex:watts", 5],
        ["ex:room1", "rdfs:label", {"value": "savusauna", "lang": "fi"}],
    ]
    for room in (f"ex:room{number}" for number in range(100)):
        triples += [[room, "ex:celsius", 21.5], [room, "ex:has", "_:lamp"]]
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        with serving(binary, data) as server:
            server.call("PUT", f"{ROOT}/programs/load", RULES)
            server.call("PUT", f"{ROOT}/kps/load", {"programs": ["load"]})
            server.transact("default", insert=triples, tags={"prov": "FIN"})
            questions = [f"/explain?s=ex:room{number}&p=ex:load&o=5" for number in (1, 99)]
            answers = {it: server.call("GET", ROOT + it)["assertions"][0] for it in questions}
        record = Path(folder, "record.json")
        record.write_text(json.dumps({it: answers[it]["derivation"] for it in answers}))
        with tarfile.open(archive, "x:gz") as packed:
            packed.add(data, "data", filter=without_owner)
            packed.add(record, "record.json", filter=without_owner)


if __name__ == "__main__":
    main()
