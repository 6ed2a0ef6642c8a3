"""Prints what reasonable infers from Turtle files, and the seconds that it takes, as JSON.

Usage: reason.py FILE...
"""

import json
import sys
import time

import reasonable  # type: ignore[import-untyped, import-not-found, unused-ignore]

TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
BRICK = "https://brickschema.org/schema/Brick#"


def main() -> None:
    reasoner = reasonable.PyReasoner()
    started = time.perf_counter()
    for path in sys.argv[1:]:
        reasoner.load_file(path)
    loaded = time.perf_counter()
    triples = reasoner.reason()
    ended = time.perf_counter()
    types = [
        [str(thing), str(kind)]
        for thing, predicate, kind in triples
        if str(predicate) == TYPE and kind.startswith(BRICK) and ":" in thing
    ]
    json.dump({"load": loaded - started, "reason": ended - loaded, "types": types}, sys.stdout)


if __name__ == "__main__":
    main()
